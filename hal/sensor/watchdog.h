// Decides when a camera has gone too long without a whole frame.
#pragma once

#include <optional>

#include "hal/base/clock.h"
#include "hal/base/error.h"

namespace camera3 {

class Watchdog {
public:
    // A limit of 0 is none. Without one, it goes by the camera's rate.
    explicit Watchdog(std::optional<Nanoseconds> limit = {}) : limit_(limit) {}

    // Some cameras keep their first frames to themselves.
    void startStream(int64_t interval, int hiddenFrames = 0);
    // Only time spent waiting for the driver counts, not the caller's own pauses.
    void waited(int64_t time, int64_t exposureTime);
    // The damage is empty for a whole frame.
    void sawFrame(const std::string &damage);

    // Nothing if there is no limit.
    std::optional<Nanoseconds> timeLeft() const;
    bool expired() const { return timeLeft() == Nanoseconds::zero(); }
    // Whether the last few frames were all damaged.
    bool sawOnlyDamage() const { return damagedInARow_ > 2; }
    // Throws a Timeout once expired. It is a CameraLost, unless the camera does send frames, all damaged.
    void throwIfExpired(const std::string &camera) const;

private:
    std::optional<Nanoseconds> limit_;
    // The longest so far, as frames may still be under way with an earlier exposure.
    int64_t frameTime_ = 0;
    int hiddenFrames_ = 0;
    int64_t silence_ = 0;
    bool awake_ = false;
    int damagedInARow_ = 0;
    std::string lastDamage_;
};

} // namespace camera3
