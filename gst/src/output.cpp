#include "gst/src/output.h"

#include <algorithm>

#include "gst/common/report.h"
#include "gst/src/messages.h"
#include "hal/base/text.h"

namespace camera3 {

Output::Output(GstPad *pad) : pad_(refObject(pad)), state_(stateOf(pad))
{
    g_weak_ref_init(&element_, Ref<GstElement>(gst_pad_get_parent_element(pad)).get());
    state_.delivered = state_.dropped = state_.latency = 0;
}

// Only now has the camera given back every buffer. Until then, a consumer's fence had to keep it off one.
Output::~Output()
{
    watcher_->close();
    g_weak_ref_clear(&element_);
}

void Output::queue(Item item, std::unique_lock<std::mutex> &lock)
{
    if (!stopped_ && !eosQueued_) {
        queuedPictures_ += std::holds_alternative<Picture>(item);
        items_.push_back(std::move(item));
    }
    lock.unlock();
    itemQueued_.notify_one();
}

void Output::configure(std::shared_ptr<const StreamContext> context, AllocationWish wish)
{
    Allocation outdated;
    std::unique_lock lock(mutex_);
    const bool isNewStream = !format_ || !format_->sameStream(wish.format);
    if (isNewStream) {
        std::swap(allocation_, outdated);
        shown_ = wish.format.shown();
        serial_++;
    }
    live_ = context->timeline->live();
    context_ = context;
    format_ = wish.format;
    if (flow_ == GST_FLOW_NOT_LINKED)
        flow_ = GST_FLOW_OK;
    queue(Setup{std::move(context), std::move(wish), isNewStream, std::exchange(startsOver_, false), serial_},
          lock);
}

void Output::revive()
{
    const std::lock_guard lock(mutex_);
    if (stopped_ || !eosQueued_)
        return;
    format_.reset();
    flow_ = GST_FLOW_OK;
    finished_ = eosQueued_ = false;
    startsOver_ = gapBeforePicture_ = true;
}

std::optional<PadFormat> Output::format() const
{
    const std::lock_guard lock(mutex_);
    return format_;
}

bool Output::ready() const
{
    const std::lock_guard lock(mutex_);
    return allocation_.source != nullptr;
}

bool Output::takesFenceMeta() const
{
    const std::lock_guard lock(mutex_);
    return allocation_.takesFenceMeta;
}

// A sink that keeps to the clock holds each frame for the pipeline's latency, and the later ones wait here.
size_t Output::queueLimit() const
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

size_t Output::poolLimitFor(size_t heldDownstream) const
{
    constexpr size_t kRoomForCamera = 8;
    const size_t limit = state_.maxBuffers;
    return state_.maxBuffersIsSet ? limit : std::max(limit, heldDownstream + queueLimit() + kRoomForCamera);
}

size_t Output::limitFor(size_t heldDownstream) const
{
    const std::lock_guard lock(mutex_);
    return poolLimitFor(heldDownstream);
}

size_t Output::poolLimit() const
{
    const std::lock_guard lock(mutex_);
    return poolLimitFor(allocation_.heldDownstream);
}

void Output::queueEvent(Ref<GstEvent> event)
{
    std::unique_lock lock(mutex_);
    if (stopped_ || eosQueued_)
        return;
    eosQueued_ = GST_EVENT_TYPE(event.get()) == GST_EVENT_EOS;
    items_.emplace_back(std::move(event));
    itemQueued_.notify_one();
}

void Output::queueHeartbeat(GstClockTime time, GstClockTime duration)
{
    std::unique_lock lock(mutex_);
    if (format_ && (token_.use_count() == 1 || !GST_CLOCK_TIME_IS_VALID(duration)))
        queueGap({time, duration}, lock);
}

// Gaps in a row are joined, so that they cannot pile up behind a blocked consumer.
void Output::queueGap(Gap gap, std::unique_lock<std::mutex> &lock)
{
    Gap *last = items_.empty() ? nullptr : std::get_if<Gap>(&items_.back());
    if (!last || gap.time < last->time) {
        queue(gap, lock);
        return;
    }
    if (GST_CLOCK_TIME_IS_VALID(gap.duration))
        last->duration = gap.time + gap.duration - last->time;
    lock.unlock();
}

void Output::noteMissedFrames(uint64_t dropped)
{
    // Frames that pass while the camera waits for this very pad are not lost to it.
    if (!blocksCamera())
        state_.dropped += dropped;
    const std::lock_guard lock(mutex_);
    gapBeforePicture_ = true;
}

// The caller lets go of it outside the lock, as that may call into a pool of downstream's.
std::optional<Output::Picture> Output::takeOldestPicture()
{
    const auto isPicture = [](const Item &item) { return std::holds_alternative<Picture>(item); };
    const auto oldest = std::find_if(items_.begin(), items_.end(), isPicture);
    if (oldest == items_.end())
        return std::nullopt;
    Picture taken = std::get<Picture>(std::move(*oldest));
    queuedPictures_--;

    // Gaps that came before it are as stale as it is.
    const auto rest =
        items_.erase(std::remove_if(items_.begin(), oldest,
                                    [](const Item &item) { return std::holds_alternative<Gap>(item); }),
                     oldest + 1);
    const auto next = std::find_if(rest, items_.end(), isPicture);
    (next == items_.end() ? gapBeforePicture_ : std::get<Picture>(*next).followsGap) = true;
    return taken;
}

void Output::discardPictures(const char *reason)
{
    for (;;) {
        std::unique_lock lock(mutex_);
        const std::optional<Picture> picture = takeOldestPicture();
        lock.unlock();
        if (!picture)
            break;
        if (state_.isStill)
            reportDropped(*picture->frame->request, reason);
    }
    wakeSession();
}

void Output::stop()
{
    finished_ = true;
    Allocation outdated;
    std::deque<Item> items;
    {
        const std::lock_guard lock(mutex_);
        stopped_ = true;
        std::swap(allocation_, outdated);
    }
    itemQueued_.notify_one();
    discardPictures("the pad was stopped");
    watcher_->stop();
    const std::lock_guard lock(mutex_);
    items.swap(items_);
}

void Output::wakeSession() const
{
    std::unique_lock lock(mutex_);
    const std::shared_ptr<const StreamContext> context = context_;
    lock.unlock();
    if (context) {
        context->dispatcher->notify();
        context->control->notify();
    }
}

std::optional<Output::Item> Output::waitForItem()
{
    std::unique_lock lock(mutex_);
    pushingSince_.reset();
    const bool isHungry = items_.empty() && !live_ && !state_.isStill && flow_ == GST_FLOW_OK;
    if (isHungry && ++context_->hungryPads && context_->awaitsHunger.exchange(false))
        context_->dispatcher->notify();
    itemQueued_.wait(lock, [&] { return stopped_ || !items_.empty(); });
    if (isHungry)
        context_->hungryPads--;
    if (stopped_)
        return std::nullopt;

    Item item = std::move(items_.front());
    items_.pop_front();
    queuedPictures_ -= std::holds_alternative<Picture>(item);
    pushingSince_ = Clock::now();
    if (std::exchange(dispatcherWaits_, false))
        context_->dispatcher->notify();
    return item;
}

void Output::setAllocation(uint64_t serial, const Allocation &allocation)
{
    Allocation outdated = allocation;
    {
        const std::lock_guard lock(mutex_);
        if (serial == serial_ && !stopped_)
            std::swap(allocation_, outdated);
    }
    wakeSession();
}

void Output::setFlow(GstFlowReturn flow, bool finished)
{
    if (finished) {
        finished_ = true;
        discardPictures("downstream takes no more buffers");
    }
    if (flow_.exchange(flow) != flow)
        wakeSession();
}

void Output::reportDropped(const RequestSettings &request, const char *reason)
{
    GST_CAT_LOG_OBJECT(camera3_frame_debug, pad(), "Dropped a frame: %s", reason);
    state_.dropped++;
    if (state_.isStill)
        postStillFailed(element().get(), request, reason);
}

bool Output::blocksCamera() const
{
    return !finished_ && (!live_ || state_.onFull == OnFull::Block);
}

// Without a clock, one branch may be stuck until another gets more frames: a prerolled sink waits for an
// encoder that is filling its look-ahead, and a muxer for its slowest pad. The queue then grows, as far as
// the pool does.
bool Output::mustWaitForPushes()
{
    constexpr auto kStuckAfter = std::chrono::milliseconds(100);
    if (queuedPictures_ < queueLimit())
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

std::optional<Clock::time_point> Output::retryTime() const
{
    const std::lock_guard lock(mutex_);
    return retryTime_;
}

std::unique_ptr<StreamBuffer> Output::dequeueBuffer()
{
    pendingWrites_.forgetFinished();
    const bool blocks = blocksCamera();
    std::unique_lock lock(mutex_);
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
    if (!buffer && !blocks && !state_.isStill && pushingSince_ && queuedPictures_ > 1) {
        std::optional<Picture> stale = takeOldestPicture();
        lock.unlock();
        reportDropped(*stale->frame->request, "downstream is slow");
        stale.reset();
        buffer = source->dequeue(limit, whenBusy);
        lock.lock();
    }
    if (buffer) {
        buffer->followsGap = std::exchange(timesLeftOut_, 0) > 0;
        buffer->token = token_;
    }
    return buffer;
}

void Output::leftOut(const Request &request)
{
    constexpr size_t kFramesUntilWarning = 90;
    std::unique_lock lock(mutex_);
    timesLeftOut_++;
    if (!allocation_.source || finished_)
        return;
    const bool warns = timesLeftOut_ >= kFramesUntilWarning && !std::exchange(warnedOfHoarding_, true);
    const size_t limit = poolLimitFor(allocation_.heldDownstream);
    lock.unlock();

    reportDropped(*request.settings, "all the pad's buffers are in use");
    if (const Ref<GstElement> owner = warns ? element() : nullptr)
        postWarning(
            owner.get(),
            {ErrorKind::NoSpace, strprintf("Pad %s gets no frames, because downstream holds all its buffers. "
                                           "If it needs more than %zu, raise the pad's max-buffers.",
                                           takeString(gst_pad_get_name(pad())).c_str(), limit)});
}

void Output::setCrop(Rect crop)
{
    const std::lock_guard lock(mutex_);
    shown_ = crop;
}

void Output::enqueueBuffer(std::unique_ptr<StreamBuffer> buffer, std::shared_ptr<const Frame> frame)
{
    std::unique_ptr<PadBuffer> filled(static_cast<PadBuffer *>(buffer.release()));
    pendingWrites_.add(*filled);
    const bool dropsOldest = !state_.isStill && !blocksCamera();
    std::unique_lock lock(mutex_);
    if (finished_ || eosQueued_) {
        lock.unlock();
        if (state_.isStill)
            reportDropped(*frame->request, "the pad has stopped");
        return;
    }
    const std::shared_ptr<Timeline> timeline = context_->timeline;
    const std::optional<Picture> stale =
        dropsOldest && queuedPictures_ >= queueLimit() ? takeOldestPicture() : std::nullopt;
    const bool followsGap = std::exchange(gapBeforePicture_, false) || filled->followsGap;
    queue(Picture{std::move(filled), frame, shown_, followsGap}, lock);

    if (stale)
        reportDropped(*stale->frame->request, "downstream is slow");
    if (!state_.isStill) {
        const uint64_t took = timeline->noteArrival(*frame);
        state_.latency = state_.latency ? (state_.latency * 7 + took) / 8 : took;
    }
}

void Output::cancelBuffer(std::unique_ptr<StreamBuffer> buffer, const Loss &loss)
{
    buffer.reset();
    if (loss.withdrawn) {
        if (state_.isStill && loss.request.kind != Request::Kind::Repeating)
            reportDropped(*loss.request.settings, "the camera stopped before it was taken");
        return;
    }
    std::unique_lock lock(mutex_);
    const Timeline &timeline = *context_->timeline;
    const auto duration =
        GstClockTime(format_->video.rate ? format_->video.rate.interval() : timeline.frameInterval());
    const GstClockTime time = loss.frame ? loss.frame->presentationTime : timeline.predict(0);
    gapBeforePicture_ = true;
    queueGap({time, duration}, lock);
    reportDropped(*loss.request.settings, "the camera could not fill the buffer");
    postQos(element().get(), {live_, time, duration, state_.delivered, state_.dropped});
}

std::vector<buffer_handle_t *> Output::allBuffers()
{
    std::unique_lock lock(mutex_);
    const Allocation allocation = allocation_;
    lock.unlock();
    return allocation.source ? allocation.source->allBuffers(limitFor(allocation.heldDownstream))
                             : std::vector<buffer_handle_t *>();
}

} // namespace camera3
