#include "gst/camera3src/output/timeline.h"

#include "gst/common/ref.h"

namespace camera3 {
namespace {

constexpr int64_t kMillisecond = GST_MSECOND;
constexpr int64_t kLongestLatency = 2 * kNanosecondsPerSecond;

// A frame is whole one interval after it began; the rest is a first guess at the processing.
int64_t expectedLatency(int64_t interval)
{
    return interval + std::min(interval / 2, 20 * kMillisecond);
}

// A reading that the scheduler has interrupted says nothing about the two clocks.
template <typename Read>
void readBeside(Read readOtherClock)
{
    for (int attempt = 0; attempt < 3; attempt++) {
        const int64_t before = monotonicNow();
        readOtherClock(before);
        if (monotonicNow() - before < kMillisecond / 10)
            break;
    }
}

// Read for each frame, since the wall clock may be set.
int64_t unixLessMonotonic()
{
    int64_t offset = 0;
    readBeside([&](int64_t now) {
        offset = Nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count() - now;
    });
    return offset;
}

} // namespace

void Timeline::setLatency(int64_t latency)
{
    if (GST_CLOCK_DIFF(latency_.exchange(latency), latency) / kMillisecond != 0 && live_)
        gst_element_post_message(element_, gst_message_new_latency(GST_OBJECT(element_)));
}

void Timeline::setFrameInterval(int64_t interval)
{
    interval_ = interval;
    setLatency(expectedLatency(interval));
}

// Another vendor's module may stamp frames with any clock. One that is not ours is tied to their arrival.
int64_t Timeline::monotonicTimeOf(const Frame &frame)
{
    if (isOwnModule_)
        return frame.result.get(tags::vendor::frame::monotonicTime).value_or(frame.timestamp);

    const int64_t now = monotonicNow();
    const int64_t exposure = std::clamp<int64_t>(frame.result.get(tags::sensor::exposureTime).value_or(0), 0,
                                                 600 * kNanosecondsPerSecond);
    const double age = double(now) - double(frame.timestamp) - double(sensorOffset_.value_or(0));
    if (age < 0 || age > double(kLongestLatency + exposure))
        sensorOffset_ = int64_t(uint64_t(now - interval_) - uint64_t(frame.timestamp));
    return int64_t(uint64_t(frame.timestamp) + uint64_t(sensorOffset_.value_or(0)));
}

std::optional<Timeline::ClockReading> Timeline::readClock() const
{
    const Ref<GstClock> clock(live_ ? gst_element_get_clock(element_) : nullptr);
    if (!clock)
        return std::nullopt;
    GST_OBJECT_LOCK(element_);
    const GstClockTimeDiff baseTime = element_->base_time;
    ClockReading reading{0, GST_STATE(element_) == GST_STATE_PLAYING};
    GST_OBJECT_UNLOCK(element_);
    readBeside([&](int64_t now) {
        reading.offset = GST_CLOCK_DIFF(baseTime, gst_clock_get_time(clock.get())) - now;
    });
    return reading;
}

void Timeline::follow(const ClockReading &clock, int64_t frameTime)
{
    // Running time falls back a little at each pause, which the element hears of after the pipeline.
    constexpr int64_t kLeastReset = 250 * kMillisecond;
    const int64_t now = monotonicNow() + clock.offset;
    const bool wasReset = now + kLeastReset < latestRunningTime_;
    if (wasReset)
        origin_ = predict(0) - std::max<int64_t>(frameTime + clock.offset, 0);
    if (clock.isPlaying || wasReset)
        latestRunningTime_ = now;
    // Small differences are the noise of reading two clocks, and would only add jitter.
    if (!positionOffset_ || std::abs(clock.offset + origin_ - *positionOffset_) > kMillisecond / 2)
        positionOffset_ = clock.offset + origin_;
}

void Timeline::stamp(Frame &frame)
{
    const std::optional<ClockReading> clock = readClock();
    const std::lock_guard lock(mutex_);
    const int64_t time = monotonicTimeOf(frame);
    if (clock)
        follow(*clock, time);
    const auto ourTag = [&](Tag<int64_t> tag) { return isOwnModule_ ? frame.result.get(tag) : std::nullopt; };
    // The frame that shows at the start of a segment may have begun before it.
    if (!positionOffset_)
        positionOffset_ = origin_ - time + ourTag(tags::vendor::frame::position).value_or(0) - segment_.start;
    frame.unixTime = ourTag(tags::vendor::frame::unixTime).value_or(time + unixLessMonotonic());
    // A frame that began before the pipeline started, or resumed, would fall before the last one.
    const Position position = std::max<Position>(time + *positionOffset_, origin_);
    frame.presentationTime = last_ = position > last_ ? position : last_ + interval_ / 4 + 1;
}

Segment Timeline::segment() const
{
    const std::lock_guard lock(mutex_);
    return segment_;
}

void Timeline::seek(const Segment &segment)
{
    restart(predict(0));
    const std::lock_guard lock(mutex_);
    segment_ = segment;
    positionOffset_.reset();
}

void Timeline::restart(Position origin)
{
    const std::lock_guard lock(mutex_);
    origin_ = origin;
    latestRunningTime_ = 0;
}

Timeline::Position Timeline::predict(size_t framesAhead) const
{
    const Position last = last_;
    // Rounding must not put a frame just before a control point that lies exactly on it.
    const int64_t step = interval_ + 1;
    return last < 0 ? int64_t(framesAhead) * step : last + int64_t(framesAhead + 1) * step;
}

// The latency rises to the least of a few late arrivals, and falls to the most of many early ones.
GstClockTime Timeline::noteArrival(const Frame &frame)
{
    constexpr int kArrivalsToRise = 8;
    constexpr int kArrivalsToFall = 30;
    if (!live_)
        return 0;
    std::unique_lock lock(mutex_);
    const int64_t took = std::max<int64_t>(monotonicNow() - monotonicTimeOf(frame), 0);
    const bool isLate = GstClockTime(took) > latency_;
    if (streak_.length == 0 || streak_.isLate != isLate)
        streak_ = {isLate, 0, took};
    streak_.nearestToLatency =
        isLate ? std::min(streak_.nearestToLatency, took) : std::max(streak_.nearestToLatency, took);
    if (++streak_.length < (isLate ? kArrivalsToRise : kArrivalsToFall))
        return took;

    const int64_t needed = std::exchange(streak_, {}).nearestToLatency + interval_ / 4;
    lock.unlock();
    if (isLate ? needed <= kLongestLatency : GstClockTime(needed + interval_ / 2) < latency_)
        setLatency(std::max(needed, expectedLatency(interval_)));
    return took;
}

} // namespace camera3
