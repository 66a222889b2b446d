#include "gst/camera3src/message_relay.h"

#include <utility>

#include "gst/common/closures.h"
#include "hal/base/thread.h"

namespace camera3 {

bool MessageRelay::post(Ref<GstMessage> message)
{
    std::unique_lock lock(mutex_);
    // A stream-status message is meant to reach its handler on the thread that it is about.
    if (held_ && GST_MESSAGE_TYPE(message.get()) != GST_MESSAGE_STREAM_STATUS) {
        held_->push_back(std::move(message));
        return true;
    }
    if (!OwnThreadScope::isActive()) {
        lock.unlock();
        return post_(element_, message.release());
    }
    struct Delivery {
        Ref<GstMessage> message;
        bool isPosted = false;
    };
    const auto delivery = std::make_shared<Delivery>(Delivery{std::move(message)});
    // The call keeps the element alive, and with it this relay.
    callAsync(element_, [this, delivery] {
        post_(element_, delivery->message.release());
        const std::lock_guard relock(mutex_);
        delivery->isPosted = true;
        changed_.notify_all();
    });
    changed_.wait(lock, [&] { return delivery->isPosted || held_; });
    return true;
}

void MessageRelay::hold()
{
    const std::lock_guard lock(mutex_);
    if (!held_)
        held_.emplace();
    changed_.notify_all();
}

void MessageRelay::release()
{
    std::unique_lock lock(mutex_);
    std::vector<Ref<GstMessage>> messages =
        std::exchange(held_, std::nullopt).value_or(std::vector<Ref<GstMessage>>());
    lock.unlock();
    for (Ref<GstMessage> &message : messages)
        post_(element_, message.release());
}

} // namespace camera3
