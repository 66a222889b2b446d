#include "tests/gst/scripted/camera.h"

namespace camera3::test {

static ScriptedCamera *currentCamera;

std::unique_ptr<Sensor> openScriptedSensor(const std::string &,
                                           const SensorOptions &) asm("__wrap_" OPEN_SENSOR);

std::unique_ptr<Sensor> openScriptedSensor(const std::string &, const SensorOptions &)
{
    return device::test::makeFakeSensor(*currentCamera);
}

ScriptedCamera::ScriptedCamera(const std::vector<SensorMode> &modes)
{
    info.modes.resize(modes.size());
    std::ranges::transform(modes, info.modes.begin(), ModeRange::of);
    info.freeRunning = true;
    onFrame = [this](int count, SensorFrame &frame) {
        sleepFor(Nanoseconds(1s) / 30);
        frame.image.raster = mode.raster;
        if (edit)
            edit(count, frame);
    };
    currentCamera = this;
}

ScriptedCamera::~ScriptedCamera()
{
    currentCamera = nullptr;
}

std::string padCapsOf(const std::string &properties, const std::string &line)
{
    Pipeline pipeline(
        concat("camera3src num-buffers=1 ", properties, " ! identity name=a ! ", line, " ! fakesink"));
    const Tap &tap = pipeline.tap("a");
    pipeline.run();
    return describeCaps(tap.shots().at(0).caps.get());
}

std::string errorTextOf(const std::string &description)
{
    return Pipeline(description).runToError().text;
}

} // namespace camera3::test
