// The kinds of camera, for opening and for discovery.
#include <algorithm>
#include <filesystem>

#include "hal/base/error.h"
#include "hal/sensor/calibrated_sensor.h"
#include "hal/sensor/libcamera/loader.h"
#include "hal/sensor/replay/replay_sensor.h"
#include "hal/sensor/shared/shared_sensor.h"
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
    // For kinds that are too dear to list whenever a node changes.
    CameraLook (*follow)(std::vector<CameraDescription> known) = nullptr;
};

bool mayExist(const std::string &path)
{
    std::error_code ignored;
    return std::filesystem::status(path, ignored).type() != std::filesystem::file_type::not_found;
}

// libcamera is started only where V4L2 has nothing.
std::unique_ptr<Sensor> openFirstCamera(const std::string &device, const SensorOptions &options)
{
    try {
        return openV4l2Sensor(device, options);
    } catch (const Error &noWebcam) {
        if (noWebcam.kind() != ErrorKind::NotFound)
            throw;
        try {
            return libcam::openCamera(device, options);
        } catch (const Error &error) {
            // What libcamera lacks is worth telling where there is hardware for it.
            if (error.kind() == ErrorKind::NotFound && v4l2::listImageProcessorNodes().empty())
                throw Error(noWebcam);
            throw Error(error.kind(), std::string("No V4L2 camera was found. ") + error.what());
        }
    }
}

// The first that claims a device has it.
constexpr CameraKind kKinds[] = {
    {[](const std::string &device) { return device.empty(); }, openFirstCamera},
    {[](const std::string &device) { return device == "virtual"; },
     [](const std::string &, const SensorOptions &options) { return openVirtualSensor(options); }},
    {v4l2::namesNode, openV4l2Sensor, v4l2::listCaptureNodes},
    {libcam::namesCamera, libcam::openCamera, libcam::listCameras, libcam::followCameras},
    {mayExist, openReplaySensor},
};

} // namespace

std::unique_ptr<Sensor> openSensor(const std::string &description, const SensorOptions &options)
{
    if (std::unique_ptr<Sensor> sensor = shared::openThroughServer(description, options))
        return withStatedCalibration(std::move(sensor), options);
    for (const CameraKind &kind : kKinds) {
        if (kind.claims(description))
            return withStatedCalibration(kind.open(description, options), options);
    }
    throw Error(ErrorKind::NotFound,
                "There is no camera, file or folder named " + description +
                    ". Give a node such as /dev/video0, libcamera, a file or recording to replay, "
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

std::vector<CameraDescription> listCamerasLike(const std::string &device)
{
    const auto *kind =
        std::ranges::find_if(kKinds, [&](const CameraKind &one) { return one.claims(device); });
    return kind != std::end(kKinds) && kind->list ? kind->list() : std::vector<CameraDescription>();
}

bool deviceExists(const std::string &device)
{
    std::error_code ignored;
    return libcam::namesCamera(device) ? libcam::hasCamera(device) : std::filesystem::exists(device, ignored);
}

std::string canonicalDevice(const std::string &device)
try {
    if (device.empty() || device == "virtual" || libcam::namesCamera(device))
        return openSensor(device, {.sharing = Sharing::Never})->info().path;
    return std::filesystem::weakly_canonical(std::filesystem::absolute(device));
} catch (const std::runtime_error &) {
    return device;
}

std::optional<std::string> fileOfCamera(const std::string &device)
{
    if (libcam::namesCamera(device))
        return libcam::captureNodeOf(device);
    return device.starts_with('/') ? std::optional(device) : std::nullopt;
}

CameraMonitor::CameraMonitor(const std::vector<CameraDescription> &known, const CameraListener &listener)
{
    std::vector<CameraLook> looks;
    for (const CameraKind &kind : kKinds) {
        if (!kind.list)
            continue;
        std::vector<CameraDescription> own = known;
        std::erase_if(own, [&](const CameraDescription &camera) { return !kind.claims(camera.device); });
        looks.push_back(kind.follow ? kind.follow(std::move(own)) : kind.list);
    }
    const auto lookAtAll = [looks = std::move(looks)] {
        std::vector<CameraDescription> cameras;
        for (const CameraLook &look : looks)
            std::ranges::move(look(), std::back_inserter(cameras));
        return cameras;
    };
    watch_ = v4l2::watchNodes(known, lookAtAll, listener);
}

} // namespace camera3
