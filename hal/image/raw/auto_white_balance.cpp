#include "hal/image/raw/auto_white_balance.h"

#include <algorithm>

#include "hal/base/matrix.h"

namespace camera3 {
namespace {

// No lamp is further from daylight; a picture that seems so shows a coloured thing.
constexpr float kLargestCorrection = 4;

// The gains that make the weighted mean of the usable cells grey.
template <typename Weight>
std::optional<WhiteBalanceGains> gainsToGrey(const BayerStatistics &statistics, Weight weightOf)
{
    constexpr float darkest = 0.004F;
    Vector3 sum{};
    size_t used = 0;
    for (const Vector3 &cell : statistics.cells) {
        if (cell[1] < darkest || std::max({cell[0], cell[1], cell[2]}) >= BayerStatistics::kClipped)
            continue;
        const float weight = weightOf(cell);
        for (int i = 0; i < 3; i++)
            sum[i] += weight * cell[i];
        used++;
    }
    if (used * 20 < statistics.cells.size() || sum[0] <= 0 || sum[2] <= 0)
        return std::nullopt;
    return WhiteBalanceGains{sum[1] / sum[0], 1, sum[1] / sum[2]};
}

// Grey world, then again with more trust in the cells that came out nearly grey, so that a large coloured
// thing does not tint the rest.
std::optional<WhiteBalanceGains> estimateGains(const BayerStatistics &statistics)
{
    auto gains = gainsToGrey(statistics, [](const Vector3 &) { return 1.0F; });
    for (int round = 0; gains && round < 4; round++) {
        gains = gainsToGrey(statistics, [last = *gains](const Vector3 &cell) {
            const float red = cell[0] * last[0] - cell[1];
            const float blue = cell[2] * last[2] - cell[1];
            const float tolerance = 0.04F * cell[1] * cell[1];
            const float greyness = tolerance / (tolerance + red * red + blue * blue);
            return greyness * greyness;
        });
    }
    return gains;
}

// The colour of a black body, by the cubic fit of Kim and others to the Planckian locus.
Vector3 blackBodyXyz(int kelvin)
{
    const auto cubic = [](float v, float a, float b, float c, float d) {
        return ((a * v + b) * v + c) * v + d;
    };
    const float t = 1000.0F / float(std::clamp(kelvin, 1667, 25000));
    const float x = kelvin <= 4000 ? cubic(t, -0.2661239F, -0.2343589F, 0.8776956F, 0.179910F)
                                   : cubic(t, -3.0258469F, 2.1070379F, 0.2226347F, 0.240390F);
    const float y = kelvin <= 2222   ? cubic(x, -1.1063814F, -1.34811020F, 2.18555832F, -0.20219683F)
                    : kelvin <= 4000 ? cubic(x, -0.9549476F, -1.37418593F, 2.09137015F, -0.16748867F)
                                     : cubic(x, 3.0817580F, -5.87338670F, 3.75112997F, -0.37001483F);
    return {x / y, 1, (1 - x - y) / y};
}

} // namespace

AutoWhiteBalance::Result AutoWhiteBalance::update(const BayerStatistics &statistics,
                                                  const WhiteBalanceGains &daylightGains)
{
    std::optional<WhiteBalanceGains> wanted = estimateGains(statistics);
    if (!wanted)
        return last_.value_or(Result{daylightGains, false});
    for (const int i : {0, 2})
        (*wanted)[i] = std::clamp((*wanted)[i], daylightGains[i] / kLargestCorrection,
                                  daylightGains[i] * kLargestCorrection);

    Result result = last_.value_or(Result{*wanted, false});
    const Vector3 ratio{(*wanted)[0] / result.gains[0], 1, (*wanted)[2] / result.gains[2]};
    const float error = std::max(std::abs(std::log(ratio[0])), std::abs(std::log(ratio[2])));
    // The gap between the two keeps noise and motion from moving the gains.
    result.converged = error < (result.converged ? 0.04F : 0.01F);
    if (!result.converged) {
        for (const int i : {0, 2})
            result.gains[i] *= std::pow(ratio[i], 0.6F);
    }
    last_ = result;
    return result;
}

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

} // namespace camera3
