#include "gst/camera3src/run/controller.h"

#include <algorithm>

#include "hal/base/log.h"

namespace camera3 {
namespace {

// How long the application's EOS waits for each video frame in flight.
constexpr auto kEosTimeout = std::chrono::milliseconds(250);
// How long the end of the stream waits for the error that may explain a failed last request.
constexpr auto kErrorTimeout = std::chrono::seconds(2);

Deadline earliest(Deadline a, Deadline b)
{
    return a && b ? std::min(a, b) : a ? a : b;
}

} // namespace

template <typename Action>
void Controller::failOnError(Action action)
{
    try {
        action();
    } catch (...) {
        fail(Error::current());
    }
}

Deadline Controller::step()
{
    for (;;) {
        for (const Command &command : commands_.takeAll()) {
            if (state_ != State::Stopped)
                failOnError([&] { std::visit([&](const auto &what) { handle(what); }, command); });
        }
        if (pendingSeek_ && flushingSeeks_.empty() && state_ != State::Stopped)
            finishSeek();
        const State before = state_;
        Deadline deadline;
        if (!pendingSeek_)
            failOnError([&] { deadline = advance(); });
        if (state_ == before)
            return deadline;
    }
}

void Controller::enter(State state)
{
    state_ = state;
    wait_.reset();
}

void Controller::fail(const Error &error)
{
    if (state_ == State::Failed) {
        CAMERA3_LOG(Warning, "After the first error: %s", error.what());
        return;
    }
    enter(State::Failed);
    failOnError([&] { controlled_.report(error); });
    failOnError([&] { controlled_.discardRequests(); });
}

void Controller::handle(const command::SetPlaying &command)
{
    isPlaying_ = command.playing;
    if (state_ > State::Starting && state_ < State::Ended)
        controlled_.keepSinksPrerolling(isPlaying_);
}

void Controller::handle(const command::FlushStop &command)
{
    if (command.cancelsEos)
        eos_.reset();
    if (state_ < State::Draining)
        return;
    if (state_ != State::Failed && !eos_ && !controlled_.isExhausted()) {
        pause(true);
        controlled_.reopenRequests();
    } else if (state_ != State::Draining) {
        // Run::stopFlush() accepts captures again before this command arrives, but the stream stays ended.
        controlled_.discardRequests();
    }
}

void Controller::handle(const command::SeekStart &command)
{
    eos_.reset();
    pendingSeek_ = command.segment;
    lastSeek_ = command.segment.seqnum;
    flushingSeeks_.insert(lastSeek_);
}

void Controller::finishSeek()
{
    if (state_ != State::Failed) {
        enter(state_ == State::Starting ? State::Starting : State::Idle);
        failOnError([&] { controlled_.seek(*pendingSeek_); });
    }
    failOnError([&] { controlled_.discardFrames(); });
    // A command that has come meanwhile may be another seek, whose flush must not be ended here.
    if (commands_.runIfEmpty([&] { controlled_.reopenPads(); }))
        pendingSeek_.reset();
}

Deadline Controller::advance()
{
    switch (state_) {
    case State::Starting:
    case State::Streaming:
    case State::Idle: return stream();
    case State::Pausing: return finishPausing();
    case State::Draining: return drain();
    case State::Ended:
    case State::Failed:
        // Pads that are linked or flushed after the end need EOS too. A waiting command may reopen the
        // stream.
        commands_.runIfEmpty([&] { controlled_.sendEos(eos_.value_or(lastSeek_)); });
        break;
    case State::Stopped: break;
    }
    return std::nullopt;
}

Deadline Controller::stream()
{
    const bool isStarting = state_ == State::Starting;
    // The application may link a pad and then capture. Counting the captures before looking at the pads makes
    // sure that no capture is submitted without that pad.
    const size_t captures = controlled_.readyCaptures(isStarting);
    // Pads that were linked together are negotiated together.
    const Deadline capsDue = controlled_.awaitedUntil(Controlled::Answer::Caps, waitsForProbes());
    if (!capsDue && !controlled_.configure(state_ != State::Streaming, captures)) {
        pause(true);
        return std::nullopt;
    }
    if (!capsDue && (eos_ || controlled_.isExhausted() || controlled_.downstreamIsDone())) {
        controlled_.closeRequests();
        enter(State::Draining);
        return std::nullopt;
    }

    const bool shouldStream = isPlaying_ || !isLive_;
    const Controlled::Readiness readiness = controlled_.prepareRequests(shouldStream, isStarting);
    if (shouldStream && readiness != Controlled::Readiness::NoStreams) {
        if (state_ == State::Streaming)
            return earliest(capsDue, controlled_.checkModule());
        return readiness == Controlled::Readiness::Ready ? earliest(capsDue, startWhenPoolsAreKnown())
                                                         : capsDue;
    }
    if (state_ == State::Streaming)
        pause(controlled_.unfinished().oneShots > 0 || controlled_.isExhausted());
    else
        controlled_.noteIdle();
    return capsDue;
}

// At the start all pads get the same first frame. Later, running pads wait one frame for a pad that changed.
Deadline Controller::startWhenPoolsAreKnown()
{
    const Deadline poolsDue = controlled_.awaitedUntil(Controlled::Answer::Pool, waitsForProbes());
    const Clock::time_point latest =
        lastProgress(0) + (state_ == State::Starting ? kAnswerTimeout : controlled_.frameInterval());
    if (poolsDue && Clock::now() < latest)
        return earliest(poolsDue, latest);
    controlled_.resume();
    enter(State::Streaming);
    return std::nullopt;
}

void Controller::pause(bool keepsFrames)
{
    controlled_.pause();
    if (!keepsFrames) {
        controlled_.flush();
        controlled_.noteIdle();
    }
    enter(State::Pausing);
}

// Letting the captures in flight finish keeps the sensor streaming and loses no frame.
Deadline Controller::finishPausing()
{
    if (const size_t left = controlled_.unfinished().inCamera; left > 0) {
        if (const Clock::time_point deadline = lastProgress(left) + drainTimeout(); Clock::now() < deadline)
            return deadline;
        controlled_.flush();
    }
    enter(State::Idle);
    return std::nullopt;
}

Deadline Controller::drain()
{
    const Unfinished left = controlled_.unfinished();
    const Clock::time_point since = lastProgress(left.total);
    // A module returns its requests before it signals a fatal error, and that error must come before EOS.
    const Nanoseconds timeout = left.total == 0 && !left.lastRequestFailed ? Nanoseconds()
                                : eos_ && left.oneShots == 0               ? kEosTimeout
                                : left.total == 0                          ? kErrorTimeout
                                                                           : drainTimeout();
    // A stream that ends by itself waits for every frame, and with is-live=false also for every still.
    const bool waitsWithoutLimit = !eos_ && (isLive_ ? left.inCamera : left.total) > 0;
    if (waitsWithoutLimit)
        return controlled_.checkModule();
    if (Clock::now() < since + timeout)
        return since + timeout;

    controlled_.discardRequests();
    if (!eos_)
        controlled_.checkCompleteness();
    enter(State::Ended);
    return std::nullopt;
}

// When the current state began to wait, or the number of requests last fell.
Clock::time_point Controller::lastProgress(size_t requestsLeft)
{
    if (!wait_ || requestsLeft < wait_->requestsLeft)
        wait_ = {Clock::now(), requestsLeft};
    return wait_->since;
}

// How long the requests in flight may make no progress before they are flushed.
Nanoseconds Controller::drainTimeout()
{
    return std::chrono::milliseconds(1200) + 2 * controlled_.frameInterval();
}

} // namespace camera3
