#include "gst/sync/frame_matcher.h"

#include <algorithm>
#include <cstdlib>
#include <functional>
#include <vector>

#include "hal/base/clock.h"

namespace camera3 {
namespace {

// For streams that do not state a rate and have not shown one yet.
constexpr int64_t kAssumedInterval = kNanosecondsPerSecond / 30;
// How much later than another one a live stream's frames may arrive.
constexpr int64_t kLongestLag = 2 * kNanosecondsPerSecond;

int64_t lagOf(const FrameTimes &frame)
{
    return frame.arrival - frame.running;
}

} // namespace

bool ExposureClock::isComparableWith(const ExposureClock &other) const
{
    // No machine boots twice in this time, and its wall clock is seldom set by more.
    constexpr int64_t kSameBoot = 10 * kNanosecondsPerSecond;
    if (kind != other.kind || kind != Kind::Recorded)
        return kind == other.kind && kind == Kind::Present;
    return from < other.to && other.from < to &&
           (!bootTime || !other.bootTime || std::abs(*bootTime - *other.bootTime) < kSameBoot);
}

FrameMatcher::TimeBase FrameMatcher::timeBase() const
{
    for (const auto &[id, stream] : streams_) {
        for (const auto &[otherId, other] : streams_) {
            if (!stream.timing.clock.isComparableWith(other.timing.clock))
                return &FrameTimes::running;
        }
    }
    return &FrameTimes::exposure;
}

// The thousandth covers the rounding of timestamps that are otherwise exact.
int64_t FrameMatcher::jitterAllowance(int64_t interval) const
{
    int64_t jitter = 0;
    for (const auto &[id, stream] : streams_)
        jitter = std::max(jitter, stream.rhythm.jitter());
    return std::min(2 * jitter + interval / 1000, interval / 8);
}

// Whatever the phases of n streams, each frame of the slowest has a set within (n - 1) / n of the second
// slowest one's interval.
int64_t FrameMatcher::tolerance() const
{
    if (tolerance_ || streams_.size() < 2)
        return tolerance_.value_or(0);
    std::vector<int64_t> intervals;
    intervals.reserve(streams_.size());
    for (const auto &[id, stream] : streams_)
        intervals.push_back(stream.rhythm.interval() > 0 ? stream.rhythm.interval() : INT64_MAX);
    std::ranges::sort(intervals, std::greater());
    const int64_t interval = intervals[1] == INT64_MAX ? kAssumedInterval : intervals[1];
    return interval - interval / std::ssize(intervals) + jitterAllowance(interval);
}

int64_t FrameMatcher::longestInterval() const
{
    int64_t longest = 0;
    for (const auto &[id, stream] : streams_)
        longest = std::max(longest, stream.rhythm.interval());
    return longest > 0 ? longest : kAssumedInterval;
}

int64_t FrameMatcher::longestWait() const
{
    const int64_t interval = longestInterval();
    return streams_.size() < 2 ? 0 : std::min(tolerance(), interval - interval / std::ssize(streams_));
}

void FrameMatcher::push(StreamId stream, const FrameTimes &frame)
{
    Stream &to = streams_.at(stream);
    // A silence is no time in which the stream has failed to match.
    if (to.latest && frame.arrival - to.latest->arrival > kNanosecondsPerSecond + 2 * to.rhythm.interval())
        to.firstUnmatched.reset();
    to.frames.push_back(frame);
    to.rhythm.add(frame.exposure, frame.duration);
    to.latest = frame;
    to.resumption.reset();
    to.firstUnmatched = to.firstUnmatched.value_or(frame.arrival);
}

void FrameMatcher::pushGap(StreamId stream, int64_t start, int64_t duration)
{
    Stream &to = streams_.at(stream);
    // A gap has a nominal duration, so the next frame may begin a little before its end.
    const int64_t end = start + duration - std::min(duration, kAssumedInterval) / 2;
    to.resumption = {end, to.latest ? end + to.latest->exposure - to.latest->running : end};
}

// A frame is hopeless if each set that it could still be in is too wide, or is narrower with the next frame.
std::optional<FrameMatcher::StreamId> FrameMatcher::findHopeless(TimeBase time) const
{
    int64_t latest = -2 * kLatestTime;
    for (const auto &[id, stream] : streams_) {
        // Time has gone back.
        if (stream.frames.size() > 1 && stream.frames[1].*time < stream.frames[0].*time)
            return id;
        if (!stream.frames.empty())
            latest = std::max(latest, stream.frames[0].*time);
        else if (stream.resumption)
            latest = std::max(latest, *stream.resumption.*time);
    }
    const int64_t earliest = isOver() ? INT64_MAX : latest - tolerance();
    for (const auto &[id, stream] : streams_) {
        if ((!stream.frames.empty() && stream.frames[0].*time < earliest) ||
            (stream.frames.size() > 1 && stream.frames[1].*time <= latest) ||
            isFullBeforeNextFrame(stream, time))
            return id;
    }
    return std::nullopt;
}

// Whether half of a full stream's frames lie before the next frame that a much slower stream will give. The
// full one must not wait for that frame, which may be due from the same thread.
bool FrameMatcher::isFullBeforeNextFrame(const Stream &stream, TimeBase time) const
{
    return stream.frames.size() >= kMostHeldFrames && std::ranges::any_of(streams_, [&](const auto &it) {
               const Stream &other = it.second;
               const int64_t step = std::min(other.rhythm.interval(), other.rhythm.statedInterval());
               return other.frames.empty() && other.latest &&
                      stream.frames[kMostHeldFrames / 2].*time <= *other.latest.*time + step;
           });
}

// Tries the sets in which the earliest frame, the two earliest, and so on, make way for their successors.
FrameMatcher::NearerSet FrameMatcher::findNearerSet(TimeBase time, int64_t skew) const
{
    std::vector<const Stream *> byTime;
    byTime.reserve(streams_.size());
    for (const auto &[id, stream] : streams_)
        byTime.push_back(&stream);
    std::ranges::sort(byTime, {}, [&](const Stream *stream) { return stream->frames[0].*time; });
    // Cameras that are half a frame apart would otherwise swap partners, and lose a frame, with each jitter.
    const int64_t toBeat = skew - (last_ == Outcome::Set ? 2 * jitterAllowance(longestInterval()) : 0);

    int64_t end = byTime.back()->frames[0].*time;
    NearerSet nearer = NearerSet::Present;
    for (size_t i = 0; i + 1 < byTime.size(); i++) {
        const Stream &stream = *byTime[i];
        if (stream.frames.size() > 1) {
            end = std::max(end, stream.frames[1].*time);
        } else if (stream.supply == Supply::Flowing) {
            // Waiting costs a stream that is not live nothing, so it does not rely on its past rate alone.
            const int64_t interval = stream.rhythm.interval();
            const int64_t step =
                stream.timing.isLive ? interval : std::min(interval, stream.rhythm.statedInterval());
            end = std::max(end, stream.frames[0].*time + step);
            nearer = NearerSet::Expected;
        } else {
            break;
        }
        if (end - byTime[i + 1]->frames[0].*time < toBeat)
            return nearer;
    }
    return NearerSet::None;
}

std::optional<FrameMatcher::Verdict> FrameMatcher::next(int64_t now)
{
    const TimeBase time = timeBase();
    const bool isComplete = std::ranges::none_of(streams_, [](auto &it) { return it.second.frames.empty(); });
    if (isComplete && last_ == Outcome::Stall)
        last_ = Outcome::Mismatch;
    if (const std::optional<StreamId> hopeless = findHopeless(time))
        return leaveOut(*hopeless);

    const auto overdue = std::ranges::find_if(
        streams_, [&](const auto &it) { return deadlineOf(it.second).value_or(INT64_MAX) <= now; });
    if (streams_.empty() || (!isComplete && overdue == streams_.end()))
        return std::nullopt;
    if (!isComplete) {
        if (isOneSilent(now))
            last_ = Outcome::Stall;
        return leaveOut(overdue->first);
    }

    const auto oldestTime = [&](const auto &it) { return it.second.frames[0].*time; };
    const auto [first, last] = std::ranges::minmax_element(streams_, {}, oldestTime);
    const int64_t skew = oldestTime(*last) - oldestTime(*first);
    const NearerSet nearer = findNearerSet(time, skew);
    if (nearer == NearerSet::Present)
        return leaveOut(first->first);
    if (nearer == NearerSet::Expected && overdue == streams_.end())
        return std::nullopt;
    return takeSet(skew);
}

// A slow stream is not silent between its frames, however long the other streams have to wait for them.
bool FrameMatcher::isOneSilent(int64_t now) const
{
    return std::ranges::any_of(streams_, [&](const auto &it) {
        const Stream &stream = it.second;
        return !stream.latest || now - stream.latest->arrival >= stream.rhythm.interval() + kGrace;
    });
}

FrameMatcher::LeftOut FrameMatcher::leaveOut(StreamId stream)
{
    streams_.at(stream).frames.pop_front();
    if (last_ == Outcome::Set)
        last_ = Outcome::Mismatch;
    return {stream};
}

FrameMatcher::Set FrameMatcher::takeSet(int64_t skew)
{
    Set set{skew, INT64_MIN, 0};
    for (auto &[id, stream] : streams_) {
        set.running = std::max(set.running, stream.frames[0].running);
        set.duration = std::max(set.duration, stream.frames[0].duration);
        stream.frames.pop_front();
        stream.firstUnmatched.reset();
    }
    last_ = Outcome::Set;
    return set;
}

// A frame waits until its partner from the stream with the longest delay should have come.
std::optional<int64_t> FrameMatcher::deadlineOf(const Stream &stream) const
{
    if (!stream.timing.isLive || stream.frames.empty())
        return std::nullopt;
    const FrameTimes &oldest = stream.frames[0];
    if (stream.frames.size() > kMostLiveFrames)
        return oldest.arrival;
    int64_t lag = 0;
    for (const auto &[id, other] : streams_) {
        if (other.latest && other.timing.isLive && &other != &stream)
            lag = std::max(lag, lagOf(*other.latest) - lagOf(oldest));
    }
    return oldest.arrival + std::min(lag + longestWait(), kLongestLag) +
           (last_ == Outcome::Stall ? kAssumedInterval : kGrace);
}

std::optional<int64_t> FrameMatcher::deadline() const
{
    std::optional<int64_t> first;
    for (const auto &[id, stream] : streams_) {
        if (const std::optional<int64_t> time = deadlineOf(stream))
            first = std::min(*time, first.value_or(INT64_MAX));
    }
    return first;
}

bool FrameMatcher::areAllLive() const
{
    return std::ranges::all_of(streams_, [](const auto &it) { return it.second.timing.isLive; });
}

bool FrameMatcher::isOver() const
{
    return std::ranges::any_of(streams_, [](const auto &it) {
        return it.second.supply == Supply::Ended && it.second.frames.empty();
    });
}

int64_t FrameMatcher::timeWithoutSet() const
{
    int64_t from = INT64_MIN;
    int64_t to = INT64_MAX;
    for (const auto &[id, stream] : streams_) {
        if (!stream.firstUnmatched || !stream.latest)
            return 0;
        from = std::max(from, *stream.firstUnmatched);
        to = std::min(to, stream.latest->arrival);
    }
    return streams_.empty() ? 0 : std::max<int64_t>(to - from, 0);
}

} // namespace camera3
