// The artist and the copyright, between GStreamer's tags and the request tags that take them into a photo.
#pragma once

#include "gst/common/ref.h"
#include "hal/metadata/metadata.h"

namespace camera3 {

// In bytes. Both texts together must fit the 64 KiB of a JPEG's EXIF.
inline constexpr size_t kMaxCreditLength = 30'000;

// As gstcamera3.photo.artist and .copyright. Several values are joined with "; ", and a longer text than the
// limit is cut between two characters. The list may be NULL.
Metadata creditsIn(const GstTagList *list);
Metadata creditsIn(const Metadata &request);
bool hasOverlongCredit(const GstTagList *list);

// A tag event with these credits, and the other tags of the given one. That may be NULL.
Ref<GstEvent> tagEventWith(const Metadata &credits, GstEvent *others);
const GstTagList *tagsOf(GstEvent *tagEvent);

// The credits in the tag events that have reached a sink pad.
class StreamCredits {
public:
    // Such events are serialized, so only the streaming thread observes them.
    static bool dependsOn(const GstEvent *event)
    {
        return event->type == GST_EVENT_TAG || event->type == GST_EVENT_STREAM_START;
    }
    void observe(GstEvent *event);
    Metadata get() const;

private:
    Metadata ofStream_;
    Metadata global_;
};

} // namespace camera3
