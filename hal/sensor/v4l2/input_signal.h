// What a grabber or a scaling driver has at its input, before it makes frames of it.
#pragma once

#include <optional>

#include "hal/base/pixel_format.h"
#include "hal/sensor/v4l2/driver.h"

namespace camera3::v4l2 {

// Those of an HDMI or other digital input.
struct Timings {
    Size size;
    // Of whole frames. No rate if the driver gives no pixel clock.
    Fraction rate;
    bool isInterlaced = false;

    // Nothing for a size that cannot be.
    static std::optional<Timings> from(const v4l2_dv_timings &timings);
    // Those that the driver is set to.
    static std::optional<Timings> of(const Driver &driver);
};

struct InputSignal {
    // Of a whole frame.
    Size size;
    Fraction pixelAspect{1, 1};
    // What V4L2_FIELD_INTERLACED means for it.
    FieldOrder fieldOrder = FieldOrder::TopFirst;
    // No rate unless the timings or the standard have one.
    Fraction rate;
    bool hasTimings = false;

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
