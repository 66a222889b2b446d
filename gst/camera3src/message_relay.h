#pragma once

#include <memory>
#include <vector>

#include "gst/common/ref.h"
#include "hal/base/wakeup.h"

namespace camera3 {

// A bus's sync handler may stop the element, and stopping waits for the camera's threads. So those threads
// never run a handler themselves. They hand their message to another thread, and wait until it is posted.
class MessageRelay {
public:
    // The parent class's post_message.
    using Post = gboolean (*)(GstElement *element, GstMessage *message);

    MessageRelay(GstElement *element, Post post) : element_(element), post_(post) {}

    // Any other thread posts at once, unless the element is stopping.
    bool post(Ref<GstMessage> message);

    // The element stops between these two. The camera's threads then wait for no handler, and no handler runs
    // in the middle of the stop: new messages are kept, and release() posts them.
    void hold();
    void release();

private:
    GstElement *const element_;
    const Post post_;
    std::mutex mutex_;
    std::condition_variable changed_;
    // Set while the element is stopping.
    std::optional<std::vector<Ref<GstMessage>>> held_;
};

} // namespace camera3
