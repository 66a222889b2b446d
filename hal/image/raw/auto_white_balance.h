#pragma once

#include <optional>
#include <vector>

#include "hal/image/raw/color_temperature.h"
#include "hal/image/raw/illuminant_search.h"
#include "hal/image/raw/statistics.h"

namespace camera3 {

class AutoWhiteBalance {
public:
    struct Result {
        // May be applied to the measured frame itself.
        WhiteBalanceGains gains{1, 1, 1};
        bool converged = false;
        // In kelvin. It is known only for a sensor with daylight gains and a matrix.
        std::optional<int> temperature;
    };

    // The daylight gains and the matrix are as in SensorColors. A frame that is black or clipped keeps the
    // last result, which is daylight at first.
    Result update(const FrameStatistics &statistics,
                  const std::optional<WhiteBalanceGains> &daylightGains = {},
                  const Matrix3 &colorMatrix = kIdentityMatrix);

private:
    std::optional<LogChroma> estimateLight(const FrameStatistics &statistics, const SensorColors &sensor);

    struct Estimate {
        LogChroma light;
        Vector3 sceneSum{};
        int framesOld = 0;
    };

    std::optional<IlluminantSearch> search_;
    std::vector<Vector3> usableCells_;
    std::optional<Estimate> estimate_;
    std::optional<Result> last_;
    int framesSeen_ = 0;
};

} // namespace camera3
