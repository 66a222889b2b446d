#include <algorithm>
#include <cstdlib>
#include <cstring>

#include "hal/image/simd/kernels.h"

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
        int sum = kRowRoundingBias;
        for (int tap = 0; tap < taps; tap++)
            sum += rows[tap][x] * weights[tap];
        out[x] = toByte(shiftRounded(sum, kWeightBits));
    }
}

void filterColumns(const uint8_t *in, const ColumnGroup *groups, int taps, int channels, uint8_t *out,
                   int count)
{
    for (int x = 0; x < count; groups++) {
        for (int at = 0; at < groups->repeats * ColumnGroup::kOutputs; at++, x++) {
            const int i = at % ColumnGroup::kOutputs;
            const uint8_t *first = in + at / ColumnGroup::kOutputs * groups->advance +
                                   groups->windows[i / kOutputsPerWindow] + groups->picks[i][0];
            int sum = 0;
            for (int tap = 0; tap < taps; tap++)
                sum += first[tap * channels] * groups->weights[tap / 2][i][tap % 2];
            out[x] = toByte(shiftRounded(sum, kWeightBits));
        }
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

void mixToTriples(const uint8_t *singles, const uint8_t *pairs, const ChannelMix *mixes, uint8_t *out,
                  int count)
{
    mix<3>(singles, pairs, std::array{mixes[1], mixes[0], mixes[2]}.data(), out, count);
}

void packFourBytes(const uint8_t *singles, const uint8_t *pairs, uint8_t *out, int count)
{
    for (int x = 0; x < count; x++)
        out = std::ranges::copy(std::array<uint8_t, 4>{pairs[2 * x], singles[x], pairs[2 * x + 1], 255}, out)
                  .out;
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

struct GreenEstimate {
    int green;
    int roughness;
};

// at(along, across) gives the samples round a red or blue one.
template <typename At>
GreenEstimate lookAlong(At at)
{
    const auto step = [&](int across) { return std::abs(at(-1, across) - at(1, across)); };
    const int curve = at(0, 0) - mean(at(-2, 0), at(2, 0));
    const int greenSteps = mean(step(0), mean(step(-1), step(1)));
    const int ownSteps = mean(std::abs(at(0, 0) - at(-2, 0)), std::abs(at(0, 0) - at(2, 0)));
    return {std::clamp(mean(at(-1, 0), at(1, 0)) + (curve >> 1) - (curve >> 3), 0, kMosaicWhite),
            mean(mean(greenSteps, ownSteps), std::abs(curve))};
}

int favourSmoother(GreenEstimate a, GreenEstimate b)
{
    const GreenEstimate &smooth = a.roughness < b.roughness ? a : b;
    const int rough = std::max(a.roughness, b.roughness);
    const int both = mean(a.green, b.green);
    if (smooth.roughness < rough >> 2)
        return smooth.green;
    return smooth.roughness < rough - (rough >> 2) ? mean(smooth.green, both) : both;
}

int sharedPart(int green)
{
    return green - (green >> 3);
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
        difference[x] = 32768 + rows[2][x] - sharedPart(green[x]);
    }
}

// A sample, and the means of its neighbours beside, upright and diagonal.
template <typename Sample>
std::array<int, 4> neighbourhood(const ThreeRows<Sample> &rows, int x)
{
    const auto sides = [x](const Sample *row) { return mean(row[x - 1], row[x + 1]); };
    return {rows[1][x], sides(rows[1]), mean(rows[0][x], rows[2][x]), mean(sides(rows[0]), sides(rows[2]))};
}

// Own colour, green and other colour.
template <typename Sample>
std::array<int, 3> bilinear(const ThreeRows<Sample> &rows, int x, int ownColumnParity)
{
    const auto [centre, beside, upright, diagonal] = neighbourhood(rows, x);
    if (x % 2 == ownColumnParity)
        return {centre, mean(beside, upright), diagonal};
    return {beside, centre, upright};
}

int addProduct(int sum, int sample, int factor)
{
    return std::clamp(sum + shiftRounded(sample * factor, 15), INT16_MIN, INT16_MAX);
}

void interpolateColors(const ThreeRows<uint16_t> &differences, const uint16_t *green, int ownColumnParity,
                       const RowMatrix &matrix, uint16_t *const *linearRgb, int count)
{
    for (int x = 0; x < count; x++) {
        std::array<int, 3> color = bilinear(differences, x, ownColumnParity);
        const auto restore = [&](int difference) {
            return std::clamp(sharedPart(green[x]) + difference - 32768, 0, kMosaicWhite);
        };
        color = {restore(color[0]), green[x], restore(color[2])};
        for (int channel = 0; channel < 3; channel++) {
            int sum = 0;
            for (int i = 0; i < 3; i++)
                sum = addProduct(sum, color[i], matrix[3 * channel + i]);
            linearRgb[channel][x] = std::clamp(sum, 0, kLinearWhite);
        }
    }
}

void correctMosaic(const ThreeRows<uint16_t> &rows, const NeighbourFactors &factors, const ToneCurve &curve,
                   uint8_t *out, int count)
{
    for (int x = 0; x < count; x++) {
        const std::array<int, 4> samples = neighbourhood(rows, x);
        int sum = 0;
        for (int i = 0; i < 4; i++)
            sum = addProduct(sum, samples[i], factors[i][x % 2]);
        const int warped = ToneCurve::warp(std::clamp(sum, 0, kLinearWhite));
        out[x] =
            toByte(curve.start[warped >> 12] + shiftRounded((warped & 4095) * curve.rise[warped >> 12], 12));
    }
}

void interpolateBytes(const ThreeRows<uint8_t> &rows, int ownColumnParity, bool ownIsBlue, uint8_t *green,
                      uint8_t *redBlue, int count)
{
    for (int x = 0; x < count; x++) {
        const std::array<int, 3> color = bilinear(rows, x, ownColumnParity);
        redBlue[2 * x + ownIsBlue] = color[0];
        green[x] = color[1];
        redBlue[2 * x + !ownIsBlue] = color[2];
    }
}

void reverse(const uint8_t *in, int bytesPerPixel, uint8_t *out, int count)
{
    for (int x = 0; x < count; x++)
        std::copy_n(in + (count - 1 - x) * bytesPerPixel, bytesPerPixel, out + x * bytesPerPixel);
}

void transpose(const uint8_t *in, size_t inStride, Size size, int bytesPerPixel, uint8_t *out,
               ptrdiff_t outStride)
{
    for (int x = 0; x < size.width; x++) {
        for (int y = 0; y < size.height; y++)
            std::copy_n(in + inStride * y + x * bytesPerPixel, bytesPerPixel,
                        out + outStride * x + y * bytesPerPixel);
    }
}

void writeOut(const uint8_t *in, uint8_t *out, size_t count)
{
    std::memcpy(out, in, count);
}

constexpr Kernels kKernels{"plain",
                           1,
                           kOutputsPerWindow,
                           filterRows,
                           filterColumns,
                           pickBytes,
                           mix<1>,
                           mix<2>,
                           mixToTriples,
                           packFourBytes,
                           balanceMosaic,
                           correctMosaic,
                           interpolateBytes,
                           interpolateGreen,
                           interpolateColors,
                           reverse,
                           transpose,
                           nullptr,
                           writeOut,
                           [] {}};

} // namespace
} // namespace plain

const Kernels &plainKernels()
{
    return plain::kKernels;
}

} // namespace camera3
