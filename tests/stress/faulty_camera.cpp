#include "tests/stress/faulty_camera.h"

#include <cstring>

#include "hal/device/camera.h"
#include "hal/device/device.h"
#include "hal/device/module.h"

namespace camera3::stress {
namespace {

// The module's functions have no context argument.
device::test::FakeScript *currentScript;
std::shared_ptr<device::ModuleCamera> currentCamera;

int addFaultyCamera(const camera3_camera_source_t *source, camera3_added_camera_t *added)
{
    currentCamera = std::make_shared<device::ModuleCamera>(
        [] { return device::test::makeFakeSensor(*currentScript); },
        device::DeviceOptions{{source->on_event, source->context}, std::chrono::milliseconds(10)});
    *added = {.id = 0, .remove = [](int) { currentCamera.reset(); }};
    return 0;
}

Module &faultyModule()
{
    static hw_module_methods_t methods{[](const hw_module_t *module, const char *, hw_device_t **opened) {
        return device::Device::open(currentCamera, module, opened);
    }};
    static camera_module_t abi = HMI;
    abi.common.methods = &methods;
    abi.get_camera_info = [](int, camera_info_t *info) {
        *info = currentCamera->info();
        return 0;
    };
    static Module module(abi, addFaultyCamera);
    return module;
}

} // namespace

FaultyCamera::FaultyCamera(int controlDelay)
{
    script_.info.modes = {ModeRange::of({PixelFormat::NV12, kSize, {30, 1}, kJpegColorSpace})};
    script_.addExposure(controlDelay, true);
    script_.lose = [this](int) { return losesFrames.exchange(false) ? 3 : 0; };
    script_.onFrame = [this](int, SensorFrame &frame) { editFrame(frame); };
    currentScript = &script_;
    camera_ = std::make_shared<Camera>(faultyModule(), "faulty", Metadata());
}

FaultyCamera::~FaultyCamera()
{
    currentScript = nullptr;
}

void FaultyCamera::editFrame(SensorFrame &frame)
{
    if (unplugged)
        throw Error(ErrorKind::Disconnected, "The camera was unplugged");
    frame.timestamp = frame.timestamp / 2 * 2 + damagesFrame.exchange(false);
    std::memset(frame.image.row(0, 0), lumaAt(frame.timestamp), kSize.area());
    if (isDamagedAt(frame.timestamp)) {
        frame.image = {};
        frame.damage = "cut";
    }
}

} // namespace camera3::stress
