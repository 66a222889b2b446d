#include "hal/image/raw/color_temperature.h"

#include <algorithm>

#include "hal/base/matrix.h"

namespace camera3 {
namespace {

constexpr int kLowestKelvin = 1667;
constexpr int kHighestKelvin = 25000;

// The colour of a black body, by the cubic fit of Kim and others to the Planckian locus.
Vector3 blackBodyXyz(int kelvin)
{
    const auto cubic = [](float v, float a, float b, float c, float d) {
        return ((a * v + b) * v + c) * v + d;
    };
    const float t = 1000.0F / float(std::clamp(kelvin, kLowestKelvin, kHighestKelvin));
    const float x = kelvin <= 4000 ? cubic(t, -0.2661239F, -0.2343589F, 0.8776956F, 0.179910F)
                                   : cubic(t, -3.0258469F, 2.1070379F, 0.2226347F, 0.240390F);
    const float y = kelvin <= 2222   ? cubic(x, -1.1063814F, -1.34811020F, 2.18555832F, -0.20219683F)
                    : kelvin <= 4000 ? cubic(x, -0.9549476F, -1.37418593F, 2.09137015F, -0.16748867F)
                                     : cubic(x, 3.0817580F, -5.87338670F, 3.75112997F, -0.37001483F);
    return {x / y, 1, (1 - x - y) / y};
}

} // namespace

WhiteBalanceGains gainsForTemperature(int kelvin, const WhiteBalanceGains &daylightGains,
                                      const Matrix3 &colorMatrix)
{
    // D65 lies a little off the locus; measuring from 6504 K makes that temperature give the daylight gains.
    const Matrix3 toSensor = multiply(inverse(colorMatrix), kXyzToSrgb);
    const Vector3 lamp = multiply(toSensor, blackBodyXyz(kelvin));
    const Vector3 daylight = multiply(toSensor, blackBodyXyz(6504));
    const auto gain = [&](int i) { return daylightGains[i] * daylight[i] / std::max(lamp[i], 0.05F); };
    return {gain(0) / gain(1), 1, gain(2) / gain(1)};
}

int temperatureForGains(const WhiteBalanceGains &gains, const WhiteBalanceGains &daylightGains,
                        const Matrix3 &colorMatrix)
{
    int low = kLowestKelvin;
    int high = kHighestKelvin;
    while (high - low > 1) {
        const int middle = (low + high) / 2;
        const WhiteBalanceGains tried = gainsForTemperature(middle, daylightGains, colorMatrix);
        (tried[2] * gains[0] > gains[2] * tried[0] ? low : high) = middle;
    }
    return high;
}

} // namespace camera3
