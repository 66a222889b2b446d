#include "hal/session/frame_queue.h"

namespace camera3 {

std::unique_ptr<Frame> FrameQueue::dequeueFrame(size_t entries, size_t dataBytes)
{
    const std::lock_guard lock(mutex_);
    if (cancelled_.empty())
        cancelled_.push_back(std::make_unique<Frame>());
    cancelled_.back()->result.reserve(entries, dataBytes);
    std::unique_ptr<Frame> frame = std::move(cancelled_.back());
    cancelled_.pop_back();
    outstanding_++;
    return frame;
}

std::shared_ptr<const Frame> FrameQueue::enqueueFrame(std::unique_ptr<Frame> frame)
{
    {
        const std::lock_guard lock(mutex_);
        outstanding_--;
    }
    consumer_(*frame);
    return frame;
}

void FrameQueue::cancelFrame(std::unique_ptr<Frame> frame)
{
    frame->result.clear();
    *frame = {.result = std::move(frame->result)};
    const std::lock_guard lock(mutex_);
    outstanding_--;
    cancelled_.push_back(std::move(frame));
}

size_t FrameQueue::outstanding() const
{
    const std::lock_guard lock(mutex_);
    return outstanding_;
}

} // namespace camera3
