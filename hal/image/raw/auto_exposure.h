#pragma once

#include <cstdint>

#include "hal/image/raw/statistics.h"

namespace camera3 {

struct Exposure {
    // In ns.
    int64_t time = 10'000'000;
    // ISO; 100 is a gain of 1.
    int sensitivity = 100;
    // Not applied by the sensor: the caller multiplies RawParams::gains by it.
    float digitalGain = 1;

    bool operator==(const Exposure &) const = default;
};

// What a sensor cannot change has equal limits, as all but the digital gain have by default.
struct ExposureLimits {
    Exposure min;
    Exposure max;
    // In ns: 10 ms under 50 Hz lamps. Longer times are multiples of it where gain can make up the rest.
    int64_t flickerPeriod = 0;
};

// Each answer rests on the exposure that made the frame and not on the last answer, so frames that are still
// on their way through the sensor cause no overshoot, whatever its control delay.
class AutoExposure {
public:
    struct Result {
        Exposure next;
        // Whether the measured frame is exposed as well as the limits allow.
        bool converged = false;
    };

    // The compensation is in EV.
    Result update(const BayerStatistics &statistics, const Exposure &ofFrame, const ExposureLimits &limits,
                  float compensation = 0);

private:
    bool converged_ = false;
    double held_ = 0;
};

} // namespace camera3
