#include "hal/sensor/v4l2/frame_clock.h"

#include <algorithm>
#include <cstdlib>

#include "hal/base/clock.h"

namespace camera3::v4l2 {

// How long a frame may take from its timestamp to the queue, besides two intervals.
constexpr int64_t kLongestTransit = kNanosecondsPerSecond / 2;
// Keeps timestamps apart for those who round them, as muxers do.
constexpr int64_t kSmallestStep = 1'000'000;
// After so many long and equal gaps in a row, the camera counts as running slowly. Gaps within an eighth of
// each other count as equal.
constexpr int kGapsUntilSlow = 4;
constexpr int kJitterShare = 8;

void FrameClock::startStream(int64_t now, int64_t interval)
{
    interval_ = std::max<int64_t>(interval, 1);
    streamStart_ = now;
    index_ = -1;
    last_ = {};
    transit_.reset();
    slowGap_ = slowGaps_ = 0;
}

FrameTime FrameClock::stamp(const DriverStamp &driver, Arrival arrival)
{
    const int frames = framesSinceLast(driver.sequence, arrival.to);
    index_ += frames;
    FrameTime time{index_, frames - 1};

    if (believable(driver, arrival)) {
        time.start = std::min(driver.time - (driver.marksStart ? 0 : interval_), arrival.to);
        transit_ = std::min(transit_.value_or(INT64_MAX), arrival.to - time.start);
        const int64_t end = std::min(driver.time, arrival.to);
        time.deadline =
            driver.marksStart ? deadlineAfterStart(time.start, index_) : TimeSpan{end - interval_ / 2, end};
    } else {
        if (arrival.awaited)
            arrival.from = std::max(arrival.from, arrival.to - interval_ / 4);
        // A frame that waited in the queue most likely began a whole number of intervals after the last.
        const int64_t transit = transit_.value_or(interval_);
        const int64_t expected = index_ == 0 ? arrival.to : lastStart_ + frames * interval_ + transit;
        time.start = std::clamp(expected, arrival.from, arrival.to) - transit;
        time.deadline = {arrival.from - interval_ / 2, arrival.to};
    }
    time.start = std::max(time.start, lastStart_ + std::min(kSmallestStep, interval_ / 4 + 1));

    if (index_ == 0)
        firstStart_ = time.start;
    else
        time.slowInterval = detectSlowRate((time.start - lastStart_) / frames, arrival.awaited);
    findExposureStart(driver, time);
    lastStart_ = time.start;
    last_ = driver;
    return time;
}

void FrameClock::findExposureStart(const DriverStamp &driver, FrameTime &time)
{
    const int64_t gap = time.start - lastStart_;
    const int64_t longestLead = 2 * std::max(interval_, index_ > 0 ? gap : 0) + kLongestTransit;
    std::optional<int64_t> measured;
    if (driver.cameraStart && *driver.cameraStart <= time.start + interval_ &&
        *driver.cameraStart >= time.start - longestLead)
        measured = driver.cameraStart;
    else if (driver.marksStart && !driver.marksFirstPacket && time.start == driver.time)
        measured = driver.time;
    if (measured)
        exposureLead_ = time.start - *measured;

    // The first measured time is earlier than the estimates before it. Half steps lead there.
    const int64_t earliest = lastExposureStart_ + (std::min(gap, interval_) + 1) / 2;
    time.exposureStart = lastExposureStart_ = std::max(time.start - exposureLead_, earliest);
    time.isMeasured = time.exposureStart == measured;
}

std::optional<int64_t> FrameClock::detectSlowRate(int64_t gap, bool awaited)
{
    if (std::abs(gap - slowGap_) > slowGap_ / kJitterShare) {
        slowGap_ = gap;
        slowGaps_ = 0;
    }
    slowGap_ += (gap - slowGap_) / (slowGaps_ + 1);
    // Only frames that we waited for count. With a slow caller and a driver that does not count the frames
    // that it drops, the gaps would show the caller's rate.
    if (slowGap_ <= interval_ + interval_ / kJitterShare)
        slowGaps_ = 0;
    else if (awaited)
        slowGaps_ = std::min(slowGaps_ + 1, kGapsUntilSlow);
    return slowGaps_ == kGapsUntilSlow ? std::optional(slowGap_) : std::nullopt;
}

int FrameClock::framesSinceLast(uint32_t sequence, int64_t now) const
{
    // Some drivers do not count, and some start over or jump further than time allows.
    const int64_t step = uint32_t(sequence - last_.sequence);
    const int64_t possible = std::min<int64_t>(2 * (now - lastStart_) / interval_ + 2, INT32_MAX);
    return index_ < 0 || step == 0 || step > possible ? 1 : int(step);
}

// This ignores V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC, which drivers both set and omit wrongly.
bool FrameClock::believable(const DriverStamp &driver, TimeSpan arrival) const
{
    const int64_t earliest = std::max(arrival.from, streamStart_) - 2 * interval_ - kLongestTransit;
    const int64_t start = driver.time - (driver.marksStart ? 0 : interval_);
    // A driver that computes the end of a frame may hand the frame over before that time.
    return driver.time != last_.time && driver.time >= earliest && driver.time <= arrival.to + interval_ &&
           (index_ == 0 || start > lastStart_);
}

TimeSpan FrameClock::deadlineAfterStart(int64_t start, int64_t index) const
{
    // The control delay counts from a frame's arrival. Where a steady camera's frames take most of an
    // interval to arrive, the next has begun by then, so its start cannot be the deadline.
    const int64_t transit = transit_.value_or(0);
    const int64_t expected = index * interval_;
    const bool steady = index > 0 && std::abs(start - firstStart_ - expected) < expected / 50;
    if (steady && transit > interval_ * 3 / 4)
        return {start + transit - interval_ / 2, start + transit};
    return {start, start};
}

} // namespace camera3::v4l2
