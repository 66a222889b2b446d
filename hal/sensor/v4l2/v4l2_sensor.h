// A camera behind a V4L2 capture node.
#pragma once

#include "hal/sensor/sensor.h"

namespace camera3 {

// The path is a node or a link to one, or empty for the first real camera.
std::unique_ptr<Sensor> openV4l2Sensor(const std::string &path, const SensorOptions &options);

} // namespace camera3
