// A pipeline round one camera3src. Unlike the element tests' own, it keeps no history, so it can run for
// hours.
#pragma once

#include <functional>

#include "gst/common/ref.h"

namespace camera3::stress {

// Starts GStreamer, with GLib's warnings fatal, runs the body and ends GStreamer. Returns the exit status.
int withGStreamer(const std::function<void()> &body);

class Rig {
public:
    // The camera is named c. The function sees each message, on the thread that posts it.
    Rig(const std::string &description, std::function<void(GstMessage *)> onMessage);
    Rig(const Rig &) = delete;
    Rig &operator=(const Rig &) = delete;
    ~Rig();

    GstBin *bin() const { return GST_BIN(pipeline_.get()); }
    GstElement *camera() const { return camera_.get(); }
    // False if it failed. It does not wait for preroll.
    bool setState(GstState state) const;
    uint64_t deliveredOn(const std::string &pad) const;

private:
    std::function<void(GstMessage *)> onMessage_;
    Ref<GstElement> pipeline_;
    Ref<GstElement> camera_;
};

// Sets a property from text, as gst-launch does.
void setProperty(gpointer object, const char *name, const std::string &value);
std::string errorText(GstMessage *message);

} // namespace camera3::stress
