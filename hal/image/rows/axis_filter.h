#pragma once

#include "hal/image/simd/kernels.h"

namespace camera3 {

// The filter that resamples one axis. It is cheap to make, since a crop can change on every frame.
class AxisFilter {
public:
    // The most inputs for each output.
    static constexpr double kMaxColumnStep = 2;
    static constexpr double kMaxRowStep = 3.75;

    struct Taps {
        int first;
        TapWeights weights;
    };

    // Output i stands for the input from start + i * step to start + (i + 1) * step. Two taps interpolate
    // linearly; more follow a Lanczos filter as wide as the step demands.
    AxisFilter(double start, double step, int inputs, int taps);

    int taps() const { return taps_; }
    // Taps lie inside the input, or have no weight.
    Taps at(int output) const;

    // The most that fillGroups() needs.
    static size_t groupsFor(int bytes) { return size_t(bytes / ColumnGroup::kOutputs) + 1; }
    void fillGroups(ColumnGroup *groups, int outputs, int channels, int outputsPerWindow) const;

private:
    static constexpr int kPhases = 64;
    static constexpr int kPositionBits = 32;
    using Phases = std::array<TapWeights, kPhases>;

    static const Phases &phasesFor(double step, int taps);
    int firstTapAt(int64_t position) const { return int(position >> kPositionBits) - (taps_ / 2 - 1); }
    const TapWeights &weightsAt(int64_t position) const
    {
        return (*phases_)[uint64_t(uint32_t(position)) * kPhases >> kPositionBits];
    }
    template <int Channels>
    void fillGroup(ColumnGroup &group, int firstOutput, int outputs, int outputsPerWindow) const;

    int64_t origin_;
    int64_t step_;
    int inputs_;
    int taps_;
    const Phases *phases_;
};

} // namespace camera3
