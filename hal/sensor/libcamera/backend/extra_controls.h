// libcamera's controls and metadata by their own names, as users type and read them.
#pragma once

#include <libcamera/controls.h>

#include "hal/sensor/sensor.h"

namespace camera3::libcam {

// Reads one name=value a line. A number out of range is clamped and any other bad line is left out, each
// with a warning.
libcamera::ControlList parseExtraControls(std::string_view lines, const libcamera::ControlInfoMap &camera,
                                          const std::function<void(const std::string &)> &warn);

// Sorted by name.
std::vector<RawControl> describeExtraControls(const libcamera::ControlInfoMap &camera);

// One name=value a line, sorted by name. It leaves out what every result has a camera3 tag for.
std::string describeExtraMetadata(const libcamera::ControlList &metadata);

} // namespace camera3::libcam
