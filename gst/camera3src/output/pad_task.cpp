#include "gst/camera3src/output/pad_task.h"

#include "gst/camera3src/output/buffer_finisher.h"
#include "gst/common/report.h"

namespace camera3 {

static thread_local GstPad *padOfThisThread;

class PadTask {
public:
    PadTask(std::shared_ptr<PadQueue> output, guint groupId) : output_(std::move(output)), groupId_(groupId)
    {
    }

    void iterate() noexcept;

    GstPad *pad() const { return output_->pad(); }

private:
    void handle(Backlog::Setup setup);
    void handle(Backlog::Picture picture);
    void handle(Backlog::Gap gap);
    void handle(Ref<GstEvent> event);
    void waitForPeerToStart() const;
    void startStream();
    void startSegment();
    void onFlow(GstFlowReturn flow);
    void finish(GstFlowReturn flow);

    const std::shared_ptr<PadQueue> output_;
    const guint groupId_;
    std::optional<Backlog::Setup> setup_;
    Allocation allocation_;
    bool streamStarted_ = false;
    bool eosSent_ = false;
    // Downstream has refused these caps, and no buffer has got through since.
    std::shared_ptr<GstCaps> refused_;
    bool renegotiated_ = false;
};

void PadTask::iterate() noexcept
{
    padOfThisThread = pad();
    try {
        if (std::optional<Backlog::Item> item = output_->waitForItem()) {
            const auto *setup = std::get_if<Backlog::Setup>(&*item);
            if (!eosSent_ || (setup && setup->startsOver))
                std::visit([&](auto &what) { handle(std::move(what)); }, *item);
        } else {
            gst_pad_pause_task(pad());
        }
    } catch (...) {
        if (const Ref<GstElement> element = output_->element())
            postError(element.get(), Error::current());
        finish(GST_FLOW_ERROR);
    }
    padOfThisThread = nullptr;
}

void PadTask::startStream()
{
    const Ref<GstElement> element = output_->element();
    if (!element || std::exchange(streamStarted_, true))
        return;
    const std::string id = takeString(
        gst_pad_create_stream_id(pad(), element.get(), takeString(gst_pad_get_name(pad())).c_str()));
    GstEvent *event = gst_event_new_stream_start(id.c_str());
    gst_event_set_group_id(event, groupId_);
    if (stateOf(pad()).isStill)
        gst_event_set_stream_flags(event, GST_STREAM_FLAG_SPARSE);
    gst_pad_push_event(pad(), event);
}

void PadTask::startSegment()
{
    GstSegment segment;
    gst_segment_init(&segment, GST_FORMAT_TIME);
    gst_pad_push_event(pad(), gst_event_new_segment(&segment));
}

// Applications often link a new branch first, and start it afterwards.
void PadTask::waitForPeerToStart() const
{
    constexpr auto kLookEvery = std::chrono::milliseconds(10);
    for (int looks = 0; looks < 200; looks++) {
        const Ref<GstPad> peer(gst_pad_get_peer(pad()));
        if (!peer || gst_pad_is_active(peer.get()) ||
            waitReadable(-1, kLookEvery, &output_->watcher()->stopped()) == WaitResult::Interrupted)
            return;
    }
}

void PadTask::handle(Backlog::Setup setup)
{
    if (setup.startsOver) {
        streamStarted_ = eosSent_ = false;
        setup_.reset();
    }
    waitForPeerToStart();
    startStream();
    if (setup.isNewStream) {
        allocation_ = {};
        gst_pad_push_event(pad(), gst_event_new_caps(setup.spec.format.caps.get()));
    }
    if (!setup_) {
        startSegment();
        const std::string orientation = "rotate-" + std::to_string(setup.context->orientation);
        gst_pad_push_event(pad(), gst_event_new_tag(gst_tag_list_new(GST_TAG_IMAGE_ORIENTATION,
                                                                     orientation.c_str(), nullptr)));
    }
    setup_ = std::move(setup);
    renegotiated_ = true;
    allocation_ = queryAllocation(pad(), setup_->spec, allocation_.source,
                                  [&](size_t held) { return output_->limitFor(held); });
    output_->setAllocation(setup_->serial, allocation_);
}

void PadTask::handle(Backlog::Picture picture)
{
    const std::shared_ptr<const Frame> frame = picture.frame;
    Ref<GstBuffer> buffer = finishBuffer(std::move(picture), *setup_, allocation_);
    GST_CAT_LOG_OBJECT(camera3_frame_debug, pad(), "Frame %" G_GUINT64_FORMAT ": pushing %" GST_PTR_FORMAT,
                       guint64(frame->number), buffer.get());

    // Counted first, so that whoever holds the buffer finds it in the statistics.
    PadState &state = stateOf(pad());
    state.delivered++;
    const bool wasLinked = gst_pad_is_linked(pad());
    GstFlowReturn flow = buffer ? gst_pad_push(pad(), buffer.release()) : GST_FLOW_FLUSHING;
    // Only a branch that leads nowhere is a dead end; a pad without one is between two.
    if (flow == GST_FLOW_NOT_LINKED && !(wasLinked && gst_pad_is_linked(pad())))
        flow = GST_FLOW_FLUSHING;
    if (flow != GST_FLOW_OK && (flow != GST_FLOW_EOS || state.isStill)) {
        state.delivered--;
        if (flow != GST_FLOW_FLUSHING || state.isStill)
            output_->reportDropped(*frame->request, gst_flow_get_name(flow));
    }
    onFlow(flow);
}

void PadTask::handle(Backlog::Gap gap)
{
    gst_pad_push_event(pad(), gst_event_new_gap(gap.time, gap.duration));
}

void PadTask::handle(Ref<GstEvent> event)
{
    const GstEventType type = GST_EVENT_TYPE(event.get());
    startStream();
    eosSent_ = type == GST_EVENT_EOS;
    gst_pad_push_event(pad(), event.release());
    if (type == GST_EVENT_FLUSH_STOP && setup_)
        startSegment();
}

void PadTask::onFlow(GstFlowReturn flow)
{
    const std::shared_ptr<GstCaps> &caps = setup_->spec.format.caps;
    if (flow == GST_FLOW_NOT_NEGOTIATED) {
        // Downstream may just have changed its mind. It is an error if a new negotiation ends the same way.
        const bool isRepeated = refused_ && gst_caps_is_equal(refused_.get(), caps.get());
        if (isRepeated && renegotiated_)
            throw Error(ErrorKind::Unsupported,
                        "The elements after pad " + takeString(gst_pad_get_name(pad())) +
                            " refuse the caps that they had agreed to (" + describeCaps(caps.get()) +
                            "). Put a videoconvert or a capsfilter after the pad.");
        if (!isRepeated)
            gst_pad_send_event(pad(), gst_event_new_reconfigure());
        refused_ = caps;
        renegotiated_ = false;
    } else if (flow == GST_FLOW_OK) {
        refused_ = nullptr;
    }

    if (flow == GST_FLOW_EOS)
        finish(flow);
    else if (flow <= GST_FLOW_ERROR)
        throw Error(ErrorKind::Internal, "Pad " + takeString(gst_pad_get_name(pad())) +
                                             " has stopped, because an element after it failed");
    else
        output_->setFlow(flow, false);
}

void PadTask::finish(GstFlowReturn flow)
{
    output_->setFlow(flow, true);
    output_->queueEvent(Ref<GstEvent>(gst_event_new_eos()));
}

// The pad owns the pusher, not the task: a stream-status message can keep a task alive for long.
bool startPushing(GstPad *pad, guint groupId)
{
    PadState &state = stateOf(pad);
    const auto output = std::make_shared<PadQueue>(pad);
    state.pusher = std::make_shared<PadTask>(output, groupId);
    state.exchangeOutput(output);
    return gst_pad_start_task(
        pad, [](gpointer pusher) { static_cast<PadTask *>(pusher)->iterate(); }, state.pusher.get(), nullptr);
}

// Ends the task without waiting for it.
static void leaveTask(GstElement *element, std::shared_ptr<PadTask> pusher)
{
    using Owner = std::shared_ptr<PadTask>;
    gst_element_call_async(
        element,
        [](GstElement *, gpointer owner) { gst_pad_stop_task((*static_cast<Owner *>(owner))->pad()); },
        new Owner(std::move(pusher)), [](gpointer owner) { delete static_cast<Owner *>(owner); });
}

void stopPushing(GstPad *pad)
{
    const std::shared_ptr<PadQueue> output = stateOf(pad).exchangeOutput(nullptr);
    if (!output)
        return;
    std::shared_ptr<PadTask> pusher = std::move(stateOf(pad).pusher);
    output->stop();
    // A task cannot join itself.
    if (const Ref<GstElement> element = output->element(); element && padOfThisThread == pad)
        leaveTask(element.get(), std::move(pusher));
    else
        gst_pad_stop_task(pad);
}

static bool taskComesToRest(GstPad *pad, Nanoseconds patience)
{
    const Clock::time_point deadline = Clock::now() + patience;
    // The task holds the stream lock for as long as it runs its function.
    while (!GST_PAD_STREAM_TRYLOCK(pad)) {
        if (Clock::now() > deadline)
            return false;
        g_usleep(1000);
    }
    GST_PAD_STREAM_UNLOCK(pad);
    return true;
}

void deactivateForRelease(GstElement *element, GstPad *pad)
{
    constexpr auto kPatience = std::chrono::milliseconds(300);
    const std::shared_ptr<PadQueue> output = stateOf(pad).output();
    if (output && padOfThisThread != pad) {
        GST_OBJECT_LOCK(pad);
        GST_PAD_SET_FLUSHING(pad);
        GST_PAD_BLOCK_BROADCAST(pad);
        GST_OBJECT_UNLOCK(pad);
        output->stop();
        if (!taskComesToRest(pad, kPatience)) {
            if (stateOf(pad).exchangeOutput(nullptr))
                leaveTask(element, std::move(stateOf(pad).pusher));
            return;
        }
    }
    gst_pad_set_active(pad, false);
}

} // namespace camera3
