// Gives a stream the mode's rate where the camera does not, and tells the time of its frames.
#pragma once

#include <cstdint>
#include <optional>

#include "hal/base/frame_thinner.h"

namespace camera3::libcam {

// Times are in ns on CLOCK_MONOTONIC.
class Pacer {
public:
    void startStream(int64_t now);

    // A frame's time, from libcamera's SensorTimestamp as far as that can be believed.
    // Strictly rising, also from one stream to the next.
    int64_t stamp(std::optional<int64_t> sensorTime, int64_t arrival);
    // Pipelines stamp a frame when its first row arrives, which is after that row's exposure. This is when
    // the exposure of the last frame stamped began. Strictly rising too.
    int64_t exposureStart(int64_t exposureTime);
    // Whether that start is the camera's time less the exposure time, and needed no correction.
    bool isStartMeasured() const { return isMeasured_; }

    // When the next frame should begin.
    int64_t due() const { return thinner_ ? thinner_->nextDue() : 0; }
    // Whether a frame at this time keeps the rate. It may be early by the tolerance.
    bool admit(int64_t time, int64_t interval, int64_t tolerance = 0);

    // How many frames of this interval are missing before the last one stamped. Call it for each that is
    // shown.
    int lostBefore(uint32_t sequence, int64_t interval);
    // The same for a camera that tells how long each frame took. An image processor's sequence numbers count
    // its own jobs, so they do not show what the sensor made and the receiver dropped.
    int lostByTime(int64_t frameDuration);

private:
    struct Shown {
        int64_t time;
        uint32_t sequence;
        int64_t duration;
    };

    int64_t streamStart_ = 0;
    int64_t lastStamp_ = 0;
    int64_t lastExposureStart_ = 0;
    bool isMeasured_ = false;
    // It starts over with the first frame of each stream and of each interval.
    std::optional<FrameThinner> thinner_;
    int64_t interval_ = 0;
    std::optional<Shown> lastShown_;
};

} // namespace camera3::libcam
