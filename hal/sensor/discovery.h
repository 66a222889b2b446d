// Finding the machine's real cameras of every kind, and noticing when they come and go.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "hal/base/sensor_mode.h"

namespace camera3 {

struct CameraModes {
    std::vector<ModeRange> ranges;
    bool exportsDmaBuf = false;
};

struct CameraDescription {
    // What openSensor() takes, as in /dev/video0.
    std::string device;
    std::string name;
    // Stays the same when the camera is plugged in again as another device.
    std::string identity;
    // Named and typed as on the stock providers' GstDevices.
    std::map<std::string, std::string> properties;
    std::map<std::string, uint32_t> numericProperties;
    // False while the system may still add properties and links.
    bool isComplete = false;
    // Asks the camera, which takes longer than listing it. Throws if it is gone.
    std::function<CameraModes()> queryModes;
};

using CameraListener = std::function<void(const CameraDescription &camera, bool present)>;

// The cameras that there are now. It is called again whenever nodes may have changed.
using CameraLook = std::function<std::vector<CameraDescription>()>;

// Looking does not disturb a camera in use.
std::vector<CameraDescription> listCameras();
// Only those of the same kind as this device, so that nothing is loaded for the other kinds.
std::vector<CameraDescription> listCamerasLike(const std::string &device);
// Whether a camera, file or folder of this name is there now.
bool deviceExists(const std::string &device);
// The one name that all names of a camera come to, in any process. That of a file or node is an absolute
// path.
std::string canonicalDevice(const std::string &device);
// The node, file or folder that a camera's frames come from, by its canonical name. A virtual one has none.
std::optional<std::string> fileOfCamera(const std::string &device);

// Reports changes against the cameras given, under no lock and from a thread of its own, until it is
// destroyed.
class CameraMonitor {
public:
    CameraMonitor(const std::vector<CameraDescription> &known, const CameraListener &listener);

private:
    std::shared_ptr<void> watch_;
};

} // namespace camera3
