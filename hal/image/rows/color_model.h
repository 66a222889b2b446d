#pragma once

#include "hal/base/pixel_format.h"
#include "hal/image/simd/kernels.h"

namespace camera3 {

// Inside the converter every picture is a plane of single bytes and a plane of pairs: Y with U and V, or
// green with red and blue. This says what the three values mean.
struct ColorModel {
    bool rgb = false;
    // V before U, or blue before red.
    bool swapped = false;
    ColorSpace space;

    static ColorModel of(PixelFormat format, ColorSpace space);
    bool operator==(const ColorModel &) const = default;
};

// How to make the single byte and the two of the pair.
std::array<ChannelMix, 3> mixBetween(const ColorModel &from, const ColorModel &to);

// Whether the mix gives just the input with that number.
bool passesThrough(const ChannelMix &mix, int input);

} // namespace camera3
