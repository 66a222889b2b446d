// Decides which frames of several streams were exposed together. It sees only their times, which are in ns.
#pragma once

#include <deque>
#include <map>
#include <optional>
#include <variant>

#include "gst/sync/frame_rhythm.h"

namespace camera3 {

struct FrameTimes {
    int64_t running = 0;
    // The start of the exposure on the stream's ExposureClock. The running time if it has none.
    int64_t exposure = 0;
    // 0 if the stream does not state it.
    int64_t duration = 0;
    // On the clock that FrameMatcher::next() is given.
    int64_t arrival = 0;
};

// What a stream's exposure times can be compared with.
struct ExposureClock {
    // Present is this machine's CLOCK_MONOTONIC. Recorded is that clock when the stream was recorded.
    enum class Kind { None, Present, Recorded } kind = Kind::None;
    // The first and the last time of a recording.
    int64_t from = 0;
    int64_t to = 0;
    // When a recording's clock read 0, in ns since 1970. It tells one boot from another.
    std::optional<int64_t> bootTime;

    bool isComparableWith(const ExposureClock &other) const;
};

struct StreamTiming {
    // A live stream cannot be made to wait, so its frames are left out if their partners do not come in time.
    bool isLive = false;
    ExposureClock clock;
};

class FrameMatcher {
public:
    using StreamId = unsigned;

    static constexpr size_t kMostLiveFrames = 64;
    // A stream that is not live has to wait while it holds this many. It lets one thread feed several pads.
    static constexpr size_t kMostHeldFrames = 16;
    // How much later than usual a frame may come, as on a busy machine, and still find its partners.
    static constexpr int64_t kGrace = 200'000'000;
    // Times within this range either side of 0 cannot overflow.
    static constexpr int64_t kLatestTime = INT64_MAX / 16;

    // The oldest frame of this stream is in no set.
    struct LeftOut {
        StreamId stream;
    };
    // The oldest frames of all streams are a set.
    struct Set {
        // From the first exposure's start to the last one's.
        int64_t skew = 0;
        // The greatest of each among the frames.
        int64_t running = 0;
        int64_t duration = 0;
    };
    using Verdict = std::variant<LeftOut, Set>;

    enum class Supply {
        Flowing,
        // No frame will come until those that are held have gone.
        Draining,
        Ended,
    };

    // Unset, it follows the frame rates.
    void setTolerance(std::optional<int64_t> tolerance) { tolerance_ = tolerance; }
    int64_t tolerance() const;
    // How long a complete set may be held in case a nearer frame comes.
    int64_t longestWait() const;
    int64_t longestInterval() const;

    // Adds the stream, or forgets all about it and its frames.
    void reset(StreamId stream) { streams_[stream] = {}; }
    void remove(StreamId stream) { streams_.erase(stream); }
    bool has(StreamId stream) const { return streams_.contains(stream); }
    void setTiming(StreamId stream, const StreamTiming &timing) { streams_.at(stream).timing = timing; }
    void setSupply(StreamId stream, Supply supply) { streams_.at(stream).supply = supply; }

    void push(StreamId stream, const FrameTimes &frame);
    // The stream has no frame for this span of running time.
    void pushGap(StreamId stream, int64_t start, int64_t duration);

    // Takes the frames that it names. Call it until it returns nothing, after each change and at deadline().
    std::optional<Verdict> next(int64_t now);
    std::optional<int64_t> deadline() const;
    // Takes the oldest frame of a stream that holds one.
    LeftOut leaveOut(StreamId stream);

    size_t held(StreamId stream) const { return has(stream) ? streams_.at(stream).frames.size() : 0; }
    bool areAllLive() const;
    // A stream has ended and has no frame left, so there can be no further set.
    bool isOver() const;
    // For how long all streams have given frames without a set.
    int64_t timeWithoutSet() const;

private:
    struct Stream {
        StreamTiming timing;
        Supply supply = Supply::Flowing;
        std::deque<FrameTimes> frames;
        FrameRhythm rhythm;
        std::optional<FrameTimes> latest;
        // After a gap, the earliest times that the next frame can have.
        std::optional<FrameTimes> resumption;
        // The arrival of the first frame since the last set.
        std::optional<int64_t> firstUnmatched;
    };
    using TimeBase = int64_t FrameTimes::*;
    enum class NearerSet { None, Expected, Present };

    TimeBase timeBase() const;
    int64_t jitterAllowance(int64_t interval) const;
    std::optional<StreamId> findHopeless(TimeBase time) const;
    bool isFullBeforeNextFrame(const Stream &stream, TimeBase time) const;
    NearerSet findNearerSet(TimeBase time, int64_t skew) const;
    std::optional<int64_t> deadlineOf(const Stream &stream) const;
    bool isOneSilent(int64_t now) const;
    Set takeSet(int64_t skew);

    std::map<StreamId, Stream> streams_;
    std::optional<int64_t> tolerance_;
    // What has happened last. After Stall, frames get no grace, so that their cameras have the buffers back.
    enum class Outcome { Mismatch, Set, Stall } last_ = Outcome::Mismatch;
};

} // namespace camera3
