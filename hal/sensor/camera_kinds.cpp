// The kinds of camera, for opening and for discovery.
#include <algorithm>
#include <filesystem>

#include "hal/base/error.h"
#include "hal/sensor/calibrated_sensor.h"
#include "hal/sensor/replay/replay_sensor.h"
#include "hal/sensor/v4l2/discovery.h"
#include "hal/sensor/v4l2/v4l2_sensor.h"
#include "hal/sensor/virtual/virtual_sensor.h"

namespace camera3 {
namespace {

struct CameraKind {
    bool (*claims)(const std::string &device);
    std::unique_ptr<Sensor> (*open)(const std::string &device, const SensorOptions &options);
    // Null for kinds that are not discovered.
    std::vector<CameraDescription> (*list)() = nullptr;
    std::shared_ptr<void> (*watch)(std::vector<CameraDescription> known, CameraListener listener) = nullptr;
};

bool mayExist(const std::string &path)
{
    std::error_code ignored;
    return std::filesystem::status(path, ignored).type() != std::filesystem::file_type::not_found;
}

// The first that claims a device has it.
constexpr CameraKind kKinds[] = {
    {[](const std::string &device) { return device == "virtual"; },
     [](const std::string &, const SensorOptions &options) { return openVirtualSensor(options); }},
    {v4l2::namesNode, openV4l2Sensor, v4l2::listCaptureNodes, v4l2::watchCaptureNodes},
    {mayExist, openReplaySensor},
};

} // namespace

std::unique_ptr<Sensor> openSensor(const std::string &description, const SensorOptions &options)
{
    for (const CameraKind &kind : kKinds) {
        if (kind.claims(description))
            return withStatedCalibration(kind.open(description, options), options);
    }
    throw Error(ErrorKind::NotFound, "There is no camera, file or folder named " + description +
                                         ". Give a node such as /dev/video0, a file or recording to replay, "
                                         "or device=virtual");
}

std::vector<CameraDescription> listCameras()
{
    std::vector<CameraDescription> cameras;
    for (const CameraKind &kind : kKinds) {
        if (kind.list)
            std::ranges::move(kind.list(), std::back_inserter(cameras));
    }
    return cameras;
}

CameraMonitor::CameraMonitor(const std::vector<CameraDescription> &known, const CameraListener &listener)
{
    for (const CameraKind &kind : kKinds) {
        if (!kind.watch)
            continue;
        std::vector<CameraDescription> own = known;
        std::erase_if(own, [&](const CameraDescription &camera) { return !kind.claims(camera.device); });
        watches_.push_back(kind.watch(std::move(own), listener));
    }
}

} // namespace camera3
