// What camera3-libcamera.so offers. It alone links libcamera, and is loaded when it is first needed.
#pragma once

#include <sys/types.h>

#include "hal/base/log.h"
#include "hal/sensor/discovery.h"
#include "hal/sensor/sensor.h"

namespace camera3::libcam {

// A device is the first alone, or the second with a camera's id or model.
inline constexpr std::string_view kFirstCamera = "libcamera";
inline constexpr std::string_view kIdPrefix = "libcamera:";

// Picks cameras by the device numbers of their video nodes.
using NodeFilter = std::function<bool(std::span<const dev_t> nodes)>;

// Both sides are of one version, so C++ types and Errors cross freely.
struct Backend {
    // An empty name is the first camera.
    std::unique_ptr<Sensor> (*open)(const std::string &name, const SensorOptions &options);
    std::vector<CameraDescription> (*list)(const NodeFilter &filter);
    std::vector<dev_t> (*videoNodes)(const std::string &name);
};

} // namespace camera3::libcam

// Null for any version but its own.
extern "C" [[gnu::visibility("default")]] const camera3::libcam::Backend *
camera3_libcamera_backend(const char *version, const camera3::LogHook *log);
