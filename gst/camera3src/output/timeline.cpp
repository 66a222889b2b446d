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

} // namespace

void Timeline::setFrameInterval(int64_t interval)
{
    interval_ = interval;
    const auto latency = GstClockTime(expectedLatency(interval));
    if (GST_CLOCK_DIFF(latency_.exchange(latency), latency) / kMillisecond != 0 && live_)
        gst_element_post_message(element_, gst_message_new_latency(GST_OBJECT(element_)));
}

// A hosted module may stamp frames with any clock. One that is not ours is tied to their arrival.
int64_t Timeline::monotonicTimeOf(const Frame &frame)
{
    if (!hosted_)
        return frame.result.get(tags::vendor::frame::monotonicTime).value_or(frame.timestamp);

    const int64_t now = monotonicNow();
    const int64_t exposure = std::clamp<int64_t>(frame.result.get(tags::sensor::exposureTime).value_or(0), 0,
                                                 600 * kNanosecondsPerSecond);
    const double age = double(now) - double(frame.timestamp) - double(sensorOffset_.value_or(0));
    if (age < 0 || age > double(kLongestLatency + exposure))
        sensorOffset_ = int64_t(uint64_t(now - interval_) - uint64_t(frame.timestamp));
    return int64_t(uint64_t(frame.timestamp) + uint64_t(sensorOffset_.value_or(0)));
}

std::optional<int64_t> Timeline::runningTimeOffset()
{
    const Ref<GstClock> clock(gst_element_get_clock(element_));
    if (!clock)
        return std::nullopt;
    // A reading that the scheduler has interrupted says nothing about the two clocks.
    int64_t offset = 0;
    for (int attempt = 0; attempt < 3; attempt++) {
        const int64_t before = monotonicNow();
        offset =
            GST_CLOCK_DIFF(gst_element_get_base_time(element_), gst_clock_get_time(clock.get())) - before;
        if (monotonicNow() - before < kMillisecond / 10)
            break;
    }
    return offset;
}

GstClockTime Timeline::stamp(const Frame &frame)
{
    const std::optional<int64_t> measured = live_ ? runningTimeOffset() : std::nullopt;
    const std::lock_guard lock(mutex_);
    const int64_t time = monotonicTimeOf(frame);
    // Small differences are the noise of reading two clocks, and would only add jitter.
    if (measured && (!runningOffset_ || std::abs(*measured - *runningOffset_) > kMillisecond / 2))
        runningOffset_ = measured;
    if (!runningOffset_)
        runningOffset_ = -time;
    // A frame that began before the pipeline started, or resumed, would fall before the last one.
    const int64_t runningTime = std::max<int64_t>(time + *runningOffset_, 0);
    last_ = runningTime > last_ ? runningTime : last_ + interval_ / 4 + 1;
    return last_;
}

GstClockTime Timeline::now() const
{
    return std::max<int64_t>(last_, 0);
}

GstClockTime Timeline::predict(size_t framesAhead) const
{
    const int64_t last = last_;
    // Rounding must not put a frame just before a control point that lies exactly on it.
    const int64_t step = interval_ + 1;
    return last < 0 ? int64_t(framesAhead) * step : last + int64_t(framesAhead + 1) * step;
}

GstClockTime Timeline::noteArrival(const Frame &frame)
{
    if (!live_)
        return 0;
    constexpr int kLateArrivalsToAdapt = 8;
    std::unique_lock lock(mutex_);
    const int64_t took = std::max<int64_t>(monotonicNow() - monotonicTimeOf(frame), 0);
    if (GstClockTime(took) <= latency_) {
        lateArrivals_ = 0;
        return took;
    }
    leastLateness_ = lateArrivals_++ ? std::min(leastLateness_, took) : took;
    if (lateArrivals_ < kLateArrivalsToAdapt || leastLateness_ > kLongestLatency)
        return took;

    lateArrivals_ = 0;
    latency_ = leastLateness_ + interval_ / 4;
    lock.unlock();
    gst_element_post_message(element_, gst_message_new_latency(GST_OBJECT(element_)));
    return took;
}

} // namespace camera3
