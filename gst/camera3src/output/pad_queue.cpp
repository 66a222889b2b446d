// An output as the element and the pad's thread see it.
#include "gst/camera3src/output/pad_queue.h"

#include <algorithm>

#include "gst/camera3src/output/messages.h"
#include "gst/common/report.h"

namespace camera3 {

PadQueue::PadQueue(GstPad *pad) : pad_(refObject(pad)), state_(stateOf(pad))
{
    g_weak_ref_init(&element_, Ref<GstElement>(gst_pad_get_parent_element(pad)).get());
    state_.delivered = state_.dropped = state_.latency = 0;
}

// Only now has the camera given back every buffer. Until then, a consumer's fence had to keep it off one.
PadQueue::~PadQueue()
{
    watcher_->close();
    g_weak_ref_clear(&element_);
}

void PadQueue::queue(Backlog::Item item, Lock &lock)
{
    if (!stopped_ && !eosQueued_)
        backlog_.push(std::move(item));
    lock.unlock();
    itemQueued_.notify_one();
}

void PadQueue::configure(std::shared_ptr<const StreamContext> context, AllocationSpec spec)
{
    Allocation outdated;
    Lock lock(mutex_);
    const bool isNewStream = !format_ || !format_->sameStream(spec.format);
    if (isNewStream) {
        std::swap(allocation_, outdated);
        shown_ = spec.format.shown();
        serial_++;
    }
    live_ = context->timeline->live();
    context_ = context;
    format_ = spec.format;
    if (flow_ == GST_FLOW_NOT_LINKED)
        flow_ = GST_FLOW_OK;
    queue(Backlog::Setup{std::move(context), std::move(spec), isNewStream, std::exchange(startsOver_, false),
                         serial_},
          lock);
}

void PadQueue::revive()
{
    const std::lock_guard lock(mutex_);
    if (stopped_ || !eosQueued_)
        return;
    format_.reset();
    flow_ = GST_FLOW_OK;
    finished_ = eosQueued_ = false;
    startsOver_ = true;
    backlog_.markGap();
}

std::optional<PadFormat> PadQueue::format() const
{
    const std::lock_guard lock(mutex_);
    return format_;
}

bool PadQueue::ready() const
{
    const std::lock_guard lock(mutex_);
    return allocation_.source != nullptr;
}

bool PadQueue::takesFenceMeta() const
{
    const std::lock_guard lock(mutex_);
    return allocation_.takesFenceMeta;
}

// A sink that keeps to the clock holds each frame for the pipeline's latency, and the later ones wait here.
size_t PadQueue::queueLimit() const
{
    const size_t stated = state_.maxQueued;
    if (state_.maxQueuedIsSet || !format_ || !live_)
        return stated;
    const Timeline &timeline = *context_->timeline;
    const int64_t interval =
        std::max<int64_t>(format_->video.rate ? format_->video.rate.interval() : timeline.frameInterval(), 1);
    const int64_t wait = GST_CLOCK_DIFF(timeline.latency(), state_.pipelineLatency);
    return std::clamp<int64_t>(wait / interval + 2, int64_t(stated), PadState::kMostQueuedForLatency);
}

size_t PadQueue::poolLimitFor(size_t heldDownstream) const
{
    constexpr size_t kRoomForCamera = 8;
    const size_t limit = state_.maxBuffers;
    return state_.maxBuffersIsSet ? limit : std::max(limit, heldDownstream + queueLimit() + kRoomForCamera);
}

size_t PadQueue::limitFor(size_t heldDownstream) const
{
    const std::lock_guard lock(mutex_);
    return poolLimitFor(heldDownstream);
}

size_t PadQueue::poolLimit() const
{
    const std::lock_guard lock(mutex_);
    return poolLimitFor(allocation_.heldDownstream);
}

void PadQueue::queueEvent(Ref<GstEvent> event)
{
    Lock lock(mutex_);
    if (stopped_ || eosQueued_)
        return;
    eosQueued_ = GST_EVENT_TYPE(event.get()) == GST_EVENT_EOS;
    backlog_.push(std::move(event));
    itemQueued_.notify_one();
}

void PadQueue::queueHeartbeat(GstClockTime time, GstClockTime duration)
{
    Lock lock(mutex_);
    sendsGaps_ |= GST_CLOCK_TIME_IS_VALID(duration);
    if (format_ && (token_.use_count() == 1 || !GST_CLOCK_TIME_IS_VALID(duration)))
        queue(Backlog::Gap{time, duration}, lock);
}

void PadQueue::noteMissedFrames(uint64_t dropped)
{
    // Frames that pass while the camera waits for this very pad are not lost to it.
    if (!blocksCamera())
        state_.dropped += dropped;
    const std::lock_guard lock(mutex_);
    backlog_.markGap();
}

void PadQueue::discardPictures(const char *reason)
{
    Lock lock(mutex_);
    std::vector<Backlog::Picture> discarded = backlog_.shedTo(0);
    lock.unlock();
    for (const Backlog::Picture &picture : discarded) {
        if (state_.isStill)
            reportDropped(*picture.frame->request, reason);
    }
    discarded.clear();
    wakeSession();
}

void PadQueue::stop()
{
    finished_ = true;
    Allocation outdated;
    Backlog leftOver;
    {
        const std::lock_guard lock(mutex_);
        stopped_ = true;
        std::swap(allocation_, outdated);
    }
    itemQueued_.notify_one();
    discardPictures("the pad was stopped");
    watcher_->stop();
    const std::lock_guard lock(mutex_);
    std::swap(backlog_, leftOver);
}

void PadQueue::wakeSession() const
{
    Lock lock(mutex_);
    const std::shared_ptr<const StreamContext> context = context_;
    lock.unlock();
    if (context) {
        context->dispatcher->notify();
        context->control->notify();
    }
}

std::optional<Backlog::Item> PadQueue::waitForItem()
{
    Lock lock(mutex_);
    pushingSince_.reset();
    const bool isHungry =
        backlog_.empty() && !live_ && (!state_.isStill || sendsGaps_) && flow_ == GST_FLOW_OK;
    const bool endsStall = isHungry && ++context_->hungryPads && context_->awaitsHunger.exchange(false);
    if (endsStall || (backlog_.empty() && std::exchange(dispatcherWaits_, false)))
        context_->dispatcher->notify();
    itemQueued_.wait(lock, [&] { return stopped_ || !backlog_.empty(); });
    if (isHungry)
        context_->hungryPads--;
    if (stopped_)
        return std::nullopt;

    Backlog::Item item = backlog_.pop();
    pushingSince_ = Clock::now();
    if (std::exchange(dispatcherWaits_, false))
        context_->dispatcher->notify();
    return item;
}

void PadQueue::setAllocation(uint64_t serial, const Allocation &allocation)
{
    Allocation outdated = allocation;
    {
        const std::lock_guard lock(mutex_);
        if (serial == serial_ && !stopped_)
            std::swap(allocation_, outdated);
    }
    wakeSession();
}

void PadQueue::setFlow(GstFlowReturn flow, bool finished)
{
    if (finished) {
        finished_ = true;
        discardPictures("downstream takes no more buffers");
    }
    if (flow_.exchange(flow) != flow)
        wakeSession();
}

void PadQueue::reportDropped(const RequestSettings &request, const char *reason)
{
    GST_CAT_LOG_OBJECT(camera3_frame_debug, pad(), "Dropped a frame: %s", reason);
    state_.dropped++;
    if (state_.isStill)
        postStillFailed(element().get(), request, reason);
}

} // namespace camera3
