#pragma once

#include "hal/image/raw/sensor_response.h"
#include "hal/image/raw/statistics.h"

namespace camera3 {

// Each answer rests on the exposure that made the frame and not on the last answer, so frames that are still
// on their way through the sensor cause no overshoot, whatever its control delay.
class AutoExposure {
public:
    struct Result {
        Exposure next;
        // Whether the measured frame is exposed as well as the limits allow.
        bool converged = false;
    };

    // What the frames so far have shown: a frame of this exposure needs so much more level to suit this
    // compensation, which is in EV.
    struct Reading {
        Exposure exposure;
        double shortfall = 0;
        float compensation = 0;

        // Another compensation moves the exposure by exactly the difference, so a bracket needs no metering.
        ExposurePlan planFor(const ExposureLimits &limits, float wantedCompensation,
                             const SensorResponse &response) const;
    };

    AutoExposure() = default;
    explicit AutoExposure(const Reading &start) : reading_(start) {}

    Result update(const FrameStatistics &statistics, const Exposure &ofFrame, const ExposureLimits &limits,
                  float compensation = 0, const SensorResponse &response = {});
    const Reading &reading() const { return reading_; }
    bool isConverged() const { return converged_; }

private:
    Reading reading_;
    bool converged_ = false;
    // Of the frame on which it last converged.
    FrameStatistics settled_;
};

} // namespace camera3
