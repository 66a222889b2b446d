// The inner loops of the converter, each over one row. The plain ones define what the vector ones must give.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "hal/base/geometry.h"
#include "hal/image/simd/dct.h"

namespace camera3 {

inline constexpr int kCacheLine = 64;
// Kernels work in whole vectors: they may read and write this many bytes past the end of any row.
inline constexpr int kRowSlack = 256;

// The weights of a filter add up to 1 << kWeightBits.
inline constexpr int kWeightBits = 6;
// Between columns, and between rows.
inline constexpr int kMaxTaps = 6;
inline constexpr int kMaxRowTaps = 12;
using TapWeights = std::array<int8_t, kMaxRowTaps>;
// Halves round down between rows and up between columns, so that repeated scaling does not brighten.
inline constexpr int kRowRoundingBias = -1;

// A horizontal filter for a group of output bytes, laid out for byte shuffles. It takes taps two at a time.
struct alignas(kCacheLine) ColumnGroup {
    static constexpr int kOutputs = 64;

    // Where each output's first two taps lie in its window of the input.
    uint8_t picks[kOutputs][2];
    int8_t weights[kMaxTaps / 2][kOutputs][2];
    // Where the window starts for each Kernels::outputsPerWindow outputs.
    int32_t windows[kOutputs / 8];
    // At the usual ratios the same filter serves many groups in a row, each so many input bytes further on.
    // It then stays in registers, and leaves the cache to the pixels.
    int32_t repeats;
    int32_t advance;
};

// One output of a colour conversion. The factors apply to the three inputs less 128.
struct ChannelMix {
    static constexpr int kFactorBits = 13;
    static constexpr int kOffsetBits = 6;

    std::array<int16_t, 3> factors;
    int16_t offset;
};

// Balanced mosaic samples run from 0 to kMosaicWhite, and linear sRGB from 0 to kLinearWhite.
inline constexpr int kMosaicWhite = 32767;
inline constexpr int kLinearWhite = 4095;

// The arrays are for even and odd columns.
struct MosaicLevels {
    uint16_t black;
    uint16_t range;
    // Samples above it come out white; the others are multiplied by boost * fraction / 65536.
    std::array<uint16_t, 2> limit;
    std::array<uint16_t, 2> boost;
    std::array<uint16_t, 2> fraction;
};

// The mosaic rows above, at and below, readable one sample beyond either end. The middle one has green and
// one more colour, which kernels call its own.
template <typename Sample>
using ThreeRows = std::array<const Sample *, 3>;

// Colour matrices have 4096 for 1.
inline constexpr int kMatrixOne = 4096;
// From own colour, green and other colour to red, green and blue.
using RowMatrix = std::array<int16_t, 9>;
// Factors on a sample and on the means of its neighbours beside, upright and diagonal; for even and odd
// columns.
using NeighbourFactors = std::array<std::array<int16_t, 2>, 4>;

// Sixteen straight pieces, evenly spaced in warp(), which spends more of them on the shadows.
struct ToneCurve {
    static constexpr std::array<int, 3> kBends{92, 432, 1528};
    static constexpr std::array<int, 4> kSlopes{130, 33, 9, 6};

    static constexpr int warp(int linear)
    {
        int warped = linear * kSlopes[3];
        for (int i = 0; i < 3; i++)
            warped += (linear < kBends[i] ? linear : kBends[i]) * kSlopes[i];
        return warped;
    }

    alignas(16) std::array<uint8_t, 16> start;
    alignas(16) std::array<uint8_t, 16> rise;
};
static_assert(ToneCurve::warp(kLinearWhite) < 65536);

// Counts are of output bytes where a row has no other unit, else of pixels.
struct Kernels {
    const char *name;
    // Rows are read fastest from a multiple of this, where no vector lies across two cache lines.
    int alignment;
    // A window is twice as many bytes long.
    int outputsPerWindow;

    void (*filterRows)(const uint8_t *const *rows, const TapWeights &weights, int taps, uint8_t *out,
                       int count);
    void (*filterColumns)(const uint8_t *in, const ColumnGroup *groups, int taps, int channels, uint8_t *out,
                          int count);
    // The even or odd bytes of the mean of two rows, which may be the same.
    void (*pickBytes)(const uint8_t *upper, const uint8_t *lower, int parity, uint8_t *out, int count);
    // From a row of single bytes and a row of pairs to one of either.
    void (*mixToSingles)(const uint8_t *singles, const uint8_t *pairs, const ChannelMix *mix, uint8_t *out,
                         int count);
    void (*mixToPairs)(const uint8_t *singles, const uint8_t *pairs, const ChannelMix *mixes, uint8_t *out,
                       int count);
    // Only from YUV to RGB: to pixels of three bytes, which the second, the first and the third mix make.
    void (*mixToTriples)(const uint8_t *singles, const uint8_t *pairs, const ChannelMix *mixes, uint8_t *out,
                         int count);

    // The pair's first, the single, the pair's second, 255.
    void (*packFourBytes)(const uint8_t *singles, const uint8_t *pairs, uint8_t *out, int count);

    void (*balanceMosaic)(const uint8_t *in, int bytesPerSample, const MosaicLevels &levels, uint16_t *out,
                          int count);
    // The fast way: matrix and tone curve for just the colour that each sample has, then bilinear
    // interpolation.
    void (*correctMosaic)(const ThreeRows<uint16_t> &rows, const NeighbourFactors &factors,
                          const ToneCurve &curve, uint8_t *out, int count);
    void (*interpolateBytes)(const ThreeRows<uint8_t> &rows, int ownColumnParity, bool ownIsBlue,
                             uint8_t *green, uint8_t *redBlue, int count);
    // The good way: green along edges, from five rows that are readable two samples beyond either end; then
    // red and blue from their differences, 32768 + sample - 7/8 green. In photographs the colours share
    // most of their detail, but not all.
    void (*interpolateGreen)(const uint16_t *const *rows, int ownColumnParity, uint16_t *green,
                             uint16_t *difference, int count);
    void (*interpolateColors)(const ThreeRows<uint16_t> &differences, const uint16_t *green,
                              int ownColumnParity, const RowMatrix &matrix, uint16_t *const *linearRgb,
                              int count);

    // These two take pixels of 1, 2 or 4 bytes, and touch no byte beyond them. The size is the input's.
    void (*reverse)(const uint8_t *in, int bytesPerPixel, uint8_t *out, int count);
    void (*transpose)(const uint8_t *in, size_t inStride, Size size, int bytesPerPixel, uint8_t *out,
                      ptrdiff_t outStride);

    // Writes the blocks side by side, each averaged to a side of 8, 4, 2 or 1, and leaves the tile zero.
    // There is no plain one, since libjpeg would be faster.
    void (*inverseDct)(CoefficientTile &tile, const BlockScales &scales, int side, uint8_t *out,
                       size_t stride);

    // Copies exactly count bytes, past the cache where that is faster. finishWrites() must follow.
    void (*writeOut)(const uint8_t *in, uint8_t *out, size_t count);
    void (*finishWrites)();
};

const Kernels &plainKernels();
// The fastest that this processor runs.
const Kernels &bestKernels();

} // namespace camera3
