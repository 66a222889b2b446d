// Between the temperature of a lamp and the gains that make its light neutral.
#pragma once

#include <array>

#include "hal/base/raw_params.h"

namespace camera3 {

// For red, green and blue. Green's is 1.
using WhiteBalanceGains = std::array<float, 3>;

// The gains that make a lamp of 1667 to 25000 K neutral, for a sensor with these gains under D65 and this
// matrix from balanced sensor RGB to linear sRGB.
WhiteBalanceGains gainsForTemperature(int kelvin, const WhiteBalanceGains &daylightGains,
                                      const Matrix3 &colorMatrix = kIdentityMatrix);

// The reverse: the temperature whose gains have the same ratio of blue to red.
int temperatureForGains(const WhiteBalanceGains &gains, const WhiteBalanceGains &daylightGains,
                        const Matrix3 &colorMatrix);

} // namespace camera3
