// An output as the session sees it: which frames it takes, and which it drops.
#include "gst/camera3src/output/messages.h"
#include "gst/camera3src/output/pad_queue.h"
#include "gst/common/report.h"
#include "hal/base/text.h"

namespace camera3 {

// No sink takes a second buffer until every sink has its first, which an encoder may hold back for seconds.
static bool isPipelinePrerolling(Ref<GstElement> element)
{
    while (GstObject *parent = element ? gst_object_get_parent(GST_OBJECT(element.get())) : nullptr)
        element.reset(GST_ELEMENT(parent));
    return element && gst_element_get_state(element.get(), nullptr, nullptr, 0) == GST_STATE_CHANGE_ASYNC;
}

bool PadQueue::blocksCamera() const
{
    return !finished_ && (!live_ || state_.onFull == OnFull::Block);
}

// Without a clock, one branch may be stuck until another gets more frames: a prerolled sink waits for an
// encoder that is filling its look-ahead, and a muxer for its slowest pad. The queue then grows, as far as
// the pool does.
bool PadQueue::mustWaitForPushes()
{
    constexpr auto kStuckAfter = std::chrono::milliseconds(100);
    if (backlog_.pictures() < queueLimit())
        return false;
    dispatcherWaits_ = true;
    if (live_ || state_.maxQueuedIsSet || !pushingSince_)
        return true;
    if (Clock::now() < *pushingSince_ + kStuckAfter) {
        retryTime_ = *pushingSince_ + kStuckAfter;
        return true;
    }
    context_->awaitsHunger = true;
    return context_->hungryPads == 0;
}

std::optional<Clock::time_point> PadQueue::retryTime() const
{
    const std::lock_guard lock(mutex_);
    return retryTime_;
}

void PadQueue::noteStarving(Lock &lock)
{
    constexpr auto kWarnAfter = std::chrono::seconds(3);
    if (warnedOfStarving_ || pushingSince_ || token_.use_count() > 1)
        return;
    starvingSince_ = starvingSince_.value_or(Clock::now());
    if (Clock::now() < *starvingSince_ + kWarnAfter) {
        retryTime_ = *starvingSince_ + kWarnAfter;
        return;
    }
    warnedOfStarving_ = true;
    const size_t limit = poolLimitFor(allocation_.heldDownstream);
    lock.unlock();
    if (const Ref<GstElement> owner = element())
        postWarning(owner.get(),
                    {ErrorKind::NoSpace,
                     strprintf("Pad %s gets no frames, because downstream holds all its buffers (a sink "
                               "keeps the last one). If it needs more than %zu, raise the pad's max-buffers.",
                               takeString(gst_pad_get_name(pad())).c_str(), limit)});
}

std::unique_ptr<StreamBuffer> PadQueue::dequeueBuffer()
{
    pendingWrites_.forgetFinished();
    const bool blocks = blocksCamera();
    Lock lock(mutex_);
    retryTime_.reset();
    if (!allocation_.source || finished_ || (blocks && !state_.isStill && mustWaitForPushes()))
        return nullptr;
    const std::shared_ptr<BufferSource> source = allocation_.source;
    const size_t limit = poolLimitFor(allocation_.heldDownstream);
    lock.unlock();

    // Without a clock to keep, it is simpler to wait here than to have the camera wait on a fence.
    const WhenBusy whenBusy = blocks && live_ ? WhenBusy::GiveWithFence : WhenBusy::GiveNone;
    std::unique_ptr<PadBuffer> buffer = source->dequeue(limit, whenBusy);
    lock.lock();
    // With a small pool the backlog would grow old; a fresh frame is worth more than its oldest.
    if (!buffer && !blocks && !state_.isStill && pushingSince_ && backlog_.pictures() > 1) {
        std::vector<Backlog::Picture> stale = backlog_.shedTo(backlog_.pictures() - 1);
        lock.unlock();
        reportDropped(*stale[0].frame->request, "downstream is slow");
        stale.clear();
        buffer = source->dequeue(limit, whenBusy);
        lock.lock();
    }
    if (!buffer) {
        // Once the pad's thread comes back from downstream, it is known whether the pad starves.
        dispatcherWaits_ = true;
        noteStarving(lock);
        return nullptr;
    }
    starvingSince_.reset();
    buffer->followsGap = std::exchange(wasLeftOut_, false);
    buffer->token = token_;
    return buffer;
}

void PadQueue::leftOut(const Request &request)
{
    {
        const std::lock_guard lock(mutex_);
        wasLeftOut_ = true;
    }
    if (!finished_ && (anyFilled_ || ready()))
        reportDropped(*request.settings, "all the pad's buffers are in use");
}

void PadQueue::setCrop(Rect crop)
{
    const std::lock_guard lock(mutex_);
    shown_ = crop;
}

void PadQueue::enqueueBuffer(std::unique_ptr<StreamBuffer> buffer, std::shared_ptr<const Frame> frame)
{
    std::unique_ptr<PadBuffer> filled(static_cast<PadBuffer *>(buffer.release()));
    pendingWrites_.add(*filled);
    anyFilled_ = true;
    const bool dropsOldest = !state_.isStill && !blocksCamera();
    const bool isPrerolling = dropsOldest && !state_.maxQueuedIsSet && isPipelinePrerolling(element());
    Lock lock(mutex_);
    if (finished_ || eosQueued_) {
        lock.unlock();
        if (state_.isStill)
            reportDropped(*frame->request, "the pad has stopped");
        return;
    }
    const std::shared_ptr<Timeline> timeline = context_->timeline;
    const std::vector<Backlog::Picture> stale =
        dropsOldest ? backlog_.makeRoom(queueLimit(), isPrerolling) : std::vector<Backlog::Picture>();
    const bool followsGap = filled->followsGap;
    queue(Backlog::Picture{std::move(filled), frame, shown_, followsGap}, lock);

    for (const Backlog::Picture &picture : stale)
        reportDropped(*picture.frame->request, "downstream is slow");
    if (!state_.isStill) {
        const uint64_t took = timeline->noteArrival(*frame);
        state_.latency = state_.latency ? (state_.latency * 7 + took) / 8 : took;
    }
}

void PadQueue::cancelBuffer(std::unique_ptr<StreamBuffer> buffer, const Loss &loss)
{
    buffer.reset();
    if (loss.withdrawn) {
        if (state_.isStill && loss.request.kind != Request::Kind::Repeating)
            reportDropped(*loss.request.settings, "the camera stopped before it was taken");
        return;
    }
    Lock lock(mutex_);
    const Timeline &timeline = *context_->timeline;
    const auto duration =
        GstClockTime(format_->video.rate ? format_->video.rate.interval() : timeline.frameInterval());
    const GstClockTime time = loss.frame ? loss.frame->presentationTime : timeline.predict(0);
    backlog_.markGap();
    queue(Backlog::Gap{time, duration}, lock);
    if (++failures_ == kHopelessFailures)
        wakeSession();
    reportDropped(*loss.request.settings, "the camera could not fill the buffer");
    postQos(element().get(), {live_, time, duration, state_.delivered, state_.dropped});
}

std::vector<buffer_handle_t *> PadQueue::allBuffers()
{
    Lock lock(mutex_);
    const Allocation allocation = allocation_;
    lock.unlock();
    return allocation.source ? allocation.source->allBuffers(limitFor(allocation.heldDownstream))
                             : std::vector<buffer_handle_t *>();
}

} // namespace camera3
