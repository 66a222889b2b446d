// A pad's queue as the session sees it: which frames it takes, and which it drops.
#include "gst/camera3src/output/messages.h"
#include "gst/camera3src/output/pad_queue.h"
#include "gst/common/report.h"
#include "hal/base/text.h"

namespace camera3 {

int64_t PadQueue::frameInterval() const
{
    const Fraction rate = status_.format ? status_.format->video.rate : Fraction{};
    return std::max<int64_t>(rate ? rate.interval() : context_->timeline->frameInterval(), 1);
}

// A sink that keeps to the clock holds each frame for what is left of the pipeline's latency.
Backpressure::Limits PadQueue::limits() const
{
    const int64_t left = isLive() ? GST_CLOCK_DIFF(padState_.latency, padState_.pipelineLatency) : 0;
    return {padState_.queueLimit(), size_t(std::max<int64_t>(left, 0) / frameInterval())};
}

bool PadQueue::blocksCamera() const
{
    const std::lock_guard lock(mutex_);
    return !finished() && shortage_ != Shortage::Broken && (!isLive() || padState_.onFull == OnFull::Block);
}

std::optional<Clock::time_point> PadQueue::retryTime() const
{
    const std::lock_guard lock(mutex_);
    return retryTime_;
}

// With is-live=false, one branch may be stuck until another gets more frames: a prerolled sink waits for an
// encoder that is filling its look-ahead, and a muxer for its slowest pad.
bool PadQueue::mustWaitForPushes()
{
    constexpr auto kStuckAfter = std::chrono::milliseconds(100);
    if (isStill() || dropsFrames() || backlog_.pictures() < Backpressure::usualLimit(limits()))
        return false;
    dispatcherWaits_ = true;
    if (isLive() || !status_.busySince)
        return true;
    if (Clock::now() < *status_.busySince + kStuckAfter) {
        retryTime_ = *status_.busySince + kStuckAfter;
        return true;
    }
    context_->awaitsStarvedPad = true;
    return context_->starvedPads == 0 ||
           backlog_.pictures() >= padState_.queueLimit().value_or(Backpressure::kLongestQueue);
}

// Downstream has all the pad's buffers and has been idle for a while, so it is waiting for another.
bool PadQueue::isHoarding()
{
    const Clock::time_point due = lastProgress_ + std::chrono::seconds(3);
    if (status_.busySince || *inFlight_ > 0 || !allocation_.source)
        return false;
    if (Clock::now() < due)
        retryTime_ = due;
    return Clock::now() >= due;
}

Error PadQueue::hoardingWarning() const
{
    const size_t limit = allocation_.source->share().allowed(padState_.poolLimit());
    return Error(
        ErrorKind::NoSpace,
        strprintf("Pad %s gets no frames, because downstream holds all its buffers (a sink keeps the "
                  "last one). If it needs more than %zu, raise %s.",
                  takeString(gst_pad_get_name(pad())).c_str(), limit,
                  limit == padState_.poolLimit() ? "the pad's max-buffers" : "max-memory"));
}

// Lending a buffer can take a descriptor for its fence. Failing at that must not end the other pads.
Dequeued PadQueue::dequeueFrom(BufferSource &source, WhenBusy whenBusy)
{
    try {
        return source.dequeue(padState_.poolLimit(), whenBusy);
    } catch (...) {
        return {nullptr, Shortage::AllInUse, Error::current()};
    }
}

std::unique_ptr<StreamBuffer> PadQueue::dequeueBuffer()
{
    pendingWrites_.forgetFinished();
    std::shared_ptr<BufferSource> source;
    Lock lock(mutex_);
    retryTime_.reset();
    if (!allocation_.source || finished() || mustWaitForPushes())
        return nullptr;
    source = allocation_.source;
    // With is-live=false, it is simpler to wait here than to have the camera wait on a fence.
    const WhenBusy whenBusy =
        isLive() && padState_.onFull == OnFull::Block ? WhenBusy::GiveWithFence : WhenBusy::GiveNone;
    lock.unlock();

    auto [buffer, shortage, failure] = dequeueFrom(*source, whenBusy);
    lock.lock();
    // A fresh frame is worth more than the oldest one that waits.
    if (!buffer && shortage == Shortage::AllInUse && dropsFrames() && status_.busySince &&
        backlog_.pictures() > 1) {
        drop(backlog_.shedTo(backpressure_.onPoolEmpty(backlog_.pictures(), limits())), "downstream is slow",
             lock);
        buffer = dequeueFrom(*source, whenBusy).buffer;
        lock.lock();
    }
    const bool isStuck = !buffer && shortage == Shortage::AllInUse && isHoarding();
    shortage_ = buffer ? Shortage::AllInUse : isStuck && failure ? Shortage::Broken : shortage;
    if (buffer) {
        buffer->followsGap = std::exchange(wasLeftOut_, false);
        buffer->countIn(inFlight_);
    } else {
        // Once the task comes back from downstream, it is known who holds the buffers.
        dispatcherWaits_ = true;
        // Nothing signals that memory or descriptors are free again, so we poll.
        if (failure)
            retryTime_ = Clock::now() + std::chrono::milliseconds(100);
    }

    std::optional<Error> warning;
    if (failure && !warnedOfShortage_)
        warning.emplace(ErrorKind::NoSpace,
                        strprintf("Pad %s cannot get another buffer, and may lose frames: %s",
                                  takeString(gst_pad_get_name(pad())).c_str(), failure->what()));
    else if (isStuck && !warnedOfShortage_)
        warning = hoardingWarning();
    warnedOfShortage_ |= warning.has_value();
    lock.unlock();
    if (!warning)
        warning = budget_->takeWarning();
    if (const Ref<GstElement> owner = warning ? element() : nullptr)
        postWarning(owner.get(), *warning);
    return std::move(buffer);
}

bool PadQueue::takeKeyFrameRequest()
{
    const std::lock_guard lock(mutex_);
    return gate_ && gate_->takeRequest();
}

void PadQueue::leftOut(const Request &request)
{
    Lock lock(mutex_);
    wasLeftOut_ = true;
    const bool hasStarted = !status_.failuresFromStart || allocation_.source;
    lock.unlock();
    if (isStill() || (hasStarted && !finished()))
        reportDropped(*request.settings, "downstream is blocked, or holds all the pad's buffers");
}

void PadQueue::setCrop(Rect crop)
{
    const std::lock_guard lock(mutex_);
    shown_ = crop;
}

View PadQueue::viewFor(const Request &request) const
{
    for (const auto &[queue, view] : request.views) {
        if (queue == this)
            return view;
    }
    return padState_.view.get();
}

void PadQueue::enqueueBuffer(std::unique_ptr<StreamBuffer> buffer, std::shared_ptr<const Frame> frame)
{
    Pictures pictures(1);
    Backlog::Picture &picture = pictures[0];
    picture.buffer.reset(static_cast<PadBuffer *>(buffer.release()));
    picture.frame = frame;
    picture.followsGap = picture.buffer->followsGap;
    pendingWrites_.add(*picture.buffer);

    Lock lock(mutex_);
    picture.shown = shown_;
    status_.failuresFromStart.reset();
    if (finished() || (state_ == State::Flushing && isLive() && !isStill())) {
        backlog_.markGap();
        return drop(std::move(pictures), isStill() ? "the pad has stopped" : nullptr, lock);
    }
    const std::shared_ptr<Timeline> timeline = context_->timeline;
    queue(std::move(picture));
    drop(dropsFrames() ? backlog_.shedTo(backpressure_.onArrival(backlog_.pictures(), limits())) : Pictures(),
         "downstream is slow", lock);
    if (!isStill()) {
        const uint64_t took = timeline->noteArrival(*frame);
        padState_.latency = padState_.latency ? (padState_.latency * 7 + took) / 8 : took;
    }
}

void PadQueue::cancelBuffer(std::unique_ptr<StreamBuffer> buffer, const Loss &loss)
{
    buffer.reset();
    if (loss.withdrawn) {
        if (isStill() && loss.request.kind != Request::Kind::Repeating)
            reportDropped(*loss.request.settings, "the camera stopped before it was taken");
        return;
    }
    Lock lock(mutex_);
    const std::shared_ptr<const Timeline> timeline = context_->timeline;
    const auto duration = GstClockTime(frameInterval());
    const Timeline::Position time = loss.frame ? loss.frame->presentationTime : timeline->predict(0);
    backlog_.markGap();
    queue(Backlog::Gap{time, duration});
    if (status_.failuresFromStart && ++*status_.failuresFromStart == kHopelessFailures)
        controller_->notify();
    lock.unlock();
    reportDropped(*loss.request.settings, "the camera could not fill the buffer");
    postQos(element().get(), {timeline->live(), timeline->runningTime(time), duration, padState_.delivered,
                              padState_.dropped});
}

std::vector<buffer_handle_t *> PadQueue::allBuffers()
{
    Lock lock(mutex_);
    const Allocation allocation = allocation_;
    lock.unlock();
    return allocation.source ? allocation.source->allBuffers(padState_.poolLimit())
                             : std::vector<buffer_handle_t *>();
}

} // namespace camera3
