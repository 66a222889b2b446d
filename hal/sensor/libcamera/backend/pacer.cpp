#include "hal/sensor/libcamera/backend/pacer.h"

#include <algorithm>
#include <ctime>
#include <utility>

#include "hal/base/clock.h"

namespace camera3::libcam {

static int64_t timeSpentSuspended()
{
    timespec boot{};
    clock_gettime(CLOCK_BOOTTIME, &boot);
    return boot.tv_sec * kNanosecondsPerSecond + boot.tv_nsec - monotonicNow();
}

void Pacer::startStream(int64_t now)
{
    streamStart_ = now;
    thinner_.reset();
    lastShown_.reset();
}

int64_t Pacer::stamp(std::optional<int64_t> sensorTime, int64_t arrival)
{
    int64_t time = sensorTime.value_or(arrival);
    // libcamera promises CLOCK_BOOTTIME, but most pipelines pass on their driver's CLOCK_MONOTONIC.
    if (time > arrival)
        time -= timeSpentSuspended();
    isMeasured_ = sensorTime && time <= arrival && time >= streamStart_ && time > lastStamp_;
    if (time > arrival || time < streamStart_)
        time = arrival;
    return lastStamp_ = std::max(time, lastStamp_ + 1);
}

int64_t Pacer::exposureStart(int64_t exposureTime)
{
    const int64_t start = lastStamp_ - std::max<int64_t>(exposureTime, 0);
    lastExposureStart_ = std::max({start, streamStart_, lastExposureStart_ + 1});
    isMeasured_ &= exposureTime > 0 && lastExposureStart_ == start;
    return lastExposureStart_;
}

bool Pacer::admit(int64_t time, int64_t interval, int64_t tolerance)
{
    if (std::exchange(interval_, interval) != interval || !thinner_)
        thinner_ = FrameThinner::byTime(interval, time - tolerance);
    return thinner_->admit(time);
}

int Pacer::lostBefore(uint32_t sequence, int64_t interval)
{
    const std::optional<Shown> last = std::exchange(lastShown_, Shown{lastStamp_, sequence, interval});
    if (!last)
        return 0;
    // The sequence also counts frames that the rate leaves out, and time also those of a camera that is slow.
    const int64_t bySequence = int32_t(sequence - last->sequence);
    const int64_t byTime = (lastStamp_ - last->time + interval / 2) / interval;
    return int(std::max<int64_t>(std::min(bySequence, byTime) - 1, 0));
}

int Pacer::lostByTime(int64_t frameDuration)
{
    const std::optional<Shown> last = std::exchange(lastShown_, Shown{lastStamp_, 0, frameDuration});
    if (!last)
        return 0;
    // Where the duration changes, the gap may have either length.
    const int64_t interval = std::max({frameDuration, last->duration, int64_t(1)});
    return int(std::clamp<int64_t>((lastStamp_ - last->time + interval / 2) / interval - 1, 0, INT32_MAX));
}

} // namespace camera3::libcam
