// Reads what ROS's and OpenCV's calibration tools write.
#pragma once

#include <string>
#include <vector>

#include "hal/base/picture_geometry.h"

namespace camera3 {

struct LensCalibration {
    // For the sensor's pixels.
    LensModel lens;
    // What the file leaves open and was assumed, as warnings for the user.
    std::vector<std::string> assumptions;
};

// Throws if the file cannot be read, or is not for a sensor of this aspect.
LensCalibration readLensCalibration(const std::string &path, Size sensor);

} // namespace camera3
