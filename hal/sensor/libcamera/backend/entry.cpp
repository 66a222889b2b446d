// The entry point of camera3-libcamera.so.
#include "hal/sensor/libcamera/backend.h"
#include "hal/sensor/libcamera/backend/libcamera_sensor.h"
#include "hal/sensor/libcamera/backend/modes.h"

namespace camera3::libcam {
namespace {

// It keeps nothing of libcamera's, which therefore need not go on running.
CameraDescription describe(const CameraHandle &camera)
{
    constexpr const char *kLocations[] = {"front", "back", "external"};
    return {.device = camera.device(),
            .name = camera.model(),
            .identity = camera.device(),
            .properties = {{"device.api", "libcamera"},
                           {"device.path", camera.device()},
                           {"device.product.name", camera.model()},
                           {"api.libcamera.path", camera->id()},
                           {"api.libcamera.location", kLocations[int(camera.facing())]}},
            .isComplete = true,
            .queryModes = [modes = CameraModes{CameraModeList(camera).ranges(), true}] { return modes; }};
}

constexpr Backend kBackend{
    [](const std::string &name, const SensorOptions &options) {
        return makeSensor(CameraHandle::named(name), options);
    },
    [](const NodeFilter &filter) {
        std::vector<CameraDescription> cameras;
        for (const CameraHandle &camera : CameraHandle::all()) {
            if (filter(camera.videoNodes()) && !camera.isGone())
                cameras.push_back(describe(camera));
        }
        return cameras;
    },
    [](const std::string &name) { return CameraHandle::named(name).videoNodes(); },
};

} // namespace
} // namespace camera3::libcam

const camera3::libcam::Backend *camera3_libcamera_backend(const char *version, const camera3::LogHook *log)
{
    if (std::string_view(version) != CAMERA3_VERSION)
        return nullptr;
    if (log)
        camera3::setLogHook(log);
    return &camera3::libcam::kBackend;
}
