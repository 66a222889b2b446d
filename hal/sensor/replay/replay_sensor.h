// A file or a recording, played as if it were a camera.
#pragma once

#include "hal/sensor/sensor.h"

namespace camera3 {

std::unique_ptr<Sensor> openReplaySensor(const std::string &path, const SensorOptions &options);

} // namespace camera3
