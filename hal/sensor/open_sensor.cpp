#include "hal/base/error.h"
#include "hal/sensor/virtual/virtual_sensor.h"

namespace camera3 {

std::unique_ptr<Sensor> openV4l2Sensor(const std::string &path, const SensorOptions &options);

std::unique_ptr<Sensor> openSensor(const std::string &description, const SensorOptions &options)
{
    if (description == "virtual")
        return openVirtualSensor(options);
#ifdef CAMERA3_HAVE_V4L2
    return openV4l2Sensor(description, options);
#else
    throw Error(ErrorKind::NotFound, "No camera was found. Set device=virtual to run without one");
#endif
}

} // namespace camera3
