#include "gst/camera3src/output/pad_task.h"

#include "gst/camera3src/caps/direction.h"
#include "gst/camera3src/output/buffer_finisher.h"
#include "gst/camera3src/output/downstream.h"
#include "gst/common/closures.h"
#include "gst/common/credits.h"
#include "gst/common/report.h"
#include "hal/base/text.h"
#include "hal/base/thread.h"

namespace camera3 {

static thread_local GstPad *padOfThisThread;

static GstEvent *newSegmentEvent(const Segment &asked)
{
    GstSegment segment;
    gst_segment_init(&segment, GST_FORMAT_TIME);
    segment.start = segment.time = segment.position = asked.start;
    if (asked.stop != Segment{}.stop)
        segment.stop = asked.stop;
    GstEvent *event = gst_event_new_segment(&segment);
    if (asked.seqnum != GST_SEQNUM_INVALID)
        gst_event_set_seqnum(event, asked.seqnum);
    return event;
}

// GStreamer runs a task with its pad's stream lock held, but whoever flushes or stops the pad needs that
// lock.
static std::unique_ptr<GRecMutex, void (*)(GRecMutex *)> releaseStreamLock(GstPad *pad)
{
    GST_PAD_STREAM_UNLOCK(pad);
    return {GST_PAD_GET_STREAM_LOCK(pad), g_rec_mutex_lock};
}

static bool hasInactivePeer(GstPad *pad)
{
    const Ref<GstPad> peer(gst_pad_get_peer(pad));
    return peer && !gst_pad_is_active(peer.get());
}

class PadTask {
public:
    PadTask(std::shared_ptr<PadQueue> queue, guint groupId) : queue_(std::move(queue)), groupId_(groupId) {}

    ~PadTask() { replaceAllocation({}); }

    void iterate() noexcept;

    GstPad *pad() const { return queue_->pad(); }

private:
    void post(void (*postMessage)(GstElement *, const Error &) noexcept, const Error &error) const;
    bool waitForItem();
    void handle(Backlog::PeerQuery);
    void handle(Backlog::Setup setup);
    void handle(Backlog::Picture picture);
    void handle(Backlog::Gap gap);
    void handle(Ref<GstEvent> event);
    bool has(GstEventType sticky) const
    {
        return Ref<GstEvent>(gst_pad_get_sticky_event(pad(), sticky, 0)) != nullptr;
    }
    // A flush takes the segment away.
    bool isInSegment() const { return has(GST_EVENT_SEGMENT) && !mayStartAnew_; }
    void replaceAllocation(Allocation allocation);
    void pushStickyEvents();
    void pushCredits(const Frame &frame) const;
    void warnIfNoStillWasTaken() const;
    void waitWhile(bool (*isBusy)(GstPad *pad), Clock::time_point deadline = Clock::time_point::max()) const;
    bool areCapsOutdated();
    void onFlow(GstFlowReturn flow);

    const std::shared_ptr<PadQueue> queue_;
    const guint groupId_;
    std::optional<Backlog::Setup> setup_;
    Allocation allocation_;
    Transform tagged_;
    // After a new link or our own EOS. Otherwise an EOS on the pad is the application's, and ends the branch.
    bool mayStartAnew_ = false;
    // The pad's caps, if downstream's latest answer rules them out. Frames with these caps may have to be
    // dropped.
    std::shared_ptr<GstCaps> outdated_;
    // The caps of the last buffer, if downstream refused it. A second refusal of the same caps is an error.
    std::shared_ptr<GstCaps> refused_;
};

void PadTask::iterate() noexcept
{
    padOfThisThread = pad();
    try {
        if (!waitForItem())
            gst_pad_pause_task(pad());
        else if (std::optional<Backlog::Item> item = queue_->takeItem())
            std::visit([&](auto &what) { handle(std::move(what)); }, *item);
    } catch (...) {
        queue_->setFlow(GST_FLOW_ERROR);
        post(postError, Error::current());
    }
    padOfThisThread = nullptr;
}

// A sync handler may stop the element, seek or release this pad, and each of those needs the stream lock.
void PadTask::post(void (*postMessage)(GstElement *, const Error &) noexcept, const Error &error) const
{
    stateOf(pad()).waitsForHandler = true;
    const auto relock = releaseStreamLock(pad());
    const OwnThreadScope scope;
    if (const Ref<GstElement> element = queue_->element())
        postMessage(element.get(), error);
    stateOf(pad()).waitsForHandler = false;
}

bool PadTask::waitForItem()
{
    const auto relock = releaseStreamLock(pad());
    return queue_->waitForItem();
}

// Goes by what the pad has, since a flush removes some of these and keeps others from arriving.
void PadTask::pushStickyEvents()
{
    const Ref<GstElement> element = queue_->element();
    const bool hasEnded = std::exchange(mayStartAnew_, false) && has(GST_EVENT_EOS);
    if (element && (hasEnded || !has(GST_EVENT_STREAM_START))) {
        const std::string id = takeString(
            gst_pad_create_stream_id(pad(), element.get(), takeString(gst_pad_get_name(pad())).c_str()));
        GstEvent *event = gst_event_new_stream_start(id.c_str());
        gst_event_set_group_id(event, groupId_);
        if (stateOf(pad()).isStill)
            gst_event_set_stream_flags(event, GST_STREAM_FLAG_SPARSE);
        gst_pad_push_event(pad(), event);
    }
    if (!setup_)
        return;
    const Ref<GstCaps> before(gst_pad_get_current_caps(pad()));
    if (!before || !gst_caps_is_equal(before.get(), setup_->spec.format.caps.get()))
        gst_pad_push_event(pad(), gst_event_new_caps(setup_->spec.format.caps.get()));
    if (has(GST_EVENT_CAPS) && !has(GST_EVENT_SEGMENT))
        gst_pad_push_event(pad(), newSegmentEvent(setup_->context->timeline->segment()));
    const Transform toUpright = setup_->spec.format.transform.leftOf(setup_->context->mounting);
    if (std::exchange(tagged_, toUpright) != toUpright || !before || !has(GST_EVENT_TAG))
        gst_pad_push_event(pad(), gst_event_new_tag(orientationTags(toUpright).release()));
}

// The elements that make photos of these pads' frames take the artist and the copyright from tags.
void PadTask::pushCredits(const Frame &frame) const
{
    if (!setup_->context->abilities.isOwnModule ||
        (!queue_->isStill() && !isBayer(setup_->spec.format.video.format)))
        return;
    Ref<GstEvent> last;
    for (guint index = 0; !last || gst_tag_list_get_scope(tagsOf(last.get())) != GST_TAG_SCOPE_STREAM;
         index++) {
        last.reset(gst_pad_get_sticky_event(pad(), GST_EVENT_TAG, index));
        if (!last)
            break;
    }
    if (const Metadata credits = creditsIn(frame.request->metadata); credits != creditsIn(tagsOf(last.get())))
        gst_pad_push_event(pad(), tagEventWith(credits, last.get()).release());
}

// GStreamer does not signal upstream when a sink pad is activated or stops flushing, so we poll.
void PadTask::waitWhile(bool (*isBusy)(GstPad *pad), Clock::time_point deadline) const
{
    constexpr auto kLookEvery = std::chrono::milliseconds(10);
    while (Clock::now() < deadline && !queue_->isFlushing() && isBusy(pad()) &&
           waitReadable(-1, kLookEvery, &queue_->stopped()) != WaitResult::Interrupted)
        continue;
}

void PadTask::handle(Backlog::PeerQuery)
{
    // An application may link the pad from its blocking probe, which takes an event to be called.
    if (!gst_pad_is_linked(pad()) && gst_pad_is_blocked(pad()))
        pushStickyEvents();
    mayStartAnew_ |= !queue_->status().peer;
    gst_pad_check_reconfigure(pad());
    const Ref<GstQuery> query(gst_query_new_caps(nullptr));
    GstCaps *caps = nullptr;
    if (gst_pad_peer_query(pad(), query.get()))
        gst_query_parse_caps_result(query.get(), &caps);
    const std::shared_ptr<GstCaps> ours = setup_ ? setup_->spec.format.caps : nullptr;
    outdated_ = caps && ours && !gst_caps_can_intersect(caps, ours.get()) ? ours : nullptr;
    // A link and the end of a flush each bring a new query.
    if (gst_pad_is_linked(pad()) && (caps || !queue_->isFlushing()))
        queue_->setPeer({Ref<GstCaps>(caps ? gst_caps_ref(caps) : gst_caps_new_any()),
                         queue_->isStill() && feedsMuxer(pad())});
}

void PadTask::replaceAllocation(Allocation allocation)
{
    std::swap(allocation_, allocation);
    if (allocation.source && allocation.source != allocation_.source)
        allocation.source->close();
}

void PadTask::handle(Backlog::Setup setup)
{
    if (setup_ && !setup_->spec.format.sameStream(setup.spec.format))
        replaceAllocation({});
    setup_ = std::move(setup);
    // Applications often link a new branch first, and start it afterwards.
    waitWhile(hasInactivePeer, Clock::now() + std::chrono::seconds(2));
    pushStickyEvents();
    Allocation allocation =
        queryAllocation(pad(), setup_->spec, allocation_.source, stateOf(pad()).poolLimit());
    queue_->setAllocation(setup_->spec.format, allocation);
    replaceAllocation(std::move(allocation));
}

// Frames that were under way when downstream changed its caps are dropped if they would fail there.
bool PadTask::areCapsOutdated()
{
    if (gst_pad_needs_reconfigure(pad()))
        handle(Backlog::PeerQuery{});
    return outdated_ == setup_->spec.format.caps && leadsToRenegotiatingTransform(pad()) &&
           gst_caps_is_empty(Ref<GstCaps>(gst_pad_peer_query_caps(pad(), outdated_.get())).get());
}

void PadTask::handle(Backlog::Picture picture)
{
    const std::shared_ptr<const Frame> frame = picture.frame;
    Ref<GstBuffer> buffer = finishBuffer(std::move(picture), *setup_, allocation_);
    if (areCapsOutdated())
        return queue_->dropTaken(*frame, "downstream has changed its caps");
    GST_CAT_LOG_OBJECT(camera3_frame_debug, pad(), "Frame %" G_GUINT64_FORMAT ": pushing %" GST_PTR_FORMAT,
                       guint64(frame->number), buffer.get());
    if (!isInSegment())
        pushStickyEvents();
    pushCredits(*frame);

    // Counted first, so that whoever holds the buffer finds it in the statistics.
    PadState &state = stateOf(pad());
    state.delivered++;
    const Ref<GstPad> branch(gst_pad_get_peer(pad()));
    GstFlowReturn flow = buffer ? gst_pad_push(pad(), buffer.release()) : GST_FLOW_FLUSHING;
    // Only the branch that the pad still has can end it; a pad without one is between two.
    if ((flow == GST_FLOW_NOT_LINKED || flow == GST_FLOW_EOS) &&
        (!branch || branch != Ref<GstPad>(gst_pad_get_peer(pad()))))
        flow = GST_FLOW_FLUSHING;
    if (flow != GST_FLOW_OK && (flow != GST_FLOW_EOS || state.isStill)) {
        state.delivered--;
        if (flow != GST_FLOW_FLUSHING || state.isStill)
            queue_->reportDropped(*frame->request, gst_flow_get_name(flow));
    }
    onFlow(flow);
}

void PadTask::handle(Backlog::Gap gap)
{
    if (!isInSegment())
        pushStickyEvents();
    gst_pad_push_event(pad(),
                       gst_event_new_gap(setup_->context->timeline->timestamp(gap.time), gap.duration));
}

void PadTask::warnIfNoStillWasTaken() const
{
    const PadState &state = stateOf(pad());
    if (state.isStill && state.delivered + state.dropped == 0 && setup_ && state.interval == 0)
        post(postWarning,
             {ErrorKind::InvalidArgument,
              strprintf("Pad %1$s has ended with no picture. Set snapshot=true for one, or %1$s::interval=N "
                        "for every Nth frame, or emit the capture signal.",
                        takeString(gst_pad_get_name(pad())).c_str())});
}

void PadTask::handle(Ref<GstEvent> event)
{
    const bool isEos = GST_EVENT_TYPE(event.get()) == GST_EVENT_EOS;
    if (isEos)
        warnIfNoStillWasTaken();
    // A flush during the warning has taken the EOS back.
    if (isEos && !queue_->finished())
        return;
    pushStickyEvents();
    mayStartAnew_ = isEos;
    gst_pad_push_event(pad(), event.release());
}

void PadTask::onFlow(GstFlowReturn flow)
{
    const std::shared_ptr<GstCaps> &caps = setup_->spec.format.caps;
    if (flow == GST_FLOW_NOT_NEGOTIATED && refused_ != caps) {
        // Downstream may just have changed its mind. It is an error if a new negotiation ends the same way.
        if (refused_ && gst_caps_is_equal(refused_.get(), caps.get()))
            throw Error(ErrorKind::Unsupported,
                        "The elements after pad " + takeString(gst_pad_get_name(pad())) +
                            " refuse the caps that they had agreed to (" + describeCaps(caps.get()) +
                            "). Put a videoconvert or a capsfilter after the pad.");
        refused_ = caps;
        queue_->queryPeer();
    } else if (flow == GST_FLOW_OK) {
        refused_ = nullptr;
    } else if (flow <= GST_FLOW_ERROR) {
        throw Error(ErrorKind::Internal, "Pad " + takeString(gst_pad_get_name(pad())) +
                                             " has stopped, because an element after it failed");
    }
    queue_->setFlow(flow);
    // The application is flushing the branch by itself. With is-live=false, the frames can wait for that.
    if (flow == GST_FLOW_FLUSHING && !setup_->context->timeline->live())
        waitWhile(isBeingFlushed);
}

// The pad owns this object, and its GstTask does not: a stream-status message can keep that alive for long.
bool startPadTask(const std::shared_ptr<PadQueue> &queue, guint groupId)
{
    GstPad *pad = queue->pad();
    PadState &state = stateOf(pad);
    state.task = std::make_shared<PadTask>(queue, groupId);
    state.queue.set(queue);
    return gst_pad_start_task(
        pad, [](gpointer task) { static_cast<PadTask *>(task)->iterate(); }, state.task.get(), nullptr);
}

// Ends the task without waiting for it.
static void leaveTask(GstElement *element, std::shared_ptr<PadTask> task)
{
    callAsync(element, [task = std::move(task)] { gst_pad_stop_task(task->pad()); });
}

void stopPadTask(GstPad *pad)
{
    const std::shared_ptr<PadQueue> queue = stateOf(pad).queue.exchange(nullptr);
    if (!queue)
        return;
    std::shared_ptr<PadTask> task = std::move(stateOf(pad).task);
    queue->stop();
    // A task cannot join itself.
    if (const Ref<GstElement> element = queue->element(); element && padOfThisThread == pad)
        leaveTask(element.get(), std::move(task));
    else
        gst_pad_stop_task(pad);
}

static bool taskComesToRest(GstPad *pad, Nanoseconds timeout)
{
    const Clock::time_point deadline = Clock::now() + timeout;
    // The task holds the stream lock for as long as it handles an item.
    while (!GST_PAD_STREAM_TRYLOCK(pad)) {
        if (Clock::now() > deadline)
            return false;
        waitReadable(-1, std::chrono::milliseconds(1), nullptr);
    }
    GST_PAD_STREAM_UNLOCK(pad);
    return true;
}

void deactivateForRelease(GstElement *element, GstPad *pad)
{
    constexpr auto kTimeout = std::chrono::milliseconds(300);
    const std::shared_ptr<PadQueue> queue = stateOf(pad).queue.get();
    if (queue && padOfThisThread != pad) {
        GST_OBJECT_LOCK(pad);
        GST_PAD_SET_FLUSHING(pad);
        GST_PAD_BLOCK_BROADCAST(pad);
        GST_OBJECT_UNLOCK(pad);
        queue->stop();
        if (!taskComesToRest(pad, kTimeout) || stateOf(pad).waitsForHandler) {
            if (stateOf(pad).queue.exchange(nullptr))
                leaveTask(element, std::move(stateOf(pad).task));
            return;
        }
    }
    gst_pad_set_active(pad, false);
}

} // namespace camera3
