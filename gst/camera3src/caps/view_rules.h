// Which views a pad can have. Each function gives the reason why not, with the remedy, or an empty string.
#pragma once

#include <string>

#include "hal/base/view.h"
#include "hal/session/camera.h"

namespace camera3 {

std::string whyCameraRefuses(const View &view, const Camera &camera);
std::string whyFormatRefuses(const View &view, PixelFormat format);

// A warning if the region lies partly outside the sensor.
std::string adviceOnRegion(const View &view, const Camera &camera);

} // namespace camera3
