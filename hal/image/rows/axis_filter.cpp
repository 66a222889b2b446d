#include "hal/image/rows/axis_filter.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <mutex>
#include <numbers>
#include <numeric>

namespace camera3 {
namespace {

constexpr int kUnitWeight = 1 << kWeightBits;

double sinc(double x)
{
    return x == 0 ? 1 : std::sin(std::numbers::pi * x) / (std::numbers::pi * x);
}

double lanczos(double distance, int lobes)
{
    return distance < lobes ? sinc(distance) * sinc(distance / lobes) : 0;
}

using Shares = std::array<double, kMaxRowTaps>;

// The phase is how far the output lies past the tap before the middle. The shares add up to kUnitWeight.
Shares sharesOf(double phase, double stretch, int taps)
{
    const int lobes = std::min(taps / 2, 3);
    const int reach = int(lobes * stretch) + 1;
    Shares shares{};
    // The outermost taps take on the share of those that there is no room for.
    for (int offset = -reach; offset <= reach; offset++)
        shares[std::clamp(taps / 2 - 1 + offset, 0, taps - 1)] +=
            lanczos(std::abs(offset - phase) / stretch, lobes);
    const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
    for (double &share : shares)
        share *= kUnitWeight / total;
    return shares;
}

// The inner two are chosen last, so that rounding changes neither brightness nor position.
TapWeights roundedFromOutside(const Shares &shares, double phase, int taps)
{
    const int middle = taps / 2 - 1;
    TapWeights weights{};
    int rest = kUnitWeight;
    int moment = int(phase * kUnitWeight);
    for (int tap = 0; tap < taps; tap++) {
        if (tap == middle || tap == middle + 1)
            continue;
        weights[tap] = int8_t(std::lround(shares[tap]));
        rest -= weights[tap];
        moment -= weights[tap] * (tap - middle);
    }
    weights[middle + 1] = int8_t(moment);
    weights[middle] = int8_t(rest - moment);
    return weights;
}

// In a wide filter the inner two would take too much of the others' errors, so each passes its error on.
TapWeights roundedInTurn(const Shares &shares, int taps)
{
    TapWeights weights{};
    double error = 0;
    for (int tap = 0; tap < taps; tap++) {
        weights[tap] = int8_t(std::lround(shares[tap] + error));
        error += shares[tap] - weights[tap];
    }
    return weights;
}

// False unless the next group is one more of the same.
bool extend(ColumnGroup &group, const ColumnGroup &next, int windows)
{
    const int advance = group.repeats == 1 ? next.windows[0] - group.windows[0] : group.advance;
    const auto follows = [&](int window, int later) { return window + group.repeats * advance == later; };
    if (!std::equal(group.windows, group.windows + windows, next.windows, follows) ||
        std::memcmp(group.picks, next.picks, sizeof(next.picks)) != 0 ||
        std::memcmp(group.weights, next.weights, sizeof(next.weights)) != 0)
        return false;
    group.advance = advance;
    group.repeats++;
    return true;
}

} // namespace

AxisFilter::AxisFilter(double start, double step, int inputs, int taps)
    : origin_(std::llround(std::ldexp(start + step / 2 - 0.5 + 0.5 / kPhases, kPositionBits))),
      step_(std::llround(
          std::ldexp(std::min(step, taps > kMaxTaps ? kMaxRowStep : kMaxColumnStep), kPositionBits))),
      inputs_(inputs), taps_(taps), phases_(&phasesFor(step, taps))
{
}

// Steps that are nearly the same share their weights, which are designed when they are first needed.
const AxisFilter::Phases &AxisFilter::phasesFor(double step, int taps)
{
    constexpr int kWidthsPerStep = 16;
    struct Entry {
        std::once_flag designed;
        Phases phases;
    };
    static std::array<std::array<Entry, int(kMaxRowStep * kWidthsPerStep) + 1>, kMaxRowTaps / 2> table;

    const long width = std::lround(std::clamp(step, 1.0, kMaxRowStep) * kWidthsPerStep);
    Entry &entry = table[taps / 2 - 1][width];
    std::call_once(entry.designed, [&] {
        for (int i = 0; i < kPhases; i++) {
            const double phase = double(i) / kPhases;
            const Shares shares = sharesOf(phase, double(width) / kWidthsPerStep, taps);
            entry.phases[i] =
                taps > kMaxTaps ? roundedInTurn(shares, taps) : roundedFromOutside(shares, phase, taps);
        }
    });
    return entry.phases;
}

AxisFilter::Taps AxisFilter::at(int output) const
{
    const int64_t position = origin_ + output * step_;
    const TapWeights &weights = weightsAt(position);
    const int first = firstTapAt(position);
    if (first >= 0 && first + taps_ <= inputs_)
        return {first, weights};

    Taps inside{std::clamp(first, 0, std::max(inputs_ - taps_, 0)), {}};
    for (int tap = 0; tap < taps_; tap++) {
        int8_t &weight = inside.weights[std::clamp(first + tap, 0, inputs_ - 1) - inside.first];
        weight = int8_t(weight + weights[tap]);
    }
    return inside;
}

template <int Channels>
void AxisFilter::fillGroup(ColumnGroup &group, int firstOutput, int outputs, int outputsPerWindow) const
{
    // The group's bytes could be anything to the compiler, so it would read members again after each write.
    const AxisFilter filter = *this;
    const auto fill = [&](auto tapsOf) {
        for (int output = 0, windows = 0; output < outputs; windows++) {
            const int window = tapsOf(output).first * Channels;
            group.windows[windows] = window;
            for (const int end = std::min(output + outputsPerWindow / Channels, outputs); output < end;
                 output++) {
                const auto &[first, weights] = tapsOf(output);
                const int pick = first * Channels - window;
                for (int channel = 0, i = output * Channels; channel < Channels; channel++, i++) {
                    group.picks[i][0] = uint8_t(pick + channel);
                    group.picks[i][1] = uint8_t(pick + channel + Channels);
#pragma GCC unroll 3
                    for (int pair = 0; pair < kMaxTaps / 2; pair++)
                        std::memcpy(group.weights[pair][i], &weights[2 * pair], 2);
                }
            }
        }
    };

    if (outputs * Channels < ColumnGroup::kOutputs)
        group = {};
    group.repeats = 1;
    group.advance = 0;
    const int64_t start = origin_ + firstOutput * step_;
    if (firstTapAt(start) < 0 || firstTapAt(start + (outputs - 1) * step_) + taps_ > inputs_)
        return fill([&](int output) { return filter.at(firstOutput + output); });
    fill([&](int output) {
        const int64_t position = start + output * filter.step_;
        return std::pair<int, const TapWeights &>(filter.firstTapAt(position), filter.weightsAt(position));
    });
}

void AxisFilter::fillGroups(ColumnGroup *groups, int outputs, int channels, int outputsPerWindow) const
{
    const auto fill = channels == 1 ? &AxisFilter::fillGroup<1> : &AxisFilter::fillGroup<2>;
    const int perGroup = ColumnGroup::kOutputs / channels;
    for (int first = 0, count = 0; first < outputs; first += perGroup) {
        (this->*fill)(groups[count], first, std::min(perGroup, outputs - first), outputsPerWindow);
        if (count == 0 || !extend(groups[count - 1], groups[count], ColumnGroup::kOutputs / outputsPerWindow))
            count++;
    }
}

} // namespace camera3
