// Facts about Bayer frames that the developer, the statistics and DNG share.
#pragma once

#include <algorithm>

#include "hal/base/pixel_format.h"
#include "hal/base/raw_params.h"

namespace camera3 {

// 0 for red, 1 for green, 2 for blue.
inline int mosaicColor(BayerOrder order, int x, int y)
{
    // The order's number is the place of red in the 2x2 cell.
    return ((x ^ int(order)) & 1) + ((y ^ int(order) >> 1) & 1);
}

struct SampleRange {
    int black;
    int white;

    // White is above black, whatever was asked for.
    static SampleRange of(PixelFormat format, const RawParams &raw)
    {
        const int largest = (1 << formatInfo(format).bitDepth) - 1;
        const int white = raw.whiteLevel > 0 ? std::min(raw.whiteLevel, largest) : largest;
        return {std::clamp(raw.blackLevel, 0, white - 1), white};
    }
};

} // namespace camera3
