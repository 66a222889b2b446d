#pragma once

#include "hal/sensor/sensor.h"

namespace camera3 {

// The same sensor, but for what options.calibration states.
std::unique_ptr<Sensor> withStatedCalibration(std::unique_ptr<Sensor> sensor, const SensorOptions &options);

} // namespace camera3
