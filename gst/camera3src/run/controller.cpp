#include "gst/camera3src/run/controller.h"

#include "gst/camera3src/output/messages.h"
#include "gst/common/report.h"
#include "hal/base/text.h"

namespace camera3 {
namespace {

using namespace std::chrono_literals;

// How long the first frame waits for every pad's allocation query, so that all start on the same frame.
constexpr auto kStartPatience = 2s;
constexpr auto kWatchdogPeriod = 500ms;

std::string deviceNameOf(const Camera &camera)
{
    return camera.hosted() ? std::to_string(camera.id())
                           : camera.characteristics().text(tags::vendor::info::path);
}

// How long captures in flight may stand still before they are flushed.
Nanoseconds patienceFor(const Timeline &timeline)
{
    return 1200ms + Nanoseconds(2 * timeline.frameInterval());
}

// Some consumer has said EOS, and no other is left but idle still pads.
bool downstreamIsDone(GstElement *element)
{
    bool videoEnded = false;
    bool anyEnded = false;
    bool stillsRemain = false;
    for (const Ref<GstPad> &pad : sourcePadsOf(element)) {
        const PadState &state = stateOf(pad.get());
        const std::shared_ptr<PadQueue> output = state.output();
        if (!output || !gst_pad_is_linked(pad.get()))
            continue;
        if (output->lastFlow() == GST_FLOW_EOS && !state.isNewlyLinked) {
            anyEnded = true;
            videoEnded |= !state.isStill;
        } else if (!state.isStill || state.interval > 0) {
            return false;
        } else {
            stillsRemain = true;
        }
    }
    return videoEnded || (anyEnded && !stillsRemain);
}

std::shared_ptr<const StreamContext> contextFor(const Camera &camera, std::shared_ptr<Timeline> timeline,
                                                const Session &session, std::shared_ptr<Wakeup> control)
{
    const int degrees = camera.characteristics().get(tags::sensor::orientation).value_or(0);
    return std::shared_ptr<const StreamContext>(
        new StreamContext{std::move(timeline), &camera.module().tags(), session.wakeup(), std::move(control),
                          (degrees / 90 & 3) * 90});
}

} // namespace

Controller::Controller(GstElement *element, const std::shared_ptr<Camera> &camera,
                       const std::shared_ptr<const CameraCaps> &cameraCaps, const Options &options)
    : element_(element), camera_(camera), options_(options),
      timeline_(std::make_shared<Timeline>(element, options.live, camera->hosted())),
      router_(element, deviceNameOf(*camera), timeline_, wakeup_, options.frameLimit),
      session_(Session::open(camera, router_)), composer_(camera, *session_),
      setup_(element, camera, cameraCaps, contextFor(*camera, timeline_, *session_, wakeup_),
             options.zslDepth),
      captures_(element, camera->module().tags(), composer_, router_, session_->requests(), *wakeup_)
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
    quit_ = true;
    session_->interrupt();
    wakeup_->notify();
    thread_.join();

    composer_.detach();
    guarded(element_, [&] { captures_.close(); });
    session_.reset();
    guarded(element_, [&] { router_.setRouting(std::make_shared<Routing>()); });
}

void Controller::setPlaying(bool playing)
{
    playing_ = playing;
    stateChanged_ = true;
    wakeup_->notify();
}

void Controller::renegotiate()
{
    dirty_ = true;
    wakeup_->notify();
}

void Controller::requestEos(guint32 seqnum)
{
    eosSeqnum_ = seqnum;
    eosRequested_ = true;
    wakeup_->notify();
}

void Controller::run()
{
    for (uint64_t ticket = wakeup_->ticket(); !quit_; ticket = wakeup_->ticket()) {
        std::optional<Clock::time_point> deadline;
        try {
            if (!ended_)
                deadline = step();
        } catch (...) {
            fail(Error::current());
        }
        // Pads that are added after the end get their EOS too.
        if (ended_ && !quit_)
            sendEos();
        wakeup_->wait(ticket, deadline);
    }
}

// Returns when to look again if nothing happens before.
std::optional<Clock::time_point> Controller::step()
{
    if (const std::optional<Error> error = router_.error())
        throw Error(*error);

    // Counted first and submitted last, so that captures find the pads that were linked before them.
    const size_t captures = captures_.waiting();
    if (dirty_.exchange(false) && !router_.framesStopped())
        reconfigure();
    captures_.submit(captures);

    const std::shared_ptr<const Routing> routing = router_.routing();
    if (eosRequested_ || router_.framesStopped() || downstreamIsDone(element_)) {
        end();
        return std::nullopt;
    }
    checkFlows(*routing);
    checkThatFramesCome(PadQueue::kHopelessFailures);
    const std::optional<Clock::time_point> deadline = updateRunning(*routing);
    if (!camera_->hosted() || !running_)
        return deadline;
    session_->checkProgress();
    return deadline.value_or(Clock::now() + kWatchdogPeriod);
}

void Controller::reconfigure()
{
    const std::shared_ptr<const Routing> before = router_.routing();
    const std::shared_ptr<const Routing> routing = setup_.plan(*before);
    if (!Configurator::sameStreams(*before, *routing)) {
        settleSession();
        if (quit_ || router_.error())
            return;
        if (!routing->routes.empty())
            setup_.configureSession(*session_, *routing);
    }
    router_.setRouting(routing);
    setup_.configurePads(*routing);
}

// Lets the captures in flight finish, which keeps the sensor streaming and loses no frame.
void Controller::settleSession()
{
    running_ = false;
    session_->pause();
    if (!session_->drain(patienceFor(*timeline_)))
        session_->flush();
}

void Controller::checkFlows(const Routing &routing)
{
    size_t deadEnds = 0;
    for (const Routing::Route &route : routing.routes) {
        const GstFlowReturn flow = route.queue->lastFlow();
        // No work is done for a pad that nobody can take frames from.
        if (route.queue->finished() || !gst_pad_is_linked(route.queue->pad()))
            renegotiate();
        else
            deadEnds += flow == GST_FLOW_NOT_LINKED;
    }
    const bool shouldStream = playing_ || !options_.live;
    const bool leadsNowhere =
        !dirty_ && (routing.routes.empty() ? !hasRun_ : deadEnds == routing.routes.size());
    if (shouldStream && leadsNowhere)
        throw Error(ErrorKind::Internal, "No pad of camera3src leads to a sink (not-linked). Link src, or "
                                         "request a src_%u or still_%u pad.");
}

// A stream that has had nothing but failed frames must not look like a success.
void Controller::checkThatFramesCome(uint64_t leastFailures) const
{
    const std::shared_ptr<const Routing> routing = router_.routing();
    const auto hasOnlyFailed = [&](const Routing::Route &route) {
        return route.queue->failuresFromStart() >= leastFailures;
    };
    const auto isIdleStill = [](const Routing::Route &route) {
        return stateOf(route.queue->pad()).isStill && stateOf(route.queue->pad()).delivered == 0;
    };
    const auto &routes = routing->routes;
    if (std::any_of(routes.begin(), routes.end(), hasOnlyFailed) &&
        std::all_of(routes.begin(), routes.end(),
                    [&](const Routing::Route &route) { return hasOnlyFailed(route) || isIdleStill(route); }))
        throw Error(ErrorKind::Damaged, "Every frame from " + deviceNameOf(*camera_) +
                                            " was damaged or could not be decoded. " + router_.lastWarning());
}

std::optional<Clock::time_point> Controller::updateRunning(const Routing &routing)
{
    bool allReady = true;
    bool releaseEarly = false;
    // Without a clock, nothing would hold back a camera that has only idle still pads.
    bool repeats = options_.live || options_.frameLimit >= 0 || routing.routes.empty();
    const bool stateChanged = stateChanged_.exchange(false);
    for (const Routing::Route &route : routing.routes) {
        allReady &= route.queue->ready() || route.queue->finished();
        releaseEarly |= route.queue->takesFenceMeta();
        const PadState &state = stateOf(route.queue->pad());
        repeats |= !state.isStill || state.interval > 0;
        // After a pause a sink waits for something to preroll on, and this pad's next frame may be far off.
        const bool isSlowAndPaused = !options_.live && !playing_ && route.format.video.rate &&
                                     route.format.video.rate < routing.mode.rate;
        if (stateChanged && hasRun_ && (isSlowAndPaused || state.isStill))
            route.queue->queueHeartbeat(timeline_->now());
    }
    composer_.setStreamOptions(routing.mode, releaseEarly, repeats);
    composer_.postWarnings(element_);

    if (routing.routes.empty() || (options_.live && !playing_)) {
        if (running_ && (session_->requests().unfinishedOneShots() > 0 || router_.framesStopped()))
            settleSession();
        else if (std::exchange(running_, false))
            session_->flush();
        router_.noteResume();
        return std::nullopt;
    }
    if (!running_ && !allReady) {
        // Later on, the other pads can spare one frame's time for a pad that has changed.
        const Nanoseconds patience = hasRun_ ? Nanoseconds(timeline_->frameInterval()) : kStartPatience;
        startDeadline_ = startDeadline_.value_or(Clock::now() + patience);
        if (Clock::now() < *startDeadline_)
            return startDeadline_;
    }
    hasRun_ = true;
    startDeadline_.reset();
    if (!std::exchange(running_, true))
        session_->resume();
    return std::nullopt;
}

void Controller::end()
{
    session_->pause();
    router_.stopFrames();
    captures_.close();
    if (!router_.routing()->routes.empty()) {
        session_->resume();
        // The natural end waits for as long as it takes; an EOS from the application does not.
        while (!session_->drain(patienceFor(*timeline_), true) && !eosRequested_ && !quit_ &&
               !router_.error()) {
            if (camera_->hosted())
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
    if (!eosRequested_)
        checkThatFramesCome(1);
    ended_ = true;
}

void Controller::fail(const Error &error)
{
    ended_ = true;
    const bool isUnplugged = error.kind() == ErrorKind::Disconnected;
    if (isUnplugged)
        postCameraPresence(element_, false, deviceNameOf(*camera_), error.what());
    if (!quit_ && (!isUnplugged || options_.onDisconnect != OnDisconnect::Eos))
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
    for (const Ref<GstPad> &pad : sourcePadsOf(element_)) {
        Ref<GstEvent> eos(gst_event_new_eos());
        if (eosSeqnum_ != GST_SEQNUM_INVALID)
            gst_event_set_seqnum(eos.get(), eosSeqnum_);
        // A pad that is not linked would keep it to itself; it gets it once it is.
        if (const std::shared_ptr<PadQueue> output = stateOf(pad.get()).output();
            output && gst_pad_is_linked(pad.get()))
            output->queueEvent(std::move(eos));
    }
}

} // namespace camera3
