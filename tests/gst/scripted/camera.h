#pragma once

#include "tests/gst/src/common.h"
#include "tests/hal/device/fake_sensor.h"

namespace camera3::test {

// While it lives, it is the camera of every camera3src. It gives a frame each 30th of a second.
class ScriptedCamera : public device::test::FakeScript {
public:
    explicit ScriptedCamera(const std::vector<SensorMode> &modes);
    ScriptedCamera(const ScriptedCamera &) = delete;
    ScriptedCamera &operator=(const ScriptedCamera &) = delete;
    ~ScriptedCamera();

    // Sees each frame after its wait.
    std::function<void(int count, SensorFrame &frame)> edit;
};

inline SensorMode modeAt30(PixelFormat format, Size size)
{
    return {format, size, {30, 1}, kJpegColorSpace};
}

// The caps of the pad that feeds the line, which lacks only its sink.
std::string padCapsOf(const std::string &properties, const std::string &line);
std::string errorTextOf(const std::string &description);

} // namespace camera3::test
