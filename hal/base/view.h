// What one stream shows of the sensor: as it is asked for, and as it was applied to a buffer.
#pragma once

#include <cstdint>
#include <optional>

#include "hal/base/affine.h"
#include "hal/base/area.h"

namespace camera3 {

// What is done with a picture that has another aspect than its buffer.
enum class Fit { Crop, Letterbox, Stretch };

struct View {
    Fit fit = Fit::Crop;
    // The colour of a letterbox's borders, as 0xAARRGGBB.
    uint32_t fill = 0xff000000;
    // In the active array's pixels. It takes the place of the request's crop region and zoom.
    std::optional<Rect> region;

    // Whether the stream shows anything else than camera3's CROP rules say.
    bool isOwn() const { return fit != Fit::Crop || region; }
    bool operator==(const View &) const = default;
};

struct AppliedView {
    // In the active array's pixels.
    Area source;
    // The part of the buffer that the source fills, after the stream's rotation.
    Rect placement;

    // From the active array's pixels to the buffer's.
    Affine matrix(Transform transform) const;
};

} // namespace camera3
