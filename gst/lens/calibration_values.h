// The named values in a calibration file, whether it is YAML, JSON, XML or ROS's ost.txt.
#pragma once

#include <map>
#include <string>
#include <vector>

namespace camera3 {

struct NamedValues {
    // As the file spells it.
    std::string name;
    // Nested lists are flattened, and a matrix gives its data.
    std::vector<std::string> values;
    size_t line = 0;
    bool isRepeated = false;
};

// By their names in lower case and without punctuation, so that cameraMatrix and camera_matrix are the same.
using CalibrationValues = std::map<std::string, NamedValues>;

// Only those at the file's top level. An error's message does not name the file unless it cannot be opened.
CalibrationValues readCalibrationValues(const std::string &path);

} // namespace camera3
