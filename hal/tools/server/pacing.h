// Gives a client its own rate out of the sensor's.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "hal/base/frame_thinner.h"
#include "hal/sensor/sensor.h"

namespace camera3::server {

// Time as counted in whole frames, and so without the jitter of timestamps. All clients share it, so those of
// one rate get the same frames.
class StreamTime {
public:
    // Returns how many intervals have passed since the frame before.
    int64_t advance(int64_t timestamp, int64_t interval)
    {
        const int64_t gap = timestamp - std::exchange(lastTimestamp_, timestamp).value_or(timestamp);
        const int64_t steps = std::max<int64_t>((gap + interval / 2) / interval, 1);
        time_ += steps * interval;
        // This keeps frames away from the start of a slot, where a rounded interval would decide.
        offset_ = interval / 4;
        return steps;
    }
    int64_t now() const { return time_ + offset_; }

private:
    std::optional<int64_t> lastTimestamp_;
    int64_t time_ = 0;
    int64_t offset_ = 0;
};

class ClientRate {
public:
    // Call it for every frame of the sensor. A frame that is due counts as lost until it is delivered.
    bool isDue(const SensorFrame &frame, const StreamTime &time, int64_t interval)
    {
        now_ = time.now();
        mostLost_ += frame.lostBefore + int64_t(std::exchange(isUndelivered_, false));
        discontinuity_ |= frame.discontinuity;
        slots_ = lastDelivered_ ? FrameThinner::byTime(interval).slotsBetween(*lastDelivered_, now_) : 1;
        return isUndelivered_ = slots_ > 0;
    }

    // Sets how many frames the client has lost before this one, counted at its own rate.
    void describe(SensorFrame &frame) const
    {
        frame.lostBefore = int(std::min<int64_t>({mostLost_, slots_ - 1, INT32_MAX}));
        frame.discontinuity = discontinuity_;
    }

    void delivered()
    {
        const int64_t now = now_;
        *this = {};
        lastDelivered_ = now;
    }

private:
    std::optional<int64_t> lastDelivered_;
    int64_t now_ = 0;
    // How many frames of the client's rate have fallen due since the last delivery.
    int64_t slots_ = 0;
    int64_t mostLost_ = 0;
    bool isUndelivered_ = false;
    bool discontinuity_ = false;
};

} // namespace camera3::server
