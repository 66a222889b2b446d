// The camera that a user gets who names none.
#pragma once

#include "hal/sensor/sensor.h"
#include "hal/sensor/v4l2/discovery.h"

namespace camera3::v4l2 {

using OpenCamera = std::function<std::unique_ptr<Sensor>(const std::string &path)>;

// The first that opens. One that gives only grey, as a laptop's infrared camera does, is the last resort.
std::unique_ptr<Sensor> openDefaultCamera(const std::vector<CameraDescription> &cameras,
                                          const OpenCamera &open);

} // namespace camera3::v4l2
