// A camera that needs no hardware and no file.
#pragma once

#include "hal/sensor/sensor.h"

namespace camera3 {

std::unique_ptr<Sensor> openVirtualSensor(const SensorOptions &options);

} // namespace camera3
