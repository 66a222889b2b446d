#include "hal/sensor/watchdog.h"

#include <algorithm>

#include "hal/base/text.h"
#include "hal/sensor/reconnecting_sensor.h"

namespace camera3 {

// Besides three frame times. Many cameras need seconds to wake up.
constexpr int64_t kSilenceAtStart = 6 * kNanosecondsPerSecond;
constexpr int64_t kSilenceWhileRunning = 3 * kNanosecondsPerSecond;

void Watchdog::startStream(int64_t interval, int hiddenFrames)
{
    *this = Watchdog(limit_);
    frameTime_ = interval;
    hiddenFrames_ = hiddenFrames;
}

void Watchdog::waited(int64_t time, int64_t exposureTime)
{
    silence_ += time;
    frameTime_ = std::max(frameTime_, exposureTime);
}

void Watchdog::sawFrame(const std::string &damage)
{
    lastDamage_ = damage;
    damagedInARow_ = damage.empty() ? 0 : damagedInARow_ + 1;
    if (damage.empty()) {
        silence_ = 0;
        awake_ = true;
    }
}

std::optional<Nanoseconds> Watchdog::timeLeft() const
{
    if (limit_ == Nanoseconds::zero())
        return std::nullopt;
    const Nanoseconds usual((awake_ ? kSilenceWhileRunning : kSilenceAtStart + hiddenFrames_ * frameTime_) +
                            3 * frameTime_);
    return std::max(limit_.value_or(usual) - Nanoseconds(silence_), Nanoseconds::zero());
}

void Watchdog::throwIfExpired(const std::string &camera) const
{
    if (!expired())
        return;
    const std::string what = sawOnlyDamage() ? "only damaged frames (" + lastDamage_ + ")" : "no frames";
    const std::string message = strprintf(
        "Timed out: the camera %s sent %s for %.1f s. Check its cable and power and replug it. If "
        "the USB bus is short of bandwidth, choose MJPEG or a smaller mode with sensor-caps. If the "
        "camera waits for a trigger, set frame-timeout=0",
        camera.c_str(), what.c_str(), double(silence_) / kNanosecondsPerSecond);
    if (sawOnlyDamage())
        throw Error(ErrorKind::Timeout, message);
    throw CameraLost(ErrorKind::Timeout, message);
}

} // namespace camera3
