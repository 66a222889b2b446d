#include "hal/image/raw/auto_exposure.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace camera3 {
namespace {

constexpr double kMiddleGrey = 0.18;
// Brighter targets would need most of the picture to clip.
constexpr double kBrightestTarget = 0.75;
// A black frame does not tell how much more light it needs.
constexpr double kLargestStep = 64;
// As levels. The gap between the two keeps noise and motion from moving the exposure.
constexpr double kSettledError = 0.06 * std::numbers::ln2;
constexpr double kUnsettledError = 0.15 * std::numbers::ln2;

// The brightness of each cell, with an estimate for those that are clipped.
std::vector<float> unclipped(const FrameStatistics &statistics, const FrameStatistics &settled,
                             double toneExponent)
{
    const auto clipped = std::ranges::count_if(
        statistics.cells, [](const auto &cell) { return cell[1] >= FrameStatistics::kClipped; });
    // A guess: the more of a picture is clipped, the further beyond white it tends to be.
    const double clippedShare = double(clipped) / double(statistics.cells.size());
    const auto guess = float(std::pow(1.4 + 2 * clippedShare * clippedShare, toneExponent));
    // After a rise of the light, the cells that are still in range tell how far the others have gone.
    constexpr double kClearRise = 1.5;
    const auto rise = float(std::exp(brightening(settled, statistics).value_or(0)));

    std::vector<float> values(statistics.cells.size());
    for (size_t i = 0; i < values.size(); i++) {
        const float value = statistics.cells[i][1];
        const bool isClipped = value >= FrameStatistics::kClipped;
        if (rise > kClearRise && value >= FrameStatistics::kNearlyWhite)
            values[i] = std::max(value, settled.cells[i][1] * rise);
        else
            values[i] = isClipped ? guess : value;
    }
    return values;
}

// The factor on the values that brings the mean of the clipped picture to the target.
double factorToReach(double target, const std::vector<float> &values)
{
    // Newton's method never overshoots from below, since the mean is a concave function of the factor.
    double factor = 0;
    for (int round = 0; round < 8 && factor < kLargestStep; round++) {
        double slope = 0;
        int white = 0;
        for (const float value : values) {
            if (value * factor < 1)
                slope += value;
            else
                white++;
        }
        const double next = slope > 0 ? (target * double(values.size()) - white) / slope : kLargestStep;
        if (next <= factor * 1.001)
            break;
        factor = next;
    }
    return std::min(factor, kLargestStep);
}

// Compensation widens the range of the digital gain, so that it also works on a sensor without controls.
ExposurePlan planAt(double level, ExposureLimits limits, float compensation, const Exposure &present,
                    const SensorResponse &response)
{
    const float factor = limits.max.digitalGain > limits.min.digitalGain ? std::exp2(compensation) : 1;
    limits.max.digitalGain *= std::max(factor, 1.0F);
    return response.planFor(level, limits, present, limits.min.digitalGain * std::min(factor, 1.0F));
}

struct StayOrMove {
    ExposurePlan stay;
    ExposurePlan move;
    // How much nearer to the wanted level the move comes. Limits and rounding can make it nothing.
    double benefit = 0;
};

StayOrMove choiceFor(const AutoExposure::Reading &reading, const ExposureLimits &limits,
                     const SensorResponse &response)
{
    const double level = response.levelOf(reading.exposure);
    const double wanted = level + reading.shortfall;
    const ExposurePlan stay = planAt(level, limits, reading.compensation, reading.exposure, response);
    const ExposurePlan move = planAt(wanted, limits, reading.compensation, reading.exposure, response);
    return {stay, move,
            std::abs(wanted - response.levelOf(stay.given)) -
                std::abs(wanted - response.levelOf(move.given))};
}

} // namespace

ExposurePlan AutoExposure::Reading::planFor(const ExposureLimits &limits, float wantedCompensation,
                                            const SensorResponse &response) const
{
    const StayOrMove choice = choiceFor(*this, limits, response);
    const ExposurePlan plan = choice.benefit < kSettledError ? choice.stay : choice.move;
    if (wantedCompensation == compensation)
        return plan;
    const double offset = (wantedCompensation - compensation) * std::numbers::ln2 * response.toneExponent();
    return planAt(response.levelOf(plan.given) + offset, limits, wantedCompensation, plan.given, response);
}

AutoExposure::Result AutoExposure::update(const FrameStatistics &statistics, const Exposure &ofFrame,
                                          const ExposureLimits &limits, float compensation,
                                          const SensorResponse &response)
{
    if (statistics.cells.empty())
        return {reading_.planFor(limits, compensation, response).asked, converged_};

    const double exponent = response.toneExponent();
    const double target = std::min(kMiddleGrey * std::exp2(compensation * exponent), kBrightestTarget);
    const double factor = factorToReach(target, unclipped(statistics, settled_, exponent));
    Reading now{ofFrame, std::log(factor / ofFrame.digitalGain), compensation};
    const StayOrMove choice = choiceFor(now, limits, response);

    const auto wantedLevel = [&](const Reading &one) {
        return response.levelOf(one.exposure) + one.shortfall;
    };
    const bool wasConverged = converged_ && compensation == reading_.compensation;
    const double tolerance = wasConverged ? kUnsettledError : kSettledError;
    const Exposure &best = choice.benefit < tolerance ? choice.stay.given : choice.move.given;
    converged_ = std::abs(response.levelOf(best) - response.levelOf(ofFrame)) < tolerance;
    if (!converged_) {
        Reading careful = now;
        careful.shortfall *= response.trustIn(ofFrame, choice.move.given);
        reading_ = choiceFor(careful, limits, response).benefit < kSettledError ? now : careful;
    } else if (!wasConverged || std::abs(wantedLevel(now) - wantedLevel(reading_)) > 2 * kUnsettledError) {
        // Once settled the answer stays the same, though frames of slightly different exposures still arrive.
        reading_ = now;
        settled_ = statistics;
    }
    return {reading_.planFor(limits, compensation, response).asked, converged_};
}

} // namespace camera3
