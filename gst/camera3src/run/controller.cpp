#include "gst/camera3src/run/controller.h"

#include "gst/camera3src/output/messages.h"
#include "gst/camera3src/run/health.h"
#include "gst/common/report.h"
#include "hal/base/text.h"
#include "hal/metadata/vendor.h"

namespace camera3 {
namespace {

using namespace std::chrono_literals;

// How long the first frame waits for every pad's answers, so that all start on the same frame.
constexpr auto kStartPatience = 2s;
// A probe that blocks tells nobody.
constexpr auto kLookForProbesEvery = 20ms;
constexpr auto kWatchdogPeriod = 500ms;
// How long the application's EOS waits for each frame in flight.
constexpr auto kEosPatience = 250ms;

// How long captures in flight may stand still before they are flushed.
Nanoseconds patienceFor(const Timeline &timeline)
{
    return 1200ms + Nanoseconds(2 * timeline.frameInterval());
}

std::shared_ptr<const StreamContext> contextFor(const Camera &camera, std::shared_ptr<Timeline> timeline,
                                                const Session &session, bool isSnapshot)
{
    return std::shared_ptr<const StreamContext>(
        new StreamContext{std::move(timeline), &camera.module().tags(), camera.abilities(), session.wakeup(),
                          mountingOf(camera.characteristics()), isSnapshot});
}

// Not on the pad's task: a live pipeline answers a reset by taking the state lock, which we may hold.
void pushFlushStop(GstPad *pad, GstEvent *event)
{
    GST_PAD_STREAM_LOCK(pad);
    gst_pad_push_event(pad, gst_event_ref(event));
    GST_PAD_STREAM_UNLOCK(pad);
}

// A stream that has had nothing but failed frames must not look like a success.
void checkThatFramesCome(const Camera &camera, const FrameRouter &router, uint64_t leastFailures)
{
    if (!hasOnlyFailed(*router.routing(), leastFailures))
        return;
    // A device that fails returns its requests before it signals the error.
    const std::string cause = router.lastTrouble();
    throw camera.explain({ErrorKind::Damaged, "Every frame from " + camera.name() +
                                                  " was damaged or could not be decoded" +
                                                  (cause.empty() ? "" : ": " + cause)});
}

} // namespace

Controller::Controller(GstElement *element, const std::shared_ptr<Camera> &camera,
                       const std::shared_ptr<const CameraCaps> &cameraCaps, std::shared_ptr<Wakeup> wakeup,
                       const Options &options)
    : element_(element), camera_(camera), options_(options), wakeup_(std::move(wakeup)),
      timeline_(std::make_shared<Timeline>(element, options.live, camera->abilities().isOwnModule)),
      router_(element, *camera, timeline_, wakeup_,
              {options.snapshot ? -1 : options.frameLimit, options.snapshot}),
      session_(Session::open(camera, router_)), composer_(camera, *session_),
      configurator_(element, camera, cameraCaps, contextFor(*camera, timeline_, *session_, options.snapshot),
                    options.zslDepth, options.wantsDmaBufs),
      captures_(element, camera->module().tags(), composer_, router_, session_->requests(), *wakeup_),
      owesSnapshot_(options.snapshot)
{
}

void Controller::start()
{
    thread_ = Thread("camera3-control", [this] { run(); });
}

void Controller::stop() noexcept
{
    if (!session_)
        return;
    command([](Commands &commands) { commands.target = Commands::Target::Stopped; });
    session_->interrupt();
    thread_.join();

    composer_.detach();
    guarded(element_, [&] { captures_.close(); });
    session_.reset();
    guarded(element_, [&] { router_.setRouting(std::make_shared<Routing>()); });
}

Controller::Commands Controller::commands() const
{
    const std::lock_guard lock(mutex_);
    return commands_;
}

void Controller::command(const std::function<void(Commands &)> &edit)
{
    const std::lock_guard lock(mutex_);
    edit(commands_);
    wakeup_->notify();
}

void Controller::setPlaying(bool playing)
{
    command([&](Commands &commands) {
        commands.target = playing ? Commands::Target::Playing : Commands::Target::Paused;
        commands.stateChanges++;
    });
}

void Controller::requestEos(guint32 seqnum)
{
    command([&](Commands &commands) { commands.eos = seqnum; });
}

void Controller::stopFlush(const std::vector<std::shared_ptr<PadQueue>> &queues, GstEvent *event)
{
    Timeline::Position origin = timeline_->predict(0);
    gboolean resetsTime = false;
    for (const std::shared_ptr<PadQueue> &queue : queues) {
        const bool wasFlushing = queue->isFlushing();
        origin = std::min(origin, queue->startFlush().value_or(origin));
        if (!event)
            continue;
        // A pad that has come since the start of the flush must be got out of its sink too.
        if (!wasFlushing)
            gst_pad_push_event(queue->pad(), gst_event_new_flush_start());
        gst_event_parse_flush_stop(event, &resetsTime);
        pushFlushStop(queue->pad(), event);
    }
    if (resetsTime)
        timeline_->restart(options_.live ? timeline_->predict(0) : origin);
    if (event && router_.frameSupply() != FrameRouter::Frames::Exhausted)
        captures_.reopen();
    command([&](Commands &commands) {
        if (event)
            commands.eos.reset();
        commands.flushes++;
    });
    for (const std::shared_ptr<PadQueue> &queue : queues)
        queue->stopFlush();
}

void Controller::seek(const Segment &segment)
{
    const Ref<GstEvent> start(gst_event_new_flush_start());
    const Ref<GstEvent> stop(gst_event_new_flush_stop(true));
    const std::vector<std::shared_ptr<PadQueue>> queues = padQueuesOf(element_);
    bool isNew = false;
    command([&](Commands &commands) {
        isNew = std::exchange(commands.segment, segment).seqnum != segment.seqnum;
        commands.seeksBegun += isNew;
    });
    if (!isNew)
        return;
    gst_event_set_seqnum(start.get(), segment.seqnum);
    gst_event_set_seqnum(stop.get(), segment.seqnum);
    for (const std::shared_ptr<PadQueue> &queue : queues) {
        queue->startFlush();
        gst_pad_push_event(queue->pad(), gst_event_ref(start.get()));
    }
    for (const std::shared_ptr<PadQueue> &queue : queues)
        pushFlushStop(queue->pad(), stop.get());
    command([&](Commands &commands) {
        commands.eos.reset();
        commands.seeks++;
    });
}

void Controller::resumeRequests()
{
    captures_.reopen();
    // The dispatcher has dropped the repeating requests.
    composer_.setStreamOptions({}, false, false);
}

void Controller::carryOutSeek()
{
    session_->flush();
    timeline_->seek(seen_.segment);
    configurator_.seek(seen_.segment);
    if (const std::shared_ptr<const Routing> routing = router_.routing(); !routing->routes.empty())
        configurator_.configureSession(*session_, *routing);
    router_.restart();
    resumeRequests();
    owesSnapshot_ = options_.snapshot && captures_.waiting() + session_->requests().unfinishedOneShots() == 0;
    state_ = state_ == State::Starting ? state_ : State::Idle;
}

void Controller::reopenAfterSeek()
{
    const std::vector<std::shared_ptr<PadQueue>> queues = padQueuesOf(element_);
    for (const std::shared_ptr<PadQueue> &queue : queues)
        queue->discardFrames();
    // The lock keeps this from ending the flush of a later seek.
    const std::lock_guard lock(mutex_);
    if (commands_.seeksBegun != seen_.seeks)
        return;
    for (const std::shared_ptr<PadQueue> &queue : queues)
        queue->stopFlush();
}

void Controller::run()
{
    for (uint64_t ticket = wakeup_->ticket(); !isStopping(); ticket = wakeup_->ticket()) {
        Deadline deadline;
        try {
            deadline = step();
        } catch (...) {
            fail(Error::current());
        }
        // Pads that are linked or flushed after the end get their EOS too.
        if (state_ >= State::Ended)
            sendEos();
        wakeup_->wait(ticket, deadline);
    }
}

// Returns when to look again if nothing happens before.
Controller::Deadline Controller::step()
{
    const Commands before = std::exchange(seen_, commands());
    if (seen_.seeks != before.seeks) {
        try {
            if (state_ != State::Failed)
                carryOutSeek();
        } catch (...) {
            fail(Error::current());
        }
        reopenAfterSeek();
    }
    // The pads are flushing, and what they do next depends on where the replay goes.
    if (seen_.seeksBegun != seen_.seeks)
        return std::nullopt;
    if (state_ == State::Ended && seen_.flushes != before.flushes && !seen_.eos &&
        router_.frameSupply() != FrameRouter::Frames::Exhausted) {
        state_ = State::Idle;
        router_.wantFrames(true);
        resumeRequests();
    }
    if (state_ >= State::Ended) {
        if (seen_.flushes != before.flushes) {
            captures_.close();
            session_->discardOneShots();
        }
        return std::nullopt;
    }
    if (const std::optional<Error> error = router_.error())
        throw Error(*error);

    // Counted first and submitted last, so that captures find the pads that were linked before them.
    askForSnapshot();
    const size_t captures = holdsStillsBack() ? captures_.waitingBeforeStills() : captures_.waiting();
    const bool isWaiting = awaitsPeers();
    if (!isWaiting) {
        const bool isExhausted = router_.frameSupply() == FrameRouter::Frames::Exhausted;
        if (!isExhausted)
            reconfigure();
        captures_.submit(captures);
        if (seen_.eos || isExhausted || downstreamIsDone(element_)) {
            end();
            return std::nullopt;
        }
    }
    const bool shouldStream = seen_.target == Commands::Target::Playing || !options_.live;
    if (shouldStream && leadsNowhere(element_, state_ == State::Starting))
        throw Error(ErrorKind::Internal, "No pad of camera3src leads to a sink (not-linked). Link src, or "
                                         "request a src_%u or still_%u pad.");
    checkThatFramesCome(*camera_, router_, PadQueue::kHopelessFailures);

    const std::shared_ptr<const Routing> routing = router_.routing();
    if (seen_.stateChanges != before.stateChanges && state_ != State::Starting)
        keepSinksPrerolling(*routing);
    if (const Deadline deadline = updateStreaming(*routing); deadline || isWaiting)
        return deadline.value_or(Clock::now() + kLookForProbesEvery);
    if (camera_->abilities().isOwnModule || state_ != State::Streaming)
        return std::nullopt;
    session_->checkProgress();
    return Clock::now() + kWatchdogPeriod;
}

// Without a clock it is better to wait a while for a blocked pad than to leave it out of the first frames.
bool Controller::isWorthWaitingFor(const PadQueue &queue) const
{
    const Deadline busySince = queue.status().busySince;
    return !queue.finished() && !queue.isFlushing() && gst_pad_is_linked(queue.pad()) &&
           (!busySince || Clock::now() < *busySince + kStartPatience) &&
           ((!options_.live && !seen_.eos) || !isBlockedByProbe(queue.pad()));
}

// Pads that were linked together are negotiated together.
bool Controller::awaitsPeers() const
{
    return std::ranges::any_of(padQueuesOf(element_), [&](const std::shared_ptr<PadQueue> &queue) {
        return !queue->status().peer && isWorthWaitingFor(*queue);
    });
}

void Controller::askForSnapshot()
{
    if (!owesSnapshot_ || !captures_.hasStillPad())
        return;
    owesSnapshot_ = false;
    captures_.capture(Ref<GstStructure>(gst_structure_new_empty("snapshot")).get());
}

// Without a clock, nothing would hold back a camera that has only idle still pads.
bool Controller::repeats(const Routing &routing) const
{
    return options_.live || options_.frameLimit >= 0 || routing.routes.empty() ||
           std::ranges::any_of(routing.routes, [](const Routing::Route &route) {
               return !route.queue->isStill() || stateOf(route.queue->pad()).interval > 0;
           });
}

// Our own device lets frames pass for a still that comes too early, but video that has begun would miss them.
bool Controller::holdsStillsBack() const
{
    return !router_.hasSettled() && repeats(*router_.routing()) &&
           (state_ != State::Starting || !camera_->abilities().isOwnModule);
}

// A turn that the running pads cannot take is no reason to end their stream.
std::shared_ptr<const Routing> Controller::plan(const Routing &before)
{
    const Turn turn = composer_.turn();
    try {
        std::shared_ptr<const Routing> routing =
            configurator_.plan(before, turn, composer_.dependsOnFrameRate());
        composer_.useTurn(turn);
        return routing;
    } catch (const Error &error) {
        if (turn == before.turn || before.routes.empty())
            throw;
        composer_.advise(
            {strprintf("turn %d %d", turn.quarters, turn.mirrors),
             std::string("video-direction waits until the pads' caps allow it. ") + error.what()});
        composer_.useTurn(before.turn);
        return configurator_.plan(before, before.turn, composer_.dependsOnFrameRate());
    }
}

void Controller::reconfigure()
{
    const std::shared_ptr<const Routing> before = router_.routing();
    const std::shared_ptr<const Routing> routing = plan(*before);
    if (!routing)
        return;
    if (!Configurator::sameStreams(*before, *routing)) {
        settleSession();
        if (isStopping() || router_.error())
            return;
        if (!routing->routes.empty())
            configurator_.configureSession(*session_, *routing);
    }
    router_.setRouting(routing);
    configurator_.configurePads(*routing, *before);
}

// Lets the captures in flight finish, which keeps the sensor streaming and loses no frame.
void Controller::settleSession()
{
    if (state_ == State::Streaming)
        state_ = State::Idle;
    session_->pause();
    if (!session_->drain(patienceFor(*timeline_)))
        session_->flush();
}

// After a pause a sink waits for something to preroll on, and some pads' next frame may be far off.
void Controller::keepSinksPrerolling(const Routing &routing) const
{
    for (const Routing::Route &route : routing.routes) {
        const Fraction rate = route.format.video.rate;
        const bool isSlowAndPaused =
            !options_.live && seen_.target == Commands::Target::Paused && rate && rate < routing.mode.rate;
        if (isSlowAndPaused || route.queue->isStill())
            route.queue->queueHeartbeat(timeline_->now());
    }
}

Controller::Deadline Controller::updateStreaming(const Routing &routing)
{
    bool hasAnyPool = false;
    bool awaitsPools = false;
    bool releaseEarly = false;
    for (const Routing::Route &route : routing.routes) {
        hasAnyPool |= route.queue->hasPool();
        awaitsPools |=
            state_ != State::Streaming && !route.queue->hasPool() && isWorthWaitingFor(*route.queue);
        releaseEarly |= route.queue->takesFenceMeta();
    }
    composer_.setStreamOptions(routing.mode, releaseEarly, repeats(routing));
    postWarnings(element_, composer_.takeWarnings());

    if (routing.routes.empty() || (options_.live && seen_.target != Commands::Target::Playing)) {
        if (state_ == State::Streaming) {
            state_ = State::Idle;
            if (session_->requests().unfinishedOneShots() > 0 ||
                router_.frameSupply() != FrameRouter::Frames::Wanted)
                settleSession();
            else
                session_->flush();
        }
        router_.noteResume();
        return std::nullopt;
    }
    if (state_ == State::Streaming || !hasAnyPool)
        return std::nullopt;
    // Later on, the other pads can spare one frame's time for a pad that has changed.
    const Nanoseconds patience =
        state_ == State::Starting ? kStartPatience : Nanoseconds(timeline_->frameInterval());
    startDeadline_ = startDeadline_.value_or(Clock::now() + patience);
    if (awaitsPools && Clock::now() < *startDeadline_)
        return std::min(*startDeadline_, Clock::now() + kLookForProbesEvery);
    startDeadline_.reset();
    state_ = State::Streaming;
    session_->resume();
    return std::nullopt;
}

void Controller::end()
{
    session_->pause();
    router_.wantFrames(false);
    captures_.close();
    if (!router_.routing()->routes.empty()) {
        session_->resume();
        // The natural end waits for as long as it takes; an EOS from the application does not.
        const bool isUrgent = seen_.eos && session_->requests().unfinishedOneShots() == 0;
        while (!session_->drain(isUrgent ? kEosPatience : patienceFor(*timeline_), true) && !seen_.eos &&
               !commands().eos && !isStopping() && !router_.error()) {
            if (!camera_->abilities().isOwnModule)
                session_->checkProgress();
            // Only stills are left, which a consumer has no room for.
            if (options_.live && session_->drain({}))
                break;
        }
    }
    if (const std::optional<Error> error = router_.error())
        throw Error(*error);
    session_->flush();
    session_->discardOneShots();
    if (!seen_.eos && !commands().eos)
        checkThatFramesCome(*camera_, router_, 1);
    state_ = State::Ended;
}

void Controller::fail(const Error &error)
{
    state_ = State::Failed;
    const bool isUnplugged = error.kind() == ErrorKind::Disconnected;
    if (isUnplugged)
        postCameraPresence(element_, false, camera_->name(), error.what());
    if (!isStopping() && (!isUnplugged || options_.onDisconnect != OnDisconnect::Eos))
        postError(element_, error);
    try {
        captures_.close();
        session_->flush();
        session_->discardOneShots();
    } catch (const std::exception &next) {
        GST_WARNING_OBJECT(element_, "While stopping after an error: %s", next.what());
    }
}

void Controller::sendEos()
{
    // A pad that is not linked would keep it to itself; it gets it once it is.
    const std::vector<std::shared_ptr<PadQueue>> queues = linkedQueuesOf(element_);
    // The lock keeps it from reaching a pad after a flush that the next step will act on.
    const std::lock_guard lock(mutex_);
    if (commands_.flushes != seen_.flushes || commands_.seeksBegun != seen_.seeks ||
        commands_.target == Commands::Target::Stopped)
        return;
    for (const std::shared_ptr<PadQueue> &queue : queues) {
        Ref<GstEvent> eos(gst_event_new_eos());
        if (const guint32 seqnum = commands_.eos.value_or(commands_.segment.seqnum);
            seqnum != GST_SEQNUM_INVALID)
            gst_event_set_seqnum(eos.get(), seqnum);
        queue->queueEvent(std::move(eos));
    }
}

} // namespace camera3
