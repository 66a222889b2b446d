#include "hal/sensor/v4l2/default_camera.h"

#include <algorithm>

#include "hal/base/error.h"

namespace camera3::v4l2 {

namespace {

// In order of preference.
enum class Sight { Color, Infrared, OnlyGray, MaybeNone, OnlyH264 };

Sight sightOf(const Sensor &sensor)
{
    const std::vector<ModeRange> &modes = sensor.info().modes;
    if (std::ranges::count(modes, PixelFormat::H264, &ModeRange::format) == std::ssize(modes))
        return Sight::OnlyH264;
    if (sensor.info().mayBeIdle)
        return Sight::MaybeNone;
    const ptrdiff_t gray = std::ranges::count(
        modes, FormatFamily::Gray, [](const ModeRange &range) { return formatInfo(range.format).family; });
    if (gray == std::ssize(modes))
        return Sight::OnlyGray;
    // A RealSense's infrared node also offers its picture as UYVY.
    const ptrdiff_t uyvy = std::ranges::count(modes, PixelFormat::UYVY, &ModeRange::format);
    return gray > 0 && gray + uyvy == std::ssize(modes) ? Sight::Infrared : Sight::Color;
}

// A node that we may not open is not listed, but is probably what the user is after.
Error whyNoCamera()
{
    for (const std::string &path : listVideoNodes()) {
        try {
            describeCamera(path);
        } catch (const Error &error) {
            if (error.kind() == ErrorKind::Permission)
                return error;
        }
    }
    return {ErrorKind::NotFound, "No camera was found"};
}

} // namespace

std::unique_ptr<Sensor> openDefaultCamera(const std::vector<CameraDescription> &cameras,
                                          const OpenCamera &open)
{
    std::unique_ptr<Sensor> best;
    std::optional<Error> obstacle;
    for (const CameraDescription &camera : cameras) {
        try {
            std::unique_ptr<Sensor> sensor = open(camera.device);
            if (sightOf(*sensor) == Sight::Color)
                return sensor;
            if (!best || sightOf(*sensor) < sightOf(*best))
                best = std::move(sensor);
        } catch (const Error &error) {
            obstacle = obstacle.value_or(error);
        }
    }
    if (best)
        return best;
    const Error cause = obstacle ? *obstacle : whyNoCamera();
    throw Error(cause.kind(), cause.what() + std::string(". To run without a camera, set device=virtual"));
}

} // namespace camera3::v4l2
