#include "hal/sensor/v4l2/default_camera.h"

#include <algorithm>

#include "hal/base/error.h"

namespace camera3::v4l2 {

static bool givesOnlyGrey(const Sensor &sensor)
{
    return std::ranges::all_of(sensor.info().modes, [](const ModeRange &range) {
        return formatInfo(range.format).family == FormatFamily::Gray;
    });
}

// A node that we may not open is not listed, but is probably what the user is after.
static Error whyNoCamera()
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

std::unique_ptr<Sensor> openDefaultCamera(const std::vector<CameraDescription> &cameras,
                                          const OpenCamera &open)
{
    std::unique_ptr<Sensor> grey;
    std::optional<Error> obstacle;
    for (const CameraDescription &camera : cameras) {
        try {
            std::unique_ptr<Sensor> sensor = open(camera.device);
            if (!givesOnlyGrey(*sensor))
                return sensor;
            if (!grey)
                grey = std::move(sensor);
        } catch (const Error &error) {
            obstacle = obstacle.value_or(error);
        }
    }
    if (grey)
        return grey;
    const Error cause = obstacle ? *obstacle : whyNoCamera();
    throw Error(cause.kind(), cause.what() + std::string(". To run without a camera, set device=virtual"));
}

} // namespace camera3::v4l2
