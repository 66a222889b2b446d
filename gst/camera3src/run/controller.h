#pragma once

#include <set>

#include "gst/camera3src/run/commands.h"
#include "hal/session/unfinished.h"

namespace camera3 {

using Deadline = std::optional<Clock::time_point>;

// How long the first frame waits for the pads' answers, so that all start on the same frame.
inline constexpr auto kAnswerTimeout = std::chrono::seconds(2);

// The camera session and the pads, as the controller sees them. No call waits for a consumer, but pause(),
// flush() and the calls that include them wait for the device.
class Controlled {
public:
    // What a pad's task asks downstream for.
    enum class Answer { Caps, Pool };
    enum class Readiness { NoStreams, NoPool, Ready };

    virtual ~Controlled() = default;

    // When to ask again, or unset if every pad has its answer or has taken too long. A pad that a probe
    // blocks is not waited for, unless waitsForProbes is set.
    virtual Deadline awaitedUntil(Answer answer, bool waitsForProbes) = 0;
    // How many of the application's captures could be submitted now.
    virtual size_t readyCaptures(bool isStarting) = 0;
    // Follows what is linked to the pads, and then submits so many captures.
    // It returns false and changes nothing if the streams must change while the session is not idle.
    virtual bool configure(bool isIdle, size_t captures) = 0;
    // Brings the repeating requests up to date. Throws if the stream can never deliver anything.
    virtual Readiness prepareRequests(bool shouldStream, bool isStarting) = 0;
    // Whether num-buffers is reached or a replay is over. Only a seek can undo that.
    virtual bool isExhausted() = 0;
    virtual bool downstreamIsDone() = 0;
    virtual void keepSinksPrerolling(bool isPlaying) = 0;

    virtual void resume() = 0;
    // Stops submitting. The captures in flight go on until they finish or are flushed.
    virtual void pause() = 0;
    virtual void flush() = 0;
    // Frames will go by unseen from now on, and do not count as lost.
    virtual void noteIdle() = 0;
    virtual Unfinished unfinished() = 0;
    virtual Nanoseconds frameInterval() = 0;
    // Throws if a hosted module has gone silent. Returns when to check again.
    virtual Deadline checkModule() = 0;

    // Takes no further frames or captures, but lets the captures that were accepted finish.
    virtual void closeRequests() = 0;
    virtual void reopenRequests() = 0;
    // Flushes, and reports the captures that were never taken.
    virtual void discardRequests() = 0;
    // Reports a stream that ends by itself without the frames that it should have had.
    virtual void checkCompleteness() = 0;
    virtual void report(const Error &error) = 0;

    virtual void seek(const Segment &segment) = 0;
    virtual void discardFrames() = 0;
    // These two must not overtake a new command. So they run under the queue's lock, and post no message.
    virtual void reopenPads() = 0;
    virtual void sendEos(uint32_t seqnum) = 0;
};

// Decides when the camera streams, pauses, seeks and ends. It has no thread and never waits: its owner calls
// step() whenever there is news or the last deadline has come. docs/architecture.md shows its states.
class Controller {
public:
    enum class State {
        // No frame has been requested yet.
        Starting,
        Streaming,
        // The captures in flight are finishing, before a pause or a change of streams.
        Pausing,
        Idle,
        // The last frames and captures are finishing, before EOS.
        Draining,
        Ended,
        Failed,
        Stopped,
    };

    Controller(Controlled &controlled, CommandQueue &commands, bool isLive)
        : controlled_(controlled), commands_(commands), isLive_(isLive)
    {
    }

    Deadline step();
    State state() const { return state_; }

private:
    void handle(const command::SetPlaying &command);
    void handle(const command::Eos &command) { eos_ = command.seqnum; }
    void handle(const command::FlushStop &command);
    void handle(const command::SeekStart &command);
    void handle(const command::SeekFlushed &command) { flushingSeeks_.erase(command.seqnum); }
    void handle(const command::Fail &command) { fail(command.error); }
    void handle(const command::Stop &) { enter(State::Stopped); }

    template <typename Action>
    void failOnError(Action action);
    void enter(State state);
    void fail(const Error &error);
    Deadline advance();
    void finishSeek();
    Deadline stream();
    Deadline startWhenPoolsAreKnown();
    void pause(bool keepsFrames);
    Deadline finishPausing();
    Deadline drain();
    Clock::time_point lastProgress(size_t requestsLeft);
    Nanoseconds drainTimeout();
    bool waitsForProbes() const { return !isLive_ && !eos_; }

    Controlled &controlled_;
    CommandQueue &commands_;
    const bool isLive_;

    State state_ = State::Starting;
    bool isPlaying_ = false;
    // The sequence number of the application's EOS.
    std::optional<uint32_t> eos_;
    // A seek can come in any state. It holds everything else up until the pads are open again.
    std::optional<Segment> pendingSeek_;
    // The seeks whose flush is still on its way downstream.
    std::set<uint32_t> flushingSeeks_;
    uint32_t lastSeek_ = 0;

    // What the current state has waited for so far: since when, and with how many requests left.
    struct Wait {
        Clock::time_point since;
        size_t requestsLeft;
    };
    std::optional<Wait> wait_;
};

} // namespace camera3
