// Chooses every pad's caps and the sensor mode together, since each limits the others.
#pragma once

#include "gst/camera3src/caps/camera_caps.h"
#include "hal/base/view.h"

namespace camera3 {

struct PadConstraints {
    std::string name;
    bool isStill = false;
    Margins margins;
    // What downstream takes, in its order of preference.
    std::shared_ptr<GstCaps> accepted;
    // Kept if downstream still takes it.
    std::optional<PadFormat> current;
    View view;
};

struct StreamPlan {
    SensorMode mode;
    // In the order of the pads.
    std::vector<PadFormat> formats;
};

// Modes are the sensor's, and formats those after the transform. The running mode is kept if it serves.
// Throws Unsupported, with what was asked and what is on offer.
StreamPlan negotiate(const CameraCaps &cameraCaps, Transform transform, std::vector<PadConstraints> pads,
                     const std::optional<SensorMode> &running);

} // namespace camera3
