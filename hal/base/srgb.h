#pragma once

#include <cmath>

namespace camera3 {

// From a value with sRGB's tone curve to linear light, both from 0 to 1.
inline float undoSrgbCurve(float coded)
{
    return coded <= 0.04045F ? coded / 12.92F : std::pow((coded + 0.055F) / 1.055F, 2.4F);
}

} // namespace camera3
