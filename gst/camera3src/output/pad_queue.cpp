// A pad's queue as the controller, the element and the pad's task see it.
#include "gst/camera3src/output/pad_queue.h"

#include "gst/camera3src/output/messages.h"
#include "gst/common/report.h"
#include "hal/base/text.h"

namespace camera3 {

PadQueue::PadQueue(GstPad *pad, bool isStill, std::shared_ptr<Wakeup> controller,
                   std::shared_ptr<FenceWatcher> watcher, std::shared_ptr<MemoryBudget> budget)
    : pad_(refObject(pad)), padState_(stateOf(pad)), isStill_(isStill), controller_(std::move(controller)),
      watcher_(std::move(watcher)), budget_(std::move(budget))
{
    g_weak_ref_init(&element_, Ref<GstElement>(gst_pad_get_parent_element(pad)).get());
    padState_.delivered = padState_.dropped = padState_.latency = 0;
}

PadQueue::Status PadQueue::status() const
{
    const std::lock_guard lock(mutex_);
    return status_;
}

bool PadQueue::hasPool() const
{
    const std::lock_guard lock(mutex_);
    return allocation_.source != nullptr;
}

bool PadQueue::takesFenceMeta() const
{
    const std::lock_guard lock(mutex_);
    return allocation_.takesFenceMeta;
}

int64_t PadQueue::admittedH264Frames() const
{
    const std::lock_guard lock(mutex_);
    return gate_ ? gate_->admitted() : 0;
}

void PadQueue::queue(Backlog::Item item)
{
    if (finished())
        return;
    backlog_.push(std::move(item));
    changed_.notify_one();
}

// Video that is flushed or has no taker was not lost to anybody, and is given no reason.
void PadQueue::drop(Pictures pictures, const char *reason, Lock &lock)
{
    lock.unlock();
    for (const Backlog::Picture &picture : pictures) {
        if (reason)
            reportDropped(*picture.frame->request, reason);
    }
    pictures.clear();
}

void PadQueue::reportDropped(const RequestSettings &request, const char *reason)
{
    GST_CAT_LOG_OBJECT(camera3_frame_debug, pad(), "Dropped a frame: %s", reason);
    padState_.dropped++;
    if (isStill())
        postStillFailed(element().get(), request, reason);
}

void PadQueue::dropTaken(const Frame &frame, const char *reason)
{
    Lock lock(mutex_);
    awaitKeyFrame();
    lock.unlock();
    reportDropped(*frame.request, reason);
}

void PadQueue::awaitKeyFrame()
{
    if (gate_)
        gate_->close();
}

bool PadQueue::requestKeyFrame()
{
    const std::lock_guard lock(mutex_);
    if (gate_)
        gate_->requestKeyFrame();
    return gate_.has_value();
}

void PadQueue::configure(Backlog::Setup setup)
{
    Allocation outdated;
    const std::lock_guard lock(mutex_);
    if (!status_.format || !status_.format->sameStream(setup.spec.format)) {
        std::swap(allocation_, outdated);
        shown_ = setup.spec.format.shown();
    }
    context_ = setup.context;
    status_.format = setup.spec.format;
    queue(std::move(setup));
}

void PadQueue::queueEvent(Ref<GstEvent> event)
{
    const bool isEos = GST_EVENT_TYPE(event.get()) == GST_EVENT_EOS;
    const std::lock_guard lock(mutex_);
    if (isEos && state_ != State::Open)
        return;
    queue(std::move(event));
    if (isEos)
        state_ = State::Ended;
}

void PadQueue::queueGap(Timeline::Position time, GstClockTime duration)
{
    const std::lock_guard lock(mutex_);
    if (status_.format && !context_->isSnapshot && (*inFlight_ == 0 || !GST_CLOCK_TIME_IS_VALID(duration)))
        queue(Backlog::Gap{time, duration});
}

void PadQueue::noteMissedFrames(uint64_t dropped)
{
    const std::lock_guard lock(mutex_);
    // Frames that pass while the camera waits for this very pad are not lost to it.
    if (dropsFrames())
        padState_.dropped += dropped;
    backlog_.markGap();
}

void PadQueue::noteEarlyFrame()
{
    const std::lock_guard lock(mutex_);
    backpressure_.onEarlyFrame();
}

void PadQueue::queryPeer()
{
    const std::lock_guard lock(mutex_);
    if (status_.flow == GST_FLOW_NOT_LINKED)
        status_.flow = GST_FLOW_OK;
    peerQuery_.emplace();
    changed_.notify_one();
}

void PadQueue::relink()
{
    const std::lock_guard lock(mutex_);
    status_.peer = nullptr;
    awaitKeyFrame();
    status_.flow = GST_FLOW_OK;
    if (state_ == State::Ended) {
        state_ = State::Open;
        status_.format.reset();
        // It was the old branch's. If the whole stream has ended, the controller sends another.
        backlog_.takeBackEos();
        backlog_.markGap();
    }
    peerQuery_.emplace();
    changed_.notify_one();
}

// Only live video goes stale. The other frames have not left the element, and so need not be lost.
std::optional<Timeline::Position> PadQueue::startFlush()
{
    Lock lock(mutex_);
    if (state_ == State::Stopped)
        return std::nullopt;
    state_ = State::Flushing;
    status_.flow = GST_FLOW_OK;
    backpressure_ = {};
    awaitKeyFrame();
    backlog_.flushEvents();
    const std::optional<Timeline::Position> oldest = isLive() ? std::nullopt : backlog_.timeOfOldestPicture();
    drop(isLive() && !isStill() ? backlog_.shedTo(0) : Pictures(), nullptr, lock);
    wakeSession();
    return oldest;
}

void PadQueue::discardFrames()
{
    Lock lock(mutex_);
    backlog_.flushEvents();
    backlog_.markGap();
    drop(backlog_.shedTo(0), isStill() ? "a seek came before it was pushed" : nullptr, lock);
}

void PadQueue::stopFlush()
{
    State flushing = State::Flushing;
    state_.compare_exchange_strong(flushing, State::Open);
    // What was asked or sent during the flush came to nothing.
    queryPeer();
    wakeSession();
}

void PadQueue::stop()
{
    Lock lock(mutex_);
    state_ = State::Stopped;
    changed_.notify_one();
    const Allocation outdated = std::exchange(allocation_, {});
    Backlog leftOver = std::exchange(backlog_, {});
    drop(leftOver.shedTo(0), isStill() ? "the pad was stopped" : nullptr, lock);
    stopped_->signal();
    wakeSession();
}

void PadQueue::wakeSession() const
{
    Lock lock(mutex_);
    const std::shared_ptr<StreamContext> context = context_;
    lock.unlock();
    if (context)
        context->dispatcher->notify();
    controller_->notify();
}

bool PadQueue::waitForItem()
{
    Lock lock(mutex_);
    status_.busySince.reset();
    if (state_ != State::Stopped && !hasItem()) {
        lastProgress_ = Clock::now();
        const bool isStarved = !isLive() && state_ == State::Open && status_.flow == GST_FLOW_OK &&
                               (!isStill() || (status_.peer && status_.peer->isMuxed));
        const bool isAwaited =
            isStarved && ++context_->starvedPads && context_->awaitsStarvedPad.exchange(false);
        if (std::exchange(dispatcherWaits_, false) || isAwaited)
            context_->dispatcher->notify();
        changed_.wait(lock, [&] { return state_ == State::Stopped || hasItem(); });
        if (isStarved)
            context_->starvedPads--;
    }
    return state_ != State::Stopped;
}

KeyFrameGate::Verdict PadQueue::takeToGate(Backlog::Item &item)
{
    if (const auto *setup = std::get_if<Backlog::Setup>(&item))
        gate_ = setup->spec.format.video.format == PixelFormat::H264
                    ? std::optional(gate_.value_or(KeyFrameGate(setup->context->frameLimit)))
                    : std::nullopt;
    auto *picture = std::get_if<Backlog::Picture>(&item);
    if (!picture || !gate_)
        return KeyFrameGate::Verdict::Admitted;
    picture->followsGap |= gate_->heldBack() > 0;
    return gate_->judge(*picture->frame);
}

void PadQueue::warnOfNoKeyFrame() const
{
    if (const Ref<GstElement> owner = element())
        postWarning(owner.get(),
                    {ErrorKind::Io,
                     strprintf("Pad %s has waited %d frames for a key frame. If the camera has a control "
                               "such as h264_i_frame_period, lower it with extra-controls",
                               takeString(gst_pad_get_name(pad())).c_str(), int(KeyFrameGate::kLongWait))});
}

std::optional<Backlog::Item> PadQueue::takeItem()
{
    Lock lock(mutex_);
    if (state_ == State::Stopped || !hasItem())
        return std::nullopt;
    status_.busySince = lastProgress_ = Clock::now();
    if (peerQuery_)
        return *std::exchange(peerQuery_, std::nullopt);

    Pictures stale;
    if (dropsFrames() && backlog_.startsWithPicture())
        stale = backlog_.shedTo(backpressure_.onTake(backlog_.pictures(), limits()));
    Backlog::Item item = backlog_.pop();
    if (std::exchange(dispatcherWaits_, false))
        context_->dispatcher->notify();
    const KeyFrameGate::Verdict verdict = takeToGate(item);
    const bool hasWaitedLong = gate_ && gate_->heldBack() == KeyFrameGate::kLongWait;
    drop(std::move(stale), "downstream is slow", lock);
    if (verdict == KeyFrameGate::Verdict::Admitted)
        return item;
    if (verdict == KeyFrameGate::Verdict::Surplus)
        return std::nullopt;
    reportDropped(*std::get<Backlog::Picture>(item).frame->request, "it refers to a frame that is missing");
    if (hasWaitedLong)
        warnOfNoKeyFrame();
    return std::nullopt;
}

void PadQueue::setPeer(Peer peer)
{
    Lock lock(mutex_);
    // The answer may be that of the branch before a new link, whose own query is still to come.
    if (!status_.peer && peerQuery_)
        return;
    status_.peer = std::make_shared<const Peer>(std::move(peer));
    lock.unlock();
    controller_->notify();
}

void PadQueue::setAllocation(const PadFormat &format, Allocation allocation)
{
    Lock lock(mutex_);
    if (state_ != State::Stopped && status_.format && status_.format->caps == format.caps)
        std::swap(allocation_, allocation);
    lock.unlock();
    wakeSession();
}

void PadQueue::setFlow(GstFlowReturn flow)
{
    Lock lock(mutex_);
    if (flow != GST_FLOW_OK)
        awaitKeyFrame();
    // A flush or a new link has overtaken this result.
    const bool isOfOldBranch = !status_.peer && (flow == GST_FLOW_EOS || flow == GST_FLOW_NOT_LINKED);
    if (state_ == State::Flushing || isOfOldBranch || std::exchange(status_.flow, flow) == flow)
        return;
    Pictures unwanted;
    if (flow == GST_FLOW_EOS || flow <= GST_FLOW_ERROR) {
        unwanted = backlog_.shedTo(0);
        queue(Ref<GstEvent>(gst_event_new_eos()));
        state_ = std::max(state_.load(), State::Ended);
    }
    drop(std::move(unwanted), isStill() ? "downstream takes no more buffers" : nullptr, lock);
    wakeSession();
}

} // namespace camera3
