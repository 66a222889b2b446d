#pragma once

#include "hal/base/sensor_mode.h"
#include "hal/session/camera.h"

namespace camera3 {

// A sentence for each of the given settings that has no effect within the whole request, and so would fail
// without a word. The mode has no rate until it is known.
std::vector<std::string> adviceOn(const Metadata &given, const Metadata &whole, const Camera &camera,
                                  const SensorMode &mode);

} // namespace camera3
