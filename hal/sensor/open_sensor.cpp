#include <filesystem>

#include "hal/base/error.h"
#include "hal/sensor/replay/replay_sensor.h"
#include "hal/sensor/v4l2/v4l2_sensor.h"
#include "hal/sensor/virtual/virtual_sensor.h"

namespace camera3 {

std::unique_ptr<Sensor> openSensor(const std::string &description, const SensorOptions &options)
{
    namespace fs = std::filesystem;
    if (description == "virtual")
        return openVirtualSensor(options);

    std::error_code ignored;
    const fs::file_status status = fs::status(description, ignored);
    const bool isStored = fs::is_regular_file(status) || fs::is_directory(status);
    // A camera that is unplugged has no node, and a link to it leads nowhere.
    const bool namesNode = !isStored && !description.starts_with("/dev/shm/") &&
                           (description.starts_with("/dev/") ||
                            fs::read_symlink(description, ignored).string().starts_with("/dev/"));
    if (description.empty() || fs::is_character_file(status) || namesNode)
        return openV4l2Sensor(description, options);
    if (status.type() == fs::file_type::not_found)
        throw Error(ErrorKind::NotFound,
                    "There is no camera, file or folder named " + description +
                        ". Give a node such as /dev/video0, a file or recording to replay, "
                        "or device=virtual");
    return openReplaySensor(description, options);
}

} // namespace camera3
