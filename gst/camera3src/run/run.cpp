#include "gst/camera3src/run/run.h"

#include "gst/camera3src/output/messages.h"
#include "gst/camera3src/run/health.h"
#include "gst/common/report.h"
#include "hal/metadata/vendor.h"

namespace camera3 {

// This is not left to the pad's task, because a live pipeline answers the event by taking its state lock,
// which the caller may hold.
static void pushFlushStop(GstPad *pad, GstEvent *event)
{
    GST_PAD_STREAM_LOCK(pad);
    gst_pad_push_event(pad, gst_event_ref(event));
    GST_PAD_STREAM_UNLOCK(pad);
}

Run::Run(GstElement *element, const std::shared_ptr<Camera> &camera,
         const std::shared_ptr<CameraOffer> &offer, std::shared_ptr<Wakeup> wakeup, const Options &options)
    : element_(element), camera_(camera), options_(options), wakeup_(std::move(wakeup)),
      context_(new StreamContext{
          std::make_shared<Timeline>(element, options.live, camera->abilities().isOwnModule),
          &camera->module().tags(), camera->abilities(), std::make_shared<Wakeup>(),
          mountingOf(camera->characteristics()), options.snapshot, options.snapshot ? -1 : options.frameLimit,
          options.lens,
          camera->abilities().isReplay &&
              camera->characteristics().has(tags::vendor::frame::recordedGeometry)}),
      planner_(element, *context_, *wakeup_), focus_(element, *wakeup_),
      results_(
          element, *camera, *context_, planner_, focus_,
          [this](const Error &error) { send(command::Fail{error}); },
          [this, offer](const std::vector<ModeRange> &modes) {
              offer->followSignal(modes);
              wakeup_->notify();
          }),
      session_(Session::open(camera, planner_, results_, context_->dispatcher)), composer_(camera, *session_),
      configurator_(element, camera, offer, context_, composer_, options.zslDepth, options.wantsDmaBufs),
      captures_(element, camera->module().tags(), composer_, planner_, focus_, session_->requests(),
                *wakeup_),
      owesSnapshot_(options.snapshot)
{
}

void Run::start()
{
    thread_ = Thread("camera3-control", [this] { control(); });
}

void Run::control()
{
    Controller controller(*this, commands_, options_.live);
    while (controller.state() != Controller::State::Stopped) {
        const uint64_t padTicket = wakeup_->ticket();
        const uint64_t sessionTicket = context_->dispatcher->ticket();
        const Deadline deadline = controller.step();
        // The session has news with every frame, which only matters while its requests are finishing.
        if (controller.state() == Controller::State::Pausing ||
            controller.state() == Controller::State::Draining)
            context_->dispatcher->wait(sessionTicket, deadline);
        else if (controller.state() != Controller::State::Stopped)
            wakeup_->wait(padTicket, deadline);
    }
}

void Run::stop() noexcept
{
    if (!session_)
        return;
    send(command::Stop{});
    session_->interrupt();
    thread_.join();

    composer_.detach();
    guarded(element_, [&] { captures_.close(); });
    session_.reset();
    guarded(element_, [&] { planner_.setRouting(std::make_shared<Routing>()); });
}

void Run::send(Command command)
{
    commands_.push(std::move(command));
    wakeup_->notify();
    context_->dispatcher->notify();
}

void Run::stopFlush(const std::vector<std::shared_ptr<PadQueue>> &queues, GstEvent *event)
{
    Timeline::Position origin = timeline().predict(0);
    gboolean resetsTime = false;
    for (const std::shared_ptr<PadQueue> &queue : queues) {
        const bool wasFlushing = queue->isFlushing();
        origin = std::min(origin, queue->startFlush().value_or(origin));
        if (!event)
            continue;
        // A pad that was added during the flush may be blocked in its sink, and so needs FLUSH_START too.
        if (!wasFlushing)
            gst_pad_push_event(queue->pad(), gst_event_new_flush_start());
        gst_event_parse_flush_stop(event, &resetsTime);
        pushFlushStop(queue->pad(), event);
    }
    if (resetsTime)
        context_->timeline->restart(options_.live ? timeline().predict(0) : origin);
    // The application may capture as soon as this returns, before the controller has seen the command.
    if (event && !isExhausted())
        captures_.reopen();
    send(command::FlushStop{event != nullptr});
    for (const std::shared_ptr<PadQueue> &queue : queues)
        queue->stopFlush();
}

Segment Run::latestSegment() const
{
    const std::lock_guard lock(mutex_);
    return latestSegment_;
}

void Run::requestSeek(const Segment &segment)
{
    const Ref<GstEvent> start(gst_event_new_flush_start());
    const Ref<GstEvent> stop(gst_event_new_flush_stop(true));
    gst_event_set_seqnum(start.get(), segment.seqnum);
    gst_event_set_seqnum(stop.get(), segment.seqnum);
    const std::vector<std::shared_ptr<PadQueue>> queues = padQueuesOf(element_);
    {
        // Each sink of the pipeline sends the same seek upstream.
        const std::lock_guard lock(mutex_);
        if (std::exchange(latestSegment_, segment).seqnum == segment.seqnum)
            return;
        send(command::SeekStart{segment});
    }
    for (const std::shared_ptr<PadQueue> &queue : queues) {
        queue->startFlush();
        gst_pad_push_event(queue->pad(), gst_event_ref(start.get()));
    }
    for (const std::shared_ptr<PadQueue> &queue : queues)
        pushFlushStop(queue->pad(), stop.get());
    send(command::SeekFlushed{segment.seqnum});
}

Deadline Run::awaitedUntil(Answer answer, bool waitsForProbes)
{
    // Most answers come at once. GStreamer does not signal when a probe blocks a pad, so a pad that takes
    // longer is looked at, each time after twice as long.
    constexpr auto kUsualAnswerTime = std::chrono::milliseconds(50);
    const Clock::time_point now = Clock::now();
    for (const std::shared_ptr<PadQueue> &queue : linkedQueuesOf(element_)) {
        const PadQueue::Status status = queue->status();
        const bool hasAnswer =
            answer == Answer::Caps ? status.peer != nullptr : !status.format || queue->hasPool();
        if (hasAnswer || queue->finished() || queue->isFlushing())
            continue;
        const Clock::time_point asked = status.busySince.value_or(now);
        if (now < asked + kUsualAnswerTime)
            return asked + kUsualAnswerTime;
        if (now < asked + kAnswerTimeout && (waitsForProbes || !isBlockedByProbe(queue->pad())))
            return std::min(asked + kAnswerTimeout, now + (now - asked));
    }
    return std::nullopt;
}

// With is-live=false and only idle still pads, a repeating request would spin, so there is none.
bool Run::repeats() const
{
    const std::shared_ptr<const Routing> routing = planner_.routing();
    return options_.live || options_.frameLimit >= 0 || routing->routes.empty() ||
           std::ranges::any_of(routing->routes, [](const Routing::Route &route) {
               return !route.queue->isStill() || stateOf(route.queue->pad()).interval > 0;
           });
}

size_t Run::readyCaptures(bool isStarting)
{
    if (owesSnapshot_ && captures_.hasStillPad()) {
        owesSnapshot_ = false;
        captures_.capture(Ref<GstStructure>(gst_structure_new_empty("snapshot")).get());
    }
    // Stills wait here until 3A has settled. Our own device can skip frames for that, but only before the
    // video has begun, which would miss them.
    const bool awaitsSettling = !planner_.hasSettled() && !(isStarting && camera_->abilities().isOwnModule);
    return repeats() ? captures_.waitingBeforeHeldStills(awaitsSettling) : captures_.waiting();
}

bool Run::configure(bool isIdle, size_t captures)
{
    const std::shared_ptr<const Routing> before = planner_.routing();
    if (const std::shared_ptr<const Routing> routing =
            isExhausted() ? nullptr : configurator_.plan(*before)) {
        const bool changesStreams = !Configurator::sameStreams(*before, *routing);
        if (changesStreams && !isIdle)
            return false;
        if (changesStreams)
            configurator_.configureSession(*session_, *routing);
        planner_.setRouting(routing);
        configurator_.configurePads(*routing, *before);
    }
    captures_.submit(captures);
    return true;
}

Controlled::Readiness Run::prepareRequests(bool shouldStream, bool isStarting)
{
    if (shouldStream && leadsNowhere(element_, isStarting))
        throw Error(ErrorKind::Internal, "No pad of camera3src leads to a sink (not-linked). Link src, or "
                                         "request a src_%u or still_%u pad.");
    checkThatFramesCome(PadQueue::kHopelessFailures);

    const std::shared_ptr<const Routing> routing = planner_.routing();
    bool hasPool = false;
    bool releasesEarly = false;
    for (const Routing::Route &route : routing->routes) {
        hasPool |= route.queue->hasPool();
        releasesEarly |= route.queue->takesFenceMeta();
    }
    composer_.setStreamOptions(routing->mode, releasesEarly, repeats());
    postWarnings(element_, composer_.takeWarnings());
    return routing->routes.empty() ? Readiness::NoStreams : hasPool ? Readiness::Ready : Readiness::NoPool;
}

// A stream that has had nothing but failed frames must not look like a success.
void Run::checkThatFramesCome(uint64_t leastFailures) const
{
    if (!hasOnlyFailed(*planner_.routing(), leastFailures))
        return;
    // A device that fails returns its requests before it signals the error.
    const std::string cause = results_.lastTrouble();
    throw camera_->explain({ErrorKind::Damaged, "Every frame from " + camera_->name() +
                                                    " was damaged or could not be decoded" +
                                                    (cause.empty() ? "" : ": " + cause)});
}

void Run::checkCompleteness()
{
    checkThatFramesCome(1);
    if (session_->unfinished().lastRequestFailed)
        postWarning(element_,
                    camera_->explain({ErrorKind::Damaged,
                                      "The stream ends short, because the camera failed its last request"}));
}

bool Run::downstreamIsDone()
{
    return consumersHaveEnded(element_);
}

// After a pause a sink waits for something to preroll on, and some pads' next frame may be far off.
void Run::keepSinksPrerolling(bool isPlaying)
{
    const std::shared_ptr<const Routing> routing = planner_.routing();
    for (const Routing::Route &route : routing->routes) {
        const Fraction rate = route.format.video.rate;
        if (route.queue->isStill() || (!options_.live && !isPlaying && rate && rate < routing->mode.rate))
            route.queue->queueGap(timeline().now());
    }
}

// Without streams, the captures that wait can never be taken.
Unfinished Run::unfinished()
{
    return planner_.routing()->routes.empty() ? Unfinished{} : session_->unfinished();
}

Deadline Run::checkModule()
{
    if (camera_->abilities().isOwnModule)
        return std::nullopt;
    session_->checkProgress();
    return Clock::now() + std::chrono::milliseconds(500);
}

void Run::closeRequests()
{
    pause();
    planner_.wantFrames(false);
    captures_.close();
    if (!planner_.routing()->routes.empty())
        resume();
}

void Run::reopenRequests()
{
    planner_.wantFrames(true);
    captures_.reopen();
    // The dispatcher has dropped the repeating requests. This makes the composer publish them again.
    composer_.setStreamOptions({}, false, false);
}

void Run::discardRequests()
{
    captures_.close();
    flush();
    session_->discardOneShots();
}

void Run::report(const Error &error)
{
    const bool isUnplugged = error.kind() == ErrorKind::Disconnected;
    if (isUnplugged)
        postCameraPresence(element_, false, camera_->name(), error.what());
    if (!isUnplugged || options_.onDisconnect != OnDisconnect::Eos)
        postError(element_, error);
}

void Run::seek(const Segment &segment)
{
    flush();
    context_->timeline->seek(segment);
    configurator_.seek(segment);
    configurator_.configureSession(*session_, *planner_.routing());
    planner_.restart();
    reopenRequests();
    owesSnapshot_ = options_.snapshot && captures_.waiting() + session_->unfinished().oneShots == 0;
}

void Run::discardFrames()
{
    for (const std::shared_ptr<PadQueue> &queue : padQueuesOf(element_))
        queue->discardFrames();
}

void Run::reopenPads()
{
    for (const std::shared_ptr<PadQueue> &queue : padQueuesOf(element_))
        queue->stopFlush();
}

// A pad that is not linked would keep the event to itself, so it gets one when it is linked.
void Run::sendEos(uint32_t seqnum)
{
    for (const std::shared_ptr<PadQueue> &queue : linkedQueuesOf(element_)) {
        Ref<GstEvent> eos(gst_event_new_eos());
        if (seqnum != GST_SEQNUM_INVALID)
            gst_event_set_seqnum(eos.get(), seqnum);
        queue->queueEvent(std::move(eos));
    }
}

} // namespace camera3
