// What automatic exposure and white balance see of a Bayer frame.
#pragma once

#include <array>
#include <vector>

#include "hal/base/image_view.h"
#include "hal/base/raw_params.h"

namespace camera3 {

struct BayerStatistics {
    // A sample at or above this may have been cut off by the sensor.
    static constexpr float kClipped = 0.98F;

    // Red, green and blue of 2x2 cells on a coarse grid: linear, 0 at black and 1 at white, before any gain.
    std::vector<std::array<float, 3>> cells;
};

// Reads at most 48x32 cells of the region, or of the whole frame if it is empty. Only raw's levels count.
BayerStatistics measureBayer(const ImageView &mosaic, const RawParams &raw, Rect region = {});

} // namespace camera3
