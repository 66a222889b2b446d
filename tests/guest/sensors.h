// Driving a V4L2 sensor from a GoogleTest case.
#pragma once

#include <functional>
#include <gtest/gtest.h>

#include "hal/base/error.h"
#include "hal/sensor/v4l2/v4l2_sensor.h"
#include "tests/guest/cameras.h"

namespace camera3::guest {

// Polls for up to a minute.
bool eventually(const std::function<bool()> &condition);

inline bool mentions(const std::string &text, const std::string &part)
{
    return text.find(part) != std::string::npos;
}

testing::AssertionResult failsWith(ErrorKind kind, const std::string &words,
                                   const std::function<void()> &action);

// The sensor's slowest mode of at least 10 fps with that format and size.
SensorMode modeOf(const Sensor &sensor, PixelFormat format, Size size);
std::unique_ptr<Sensor> startCamera(const std::string &path, PixelFormat format, Size size,
                                    const SensorOptions &options = {});
SensorFrame takeFrame(Sensor &sensor);
// Passes over up to 200 frames that do not meet the condition.
SensorFrame takeFrameWhere(Sensor &sensor, const std::function<bool(const SensorFrame &)> &condition);

} // namespace camera3::guest
