#include "hal/image/raw/auto_exposure.h"

#include <algorithm>
#include <cmath>

namespace camera3 {
namespace {

constexpr double kMiddleGrey = 0.18;
// Brighter targets would need most of the picture to clip.
constexpr double kBrightestTarget = 0.75;
// A black frame does not tell how much more light it needs.
constexpr double kLargestStep = 64;
// In EV. The gap between the two keeps noise and motion from moving the exposure.
constexpr double kSettledError = 0.06;
constexpr double kUnsettledError = 0.15;

double totalOf(const Exposure &exposure)
{
    return double(exposure.time) * exposure.sensitivity * exposure.digitalGain;
}

// The factor on the sensor's exposure that brings the mean of the clipped picture to the target.
double factorToReach(double target, const BayerStatistics &statistics)
{
    const auto isClipped = [](const std::array<float, 3> &cell) {
        return cell[1] >= BayerStatistics::kClipped;
    };
    const double count = double(statistics.cells.size());
    const double clippedShare = double(std::ranges::count_if(statistics.cells, isClipped)) / count;
    // A guess: the more of a picture is clipped, the further beyond white it tends to be.
    const auto clippedValue = float(1.4 + 2 * clippedShare * clippedShare);

    // Newton's method never overshoots from below, since the mean is a concave function of the factor.
    double factor = 0;
    for (int round = 0; round < 8 && factor < kLargestStep; round++) {
        double slope = 0;
        int white = 0;
        for (const auto &cell : statistics.cells) {
            const float value = isClipped(cell) ? clippedValue : cell[1];
            if (value * factor < 1)
                slope += value;
            else
                white++;
        }
        const double next = slope > 0 ? (target * count - white) / slope : kLargestStep;
        if (next <= factor * 1.001)
            break;
        factor = next;
    }
    return std::min(factor, kLargestStep);
}

double within(double value, double low, double high)
{
    return std::max(std::min(value, high), low);
}

// Time adds the least noise, so it is used up first, and digital gain last.
Exposure divideExposure(double total, const ExposureLimits &limits)
{
    const auto &[min, max, flickerPeriod] = limits;
    const double forSensor = total / min.digitalGain;
    Exposure exposure;
    exposure.time = std::llround(within(forSensor / min.sensitivity, double(min.time), double(max.time)));
    if (flickerPeriod > 0) {
        const int64_t whole = exposure.time / flickerPeriod * flickerPeriod;
        if (whole >= min.time && double(whole) * max.sensitivity * max.digitalGain >= total)
            exposure.time = whole;
    }
    const double time = double(std::max<int64_t>(exposure.time, 1));
    exposure.sensitivity = int(std::lround(within(forSensor / time, min.sensitivity, max.sensitivity)));
    const double rest = total / time / std::max(exposure.sensitivity, 1);
    const bool onlyRounding = std::abs(rest / min.digitalGain - 1) < 0.01;
    exposure.digitalGain =
        onlyRounding ? min.digitalGain : float(within(rest, min.digitalGain, max.digitalGain));
    return exposure;
}

} // namespace

AutoExposure::Result AutoExposure::update(const BayerStatistics &statistics, const Exposure &ofFrame,
                                          const ExposureLimits &limits, float compensation)
{
    const double current = std::max(totalOf(ofFrame), 1.0);
    if (statistics.cells.empty())
        return {divideExposure(current, limits), converged_};

    const double target = std::min(kMiddleGrey * std::exp2(compensation), kBrightestTarget);
    const double ofSensor = std::max(double(ofFrame.time) * ofFrame.sensitivity, 1.0);
    const Exposure ideal = divideExposure(ofSensor * factorToReach(target, statistics), limits);
    const bool wasConverged = converged_;
    converged_ =
        std::abs(std::log2(totalOf(ideal) / current)) < (converged_ ? kUnsettledError : kSettledError);
    // Once settled the answer stays the same, though frames of slightly different exposures still arrive.
    if (!converged_ || !wasConverged)
        held_ = converged_ ? current : totalOf(ideal);
    return {divideExposure(held_, limits), converged_};
}

} // namespace camera3
