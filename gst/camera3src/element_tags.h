// The tags that the application gives camera3src, through GstTagSetter and in events.
#pragma once

#include <memory>

#include "gst/common/ref.h"
#include "hal/base/locked.h"
#include "hal/metadata/metadata.h"

namespace camera3 {

class ElementTags {
public:
    explicit ElementTags(GstElement *element) : element_(element) {}

    // Puts the artist and the copyright into the settings, and returns them. GstTagSetter signals no change
    // and cannot be read while another thread writes, so only the application's own calls may lead here.
    Metadata refresh();
    // Returns the event to send downstream. It names the same artist and copyright as the stills will.
    Ref<GstEvent> take(Ref<GstEvent> tagEvent);
    // An event's tags last until the stream stops.
    void forgetEvents() { sent_.set(nullptr); }

private:
    GstElement *const element_;
    Locked<std::shared_ptr<GstTagList>> sent_;
};

} // namespace camera3
