#include "hal/image/raw/sensor_response.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace camera3 {
namespace {

// From a flat tone curve to none at all, which looks like a power of up to 2.4 once sRGB's is undone.
constexpr double kLeastToneExponent = 0.6;
constexpr double kLargestToneExponent = 2.8;
constexpr int kSignsToBeSure = 2;
// A time that is this much longer than the wanted one will do.
constexpr double kTimeTolerance = 1.02;
// Of a measured change of level.
constexpr double kNoise = 0.02;

double varianceOfMeasured(double change)
{
    constexpr double kNoiseShare = 0.03;
    return std::pow(kNoise + kNoiseShare * std::abs(change), 2);
}

double dot(const std::array<double, 3> &a, const std::array<double, 3> &b)
{
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

std::array<double, 3> product(const std::array<std::array<double, 3>, 3> &matrix,
                              const std::array<double, 3> &vector)
{
    return {dot(matrix[0], vector), dot(matrix[1], vector), dot(matrix[2], vector)};
}

double within(double value, double low, double high)
{
    return std::max(std::min(value, high), low);
}

} // namespace

int64_t SensorResponse::Rounding::of(int64_t asked) const
{
    // Every value between one that was asked for and what it gave is rounded the same way.
    const auto above = given_.lower_bound(asked);
    if (above != given_.end() && (above->first == asked || above->second <= asked))
        return above->second;
    if (above == given_.begin())
        return asked;
    const auto below = std::prev(above);
    if (below->second >= asked)
        return below->second;
    if (above == given_.end())
        return asked;
    // A camera that rounds both ways takes its nearest step, so there may be no room for another one between
    // these two. Expecting the upper one keeps us from trying it out, which could show on a frame.
    const int64_t down = below->first - below->second;
    const int64_t up = above->second - above->first;
    // Fine steps are not worth it.
    const bool isCoarse = 4 * above->second > 5 * below->second;
    return isCoarse && down > 0 && up > 0 && above->first - below->first < down + up ? above->second : asked;
}

bool SensorResponse::Rounding::note(int64_t asked, int64_t given)
{
    constexpr size_t kMostEntries = 256;
    // Anything further off than a power of two is no rounding, but another setting that overrules ours.
    if (of(asked) == given || given > 2 * asked || asked > 2 * given)
        return false;
    if (given_.size() >= kMostEntries)
        given_.clear();
    given_[asked] = given;
    return true;
}

SensorResponse::SensorResponse(bool knowsToneCurve, bool knowsGain, int lowestIso, int highestIso)
    : lowestIso_(std::max(lowestIso, 1)), isoRange_(std::max(highestIso - lowestIso, 1)),
      knowsGain_(knowsGain)
{
    const auto addDoubt = [&](const Terms &deviation) {
        for (size_t row = 0; row < 3; row++) {
            for (size_t column = 0; column < 3; column++)
                prior_[row][column] += deviation[row] * deviation[column];
        }
    };
    if (!knowsToneCurve)
        addDoubt({1, 1, 0});
    if (!knowsGain) {
        // The gain may span another range than it says, and may count decibels.
        addDoubt({0, 0.5, 0});
        addDoubt({0, -1, std::log(1 + isoRange_ / lowestIso_)});
    }
    covariance_ = prior_;
}

SensorResponse::Terms SensorResponse::termsOf(double time, double iso) const
{
    return {std::log(std::max(time, 1.0)), std::log(std::max(iso, 1.0) / lowestIso_),
            (iso - lowestIso_) / isoRange_};
}

SensorResponse::Terms SensorResponse::termsBetween(const Exposure &from, const Exposure &to) const
{
    const Terms before = termsOf(double(from.time), from.sensitivity);
    const Terms after = termsOf(double(to.time), to.sensitivity);
    return {after[0] - before[0], after[1] - before[1], after[2] - before[2]};
}

double SensorResponse::gainLevel(double iso) const
{
    return dot(weights_, termsOf(1, iso));
}

double SensorResponse::levelOf(const Exposure &exposure) const
{
    return dot(weights_, termsOf(double(exposure.time), exposure.sensitivity)) +
           std::log(double(exposure.digitalGain));
}

double SensorResponse::trustIn(const Exposure &from, const Exposure &to) const
{
    constexpr double kHarmlessDoubt = 0.2;
    constexpr double kLargestDoubt = 1.2;
    const Terms step = termsBetween(from, to);
    const double deviation = std::sqrt(std::max(dot(step, product(covariance_, step)), 0.0));
    const double doubt = deviation / std::max(std::abs(dot(weights_, step)), 1e-3);
    return 1 / (1 + within(doubt - kHarmlessDoubt, 0, kLargestDoubt));
}

int SensorResponse::isoFor(double level, int lowest, int highest) const
{
    while (highest - lowest > 1) {
        const int middle = std::midpoint(lowest, highest);
        (gainLevel(middle) < level ? lowest : highest) = middle;
    }
    return level - gainLevel(lowest) <= gainLevel(highest) - level ? lowest : highest;
}

int64_t SensorResponse::timeFor(double level, const ExposureLimits &limits, int64_t present) const
{
    const Exposure &min = limits.min;
    const Exposure &max = limits.max;
    const double unlimited = std::exp((level - levelOf({1, min.sensitivity, min.digitalGain})) / weights_[0]);
    const double time = std::round(within(unlimited, double(min.time), double(max.time)));
    const auto gainMakesUp = [&](int64_t shorter) {
        return shorter >= std::max<int64_t>(min.time, 1) &&
               levelOf({shorter, max.sensitivity, max.digitalGain}) >= level;
    };
    int64_t whole = 0;
    if (signsOfHiddenRounding_ >= kSignsToBeSure && present > 0) {
        // Such a camera follows a doubling or a halving exactly.
        const double longest = std::min(time * kTimeTolerance, double(max.time));
        whole = std::llround(double(present) * std::exp2(std::floor(std::log2(longest / double(present)))));
        // A longer time that needs hardly any gain may prove too long, and we would go back and forth.
        constexpr double kLeastGainAfterDoubling = 1.3;
        if (whole > present && unlimited < kLeastGainAfterDoubling * double(whole) && gainMakesUp(whole / 2))
            whole /= 2;
    } else if (limits.flickerPeriod > 0) {
        // A time that the camera has rounded down still counts as so many periods.
        const auto longest = int64_t(std::min(time * kTimeTolerance, double(max.time)));
        whole = longest / limits.flickerPeriod * limits.flickerPeriod;
    }
    return gainMakesUp(whole) ? whole : int64_t(time);
}

// Gain can make up for a time that is too short, but not for one that is too long. So where the camera rounds
// up, we ask for less until it rounds down.
int64_t SensorResponse::timeToAskFor(int64_t time, const ExposureLimits &limits) const
{
    const bool hasGain = limits.min.sensitivity < limits.max.sensitivity;
    const double longest =
        std::min(hasGain ? double(time) * kTimeTolerance : HUGE_VAL, double(limits.max.time));
    int64_t asked = time;
    for (const double share : {0.98, 0.85, 0.7, 0.5}) {
        if (double(times_.of(asked)) <= longest)
            break;
        asked = std::max<int64_t>(std::llround(double(time) * share), limits.min.time);
    }
    return asked;
}

ExposurePlan SensorResponse::planFor(double level, const ExposureLimits &limits, const Exposure &present,
                                     double leastDigitalGain) const
{
    const Exposure &min = limits.min;
    const Exposure &max = limits.max;
    Exposure asked{timeToAskFor(timeFor(level, limits, present.time), limits)};
    Exposure given{times_.of(asked.time), int(lowestIso_), min.digitalGain};
    asked.sensitivity = isoFor(level - levelOf(given), min.sensitivity, max.sensitivity);
    given.sensitivity = int(sensitivities_.of(asked.sensitivity));

    constexpr double kOnlyRounding = 0.01;
    if (const double rest = level - levelOf(given); std::abs(rest) >= kOnlyRounding)
        given.digitalGain =
            float(within(min.digitalGain * std::exp(rest), leastDigitalGain, max.digitalGain));
    asked.digitalGain = given.digitalGain;
    return {asked, given};
}

// A camera that rounds its time without reporting it ignores a small change, or goes a whole stop where we
// asked for less.
bool SensorResponse::suspectsHiddenRounding(const Terms &step, double change)
{
    constexpr double kLeastStep = 0.05;
    constexpr double kLargestGainStep = 0.02;
    constexpr double kLeastMiss = 0.1;
    constexpr double kDeviations = 2.5;
    if (knowsGain_ || std::abs(step[0]) < kLeastStep)
        return false;
    const bool keepsGain = std::abs(step[1]) <= kLargestGainStep;
    const double exponent = change / step[0];
    const bool isIgnored = keepsGain && std::abs(exponent) < kLeastToneExponent / 3;
    const bool hasJumped = keepsGain && exponent > kLargestToneExponent && std::abs(step[0]) < std::log(2);
    // Whole stops are what every camera follows, so they tell nothing.
    if (signsOfHiddenRounding_ >= kSignsToBeSure ||
        std::abs(std::remainder(step[0], std::log(2))) < kLeastStep)
        return isIgnored || hasJumped;

    const double deviation = std::sqrt(dot(step, product(covariance_, step)) + varianceOfMeasured(change));
    const double miss = std::abs(change - dot(weights_, step));
    const bool hasMissed = hasJumped || miss > std::max(kDeviations * deviation, kLeastMiss);
    // A change of the light can look like a miss, so one is not enough.
    signsOfHiddenRounding_ = isIgnored ? kSignsToBeSure : hasMissed ? signsOfHiddenRounding_ + 1 : 0;
    // What we have learnt so far rests on times that the camera never had.
    if (signsOfHiddenRounding_ == kSignsToBeSure)
        forgetWeights();
    return isIgnored || hasMissed;
}

void SensorResponse::forgetWeights()
{
    weights_ = kLinear;
    covariance_ = prior_;
}

void SensorResponse::learn(const Exposure &from, const Exposure &to, double change)
{
    constexpr double kLeastStep = 0.04;
    // The model only approximates a camera, so the latest steps must count for more than old ones.
    constexpr double kForgetting = 0.05;
    const Terms step = termsBetween(from, to);
    if (std::max(std::abs(step[0]), std::abs(step[1])) < kLeastStep || suspectsHiddenRounding(step, change))
        return;
    // Beyond what any camera does, it is the light that has changed.
    const double surprise = change - dot(weights_, step);
    if (std::abs(surprise) > 3 * std::sqrt(std::max(dot(step, product(prior_, step)), 0.0)) + kNoise)
        return;

    for (size_t row = 0; row < 3; row++) {
        for (size_t column = 0; column < 3; column++)
            covariance_[row][column] += kForgetting * (prior_[row][column] - covariance_[row][column]);
    }
    const Terms spread = product(covariance_, step);
    const double variance = dot(step, spread) + varianceOfMeasured(change);
    for (size_t row = 0; row < 3; row++) {
        weights_[row] += spread[row] * surprise / variance;
        for (size_t column = 0; column < 3; column++)
            covariance_[row][column] -= spread[row] * spread[column] / variance;
    }

    // More time and more gain must always give a brighter picture.
    constexpr double kLeastGainSlope = 0.05;
    weights_[0] = within(weights_[0], kLeastToneExponent, kLargestToneExponent);
    if (knowsGain_)
        weights_[1] = weights_[0];
    for (const double iso : {lowestIso_, lowestIso_ + isoRange_})
        weights_[1] = std::max(weights_[1], kLeastGainSlope - weights_[2] * iso / isoRange_);

    // Changes of the light that fell together with ours may have taught nonsense, which a fresh start cures.
    constexpr double kLargestGainExponent = 7;
    const double highestIso = lowestIso_ + isoRange_;
    if (gainLevel(2 * lowestIso_) > kLargestGainExponent * std::log(2) ||
        gainLevel(highestIso) > kLargestGainExponent * std::log(highestIso / lowestIso_))
        forgetWeights();
}

bool SensorResponse::noteRounding(const Exposure &asked, const Exposure &given)
{
    const bool isTimeNews = times_.note(asked.time, given.time);
    return sensitivities_.note(asked.sensitivity, given.sensitivity) || isTimeNews;
}

} // namespace camera3
