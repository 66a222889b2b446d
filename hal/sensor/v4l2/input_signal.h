// What a grabber or a scaling driver has at its input, before it makes frames of it.
#pragma once

#include <optional>

#include "hal/base/pixel_format.h"
#include "hal/sensor/v4l2/driver.h"

namespace camera3::v4l2 {

struct InputSignal {
    // Of a whole frame.
    Size size;
    Fraction pixelAspect{1, 1};
    // What V4L2_FIELD_INTERLACED means for it.
    FieldOrder fieldOrder = FieldOrder::TopFirst;

    // Nothing for a camera that tells of no picture but its formats'.
    static std::optional<InputSignal> of(const Driver &driver);

    // Of the pixels of a picture that shows all of the signal.
    Fraction pixelAspectAt(Size picture) const;
};

// Nothing if the driver has no such rectangle.
std::optional<Rect> selection(const Driver &driver, uint32_t target);
// The driver may refuse or adjust it.
void select(const Driver &driver, uint32_t target, Rect rect);

} // namespace camera3::v4l2
