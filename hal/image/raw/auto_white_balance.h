#pragma once

#include <array>
#include <optional>

#include "hal/image/raw/statistics.h"

namespace camera3 {

// For red, green and blue. Green's is 1.
using WhiteBalanceGains = std::array<float, 3>;

class AutoWhiteBalance {
public:
    struct Result {
        // May be applied to the measured frame itself.
        WhiteBalanceGains gains{1, 1, 1};
        bool converged = false;
    };

    // The daylight gains stand in until a frame shows something that is neither black nor clipped.
    Result update(const BayerStatistics &statistics, const WhiteBalanceGains &daylightGains = {1, 1, 1});

private:
    std::optional<Result> last_;
};

// The gains that make a lamp of 1667 to 25000 K neutral, for a sensor with these gains under D65 and this
// matrix from balanced sensor RGB to linear sRGB.
WhiteBalanceGains gainsForTemperature(int kelvin, const WhiteBalanceGains &daylightGains,
                                      const Matrix3 &colorMatrix = kIdentityMatrix);

} // namespace camera3
