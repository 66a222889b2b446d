// What automatic exposure and white balance see of a frame.
#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "hal/base/image_view.h"
#include "hal/base/raw_params.h"

namespace camera3 {

struct FrameStatistics {
    // A sample at or above this may have been cut off by the sensor.
    static constexpr float kClipped = 0.98F;
    // Many cameras bend or cut their tone curve from here on.
    static constexpr float kNearlyWhite = 0.8F;

    // Red, green and blue on a coarse grid: linear, 0 at black and 1 at white. A mosaic gives its 2x2 cells
    // before any gain. Other frames are taken to have the sRGB tone curve, and luma stands in for green.
    std::vector<std::array<float, 3>> cells;
};

// Each of its pixels counts with the weight, and the weights of overlapping regions add up.
struct MeteringRegion {
    Rect area;
    int weight = 1;

    bool operator==(const MeteringRegion &) const = default;
};

// Reads at most 48x32 cells of the region, or of the whole frame if it is empty. Only raw's levels count.
FrameStatistics measureBayer(const ImageView &mosaic, const RawParams &raw, Rect region = {});

// For any uncompressed frame. The regions lie inside it, and share about 48x32 cells by weight and area.
FrameStatistics measureRegions(const ImageView &image, const RawParams &raw,
                               std::span<const MeteringRegion> regions);

// The logarithm of the factor by which the same cells have become brighter. Nothing if nearly all of them are
// black or white in either frame.
std::optional<double> brightening(const FrameStatistics &before, const FrameStatistics &after);

} // namespace camera3
