// Just enough of GStreamer's caps to read frames that it wrote.
#pragma once

#include <string_view>

#include "hal/base/caps_rules.h"
#include "hal/base/sensor_mode.h"

namespace camera3 {

struct FrameCaps {
    // The rate may be none, and a JPEG's size empty.
    SensorMode mode;
    // YV12: I420 with its chroma planes in the other order.
    bool swapsChroma = false;
};

// Throws Damaged for caps that say too little, and Unsupported for a format or size that cannot be replayed.
FrameCaps parseFrameCaps(std::string_view caps);

// Throws Unsupported for a size beyond the limits.
void checkFrameSize(Size size);

} // namespace camera3
