#include <algorithm>
#include <cstdlib>
#include <cstring>

#include "hal/image/kernels.h"

namespace camera3 {
namespace plain {
namespace {

constexpr int kOutputsPerWindow = 8;

uint8_t toByte(int value)
{
    return std::clamp(value, 0, 255);
}

int mean(int a, int b)
{
    return (a + b + 1) >> 1;
}

int shiftRounded(int value, int bits)
{
    return (value + (1 << (bits - 1))) >> bits;
}

void filterRows(const uint8_t *const *rows, const TapWeights &weights, int taps, uint8_t *out, int count)
{
    for (int x = 0; x < count; x++) {
        int sum = 0;
        for (int tap = 0; tap < taps; tap++)
            sum += rows[tap][x] * weights[tap];
        out[x] = toByte(shiftRounded(sum, kWeightBits));
    }
}

void filterColumns(const uint8_t *in, const ColumnGroup *groups, int taps, int channels, uint8_t *out,
                   int count)
{
    for (int x = 0; x < count; x++) {
        const ColumnGroup &group = groups[x / ColumnGroup::kOutputs];
        const int i = x % ColumnGroup::kOutputs;
        const uint8_t *first = in + group.windows[i / kOutputsPerWindow] + group.picks[i][0];
        int sum = 0;
        for (int tap = 0; tap < taps; tap++)
            sum += first[tap * channels] * group.weights[tap / 2][i][tap % 2];
        out[x] = toByte(shiftRounded(sum, kWeightBits));
    }
}

void pickBytes(const uint8_t *upper, const uint8_t *lower, int parity, uint8_t *out, int count)
{
    for (int x = 0; x < count; x++)
        out[x] = mean(upper[2 * x + parity], lower[2 * x + parity]);
}

template <int Outputs>
void mix(const uint8_t *singles, const uint8_t *pairs, const ChannelMix *mixes, uint8_t *out, int count)
{
    for (int x = 0; x < count; x++) {
        const int inputs[] = {singles[x], pairs[2 * x], pairs[2 * x + 1]};
        for (int channel = 0; channel < Outputs; channel++) {
            int sum = mixes[channel].offset;
            for (int i = 0; i < 3; i++)
                sum += shiftRounded((inputs[i] - 128) * mixes[channel].factors[i],
                                    ChannelMix::kFactorBits - ChannelMix::kOffsetBits);
            *out++ = toByte(sum >> ChannelMix::kOffsetBits);
        }
    }
}

void balanceMosaic(const uint8_t *in, int bytesPerSample, const MosaicLevels &levels, uint16_t *out,
                   int count)
{
    for (int x = 0; x < count; x++) {
        const int sample = bytesPerSample == 1 ? in[x] : in[2 * x] | in[2 * x + 1] << 8;
        const uint32_t value = std::clamp<int>(sample - levels.black, 0, levels.range);
        const int i = x % 2;
        out[x] = value > levels.limit[i]
                     ? kMosaicWhite
                     : std::min<uint32_t>(value * levels.boost[i] * levels.fraction[i] >> 16, kMosaicWhite);
    }
}

struct Direction {
    int green;
    int roughness;
};

// at(along, across) gives the samples round a red or blue one.
template <typename At>
Direction lookAlong(At at)
{
    const auto step = [&](int across) { return std::abs(at(-1, across) - at(1, across)); };
    const int curve = at(0, 0) - mean(at(-2, 0), at(2, 0));
    const int greenSteps = mean(step(0), mean(step(-1), step(1)));
    const int ownSteps = mean(std::abs(at(0, 0) - at(-2, 0)), std::abs(at(0, 0) - at(2, 0)));
    return {std::clamp(mean(at(-1, 0), at(1, 0)) + (curve >> 1), 0, kMosaicWhite),
            mean(mean(greenSteps, ownSteps), std::abs(curve))};
}

int favourSmoother(Direction a, Direction b)
{
    const Direction &smooth = a.roughness < b.roughness ? a : b;
    const int rough = std::max(a.roughness, b.roughness);
    const int both = mean(a.green, b.green);
    if (smooth.roughness < rough >> 2)
        return smooth.green;
    return smooth.roughness < rough - (rough >> 2) ? mean(smooth.green, both) : both;
}

void interpolateGreen(const uint16_t *const *rows, int ownColumnParity, uint16_t *green, uint16_t *difference,
                      int count)
{
    for (int x = 0; x < count; x++) {
        green[x] = rows[2][x];
        if (x % 2 == ownColumnParity)
            green[x] =
                favourSmoother(lookAlong([&](int along, int across) { return rows[2 + across][x + along]; }),
                               lookAlong([&](int along, int across) { return rows[2 + along][x + across]; }));
        difference[x] = 32768 + rows[2][x] - green[x];
    }
}

void demosaic(const DemosaicRow &row, uint16_t *const *linearRgb, int count)
{
    const auto [above, here, below] = row.rows;
    for (int x = 0; x < count; x++) {
        const int beside = mean(here[x - 1], here[x + 1]);
        const int upright = mean(above[x], below[x]);
        const int diagonal = mean(mean(above[x - 1], above[x + 1]), mean(below[x - 1], below[x + 1]));
        std::array<int, 3> color{beside, here[x], upright};
        if (x % 2 == row.ownColumnParity)
            color = {here[x], mean(beside, upright), diagonal};
        if (row.green) {
            const auto restore = [&](int value) {
                return std::clamp(row.green[x] + value - 32768, 0, kMosaicWhite);
            };
            color = {restore(color[0]), row.green[x], restore(color[2])};
        }
        for (int channel = 0; channel < 3; channel++) {
            int sum = 0;
            for (int i = 0; i < 3; i++)
                sum =
                    std::clamp(sum + shiftRounded(color[i] * row.matrix[3 * channel + i], 15), -32768, 32767);
            linearRgb[channel][x] = std::clamp(sum, 0, kLinearWhite);
        }
    }
}

void applyTone(const uint16_t *const *linearRgb, const ToneCurve &curve, uint8_t *green, uint8_t *redBlue,
               int count)
{
    const auto tone = [&](int linear) {
        const int warped = ToneCurve::warp(linear);
        return curve.start[warped >> 12] + shiftRounded((warped & 4095) * curve.rise[warped >> 12], 12);
    };
    for (int x = 0; x < count; x++) {
        redBlue[2 * x] = tone(linearRgb[0][x]);
        green[x] = tone(linearRgb[1][x]);
        redBlue[2 * x + 1] = tone(linearRgb[2][x]);
    }
}

void writeOut(const uint8_t *in, uint8_t *out, size_t count)
{
    std::memcpy(out, in, count);
}

constexpr Kernels kKernels{"plain", kOutputsPerWindow, filterRows,       filterColumns, pickBytes, mix<1>,
                           mix<2>,  balanceMosaic,     interpolateGreen, demosaic,      applyTone, writeOut,
                           [] {}};

} // namespace
} // namespace plain

const Kernels &plainKernels()
{
    return plain::kKernels;
}

} // namespace camera3
