#include "hal/device/capture/balance_loop.h"

#include <algorithm>
#include <cmath>

namespace camera3::device {
namespace {

constexpr double kMiredOfOneKelvin = 1e6;

// The logarithms of red and of blue over green. Nothing if the cells are all black or clipped.
std::optional<std::array<double, 2>> castOf(const FrameStatistics &statistics)
{
    constexpr float kNearlyBlack = 0.005F;
    std::array<double, 3> sum{};
    for (const auto &cell : statistics.cells) {
        if (cell[1] < kNearlyBlack || cell[1] >= FrameStatistics::kNearlyWhite)
            continue;
        for (size_t i = 0; i < sum.size(); i++)
            sum[i] += std::max(cell[i], cell[1] / 16);
    }
    if (sum[1] == 0)
        return std::nullopt;
    return {{std::log(sum[0] / sum[1]), std::log(sum[2] / sum[1])}};
}

} // namespace

void BalanceLoop::startFrom(const Controls &measured)
{
    if (measured.colorTemperature)
        wanted_.temperature = measured.colorTemperature;
    wanted_.gains = measured.colorGains.value_or(wanted_.gains);
    written_ = wanted_;
    last_.reset();
    converged_ = false;
}

void BalanceLoop::write(Controls &controls, const ControlLimits &limits, bool locked)
{
    if (!locked)
        written_ = wanted_;
    if (limits.colorGains)
        controls.colorGains = written_.gains;
    else if (limits.colorTemperature)
        controls.colorTemperature = written_.temperature.value_or(limits.colorTemperature->initial);
}

// The gap between the two bounds keeps noise and motion from moving the colours.
bool BalanceLoop::settles(double error)
{
    constexpr double kSettledError = 0.03;
    constexpr double kUnsettledError = 0.08;
    return converged_ = std::abs(error) < (converged_ ? kUnsettledError : kSettledError);
}

void BalanceLoop::meterTemperature(double warmth, int kelvin, const Limits<int> &range)
{
    constexpr double kLeastStep = 5;
    constexpr double kLeastSlope = 0.002;
    constexpr double kLargestSlope = 0.04;
    // Some cameras take their temperature in steps of 100 K.
    constexpr double kFinestKelvin = 50;
    const auto miredOf = [](int value) { return kMiredOfOneKelvin / std::max(value, 1); };
    const double mired = miredOf(kelvin);
    if (last_ && std::abs(mired - last_->mired) >= kLeastStep) {
        if (const double slope = (last_->warmth - warmth) / (mired - last_->mired); slope > 0)
            slope_ = std::clamp(slope, kLeastSlope, kLargestSlope);
    }
    last_ = {mired, warmth};
    const double next = std::clamp(mired + warmth / slope_, miredOf(range.max), miredOf(range.min));
    const auto nextKelvin = int(std::lround(kMiredOfOneKelvin / next));
    const bool wasConverged = converged_;
    if (!settles(std::abs(nextKelvin - kelvin) <= kFinestKelvin ? 0 : (next - mired) * slope_))
        wanted_.temperature = nextKelvin;
    else if (!wasConverged)
        wanted_.temperature = kelvin;
}

void BalanceLoop::meter(const FrameStatistics &statistics, const Controls &known, const ControlLimits &limits,
                        bool isMosaic)
{
    const std::optional<std::array<double, 2>> cast = castOf(statistics);
    if (!cast) {
        converged_ = true;
    } else if (limits.colorGains && known.colorGains) {
        // A colour matrix makes a cast look up to twice as strong as the error of the gains.
        constexpr double kDamping = 0.5;
        constexpr double kLeastGain = 0.25;
        constexpr double kLargestGain = 8;
        std::array<float, 3> next{1, 1, 1};
        double error = 0;
        for (const size_t i : {0, 2}) {
            const double gain = std::max<double>((*known.colorGains)[i], kLeastGain);
            const double own = (*cast)[i / 2];
            next[i] = float(std::clamp(isMosaic ? std::exp(-own) : gain * std::exp(-own * kDamping),
                                       kLeastGain, kLargestGain));
            error = std::max(error, std::abs(std::log(next[i] / gain)) / kDamping);
        }
        if (!settles(error))
            wanted_.gains = next;
    } else if (!limits.colorGains && limits.colorTemperature && known.colorTemperature) {
        meterTemperature((*cast)[0] - (*cast)[1], *known.colorTemperature, *limits.colorTemperature);
    }
}

} // namespace camera3::device
