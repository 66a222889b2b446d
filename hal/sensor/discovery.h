// Finding the machine's real cameras of every kind, and noticing when they come and go.
#pragma once

#include <functional>
#include <map>
#include <memory>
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
    bool isSettled = false;
    // Asks the camera, which takes longer than listing it. Throws if it is gone.
    std::function<CameraModes()> queryModes;
};

using CameraListener = std::function<void(const CameraDescription &camera, bool present)>;

// Looking does not disturb a camera in use.
std::vector<CameraDescription> listCameras();

// Reports changes against the cameras given, under no lock and from a thread for each kind, until it is
// destroyed.
class CameraMonitor {
public:
    CameraMonitor(const std::vector<CameraDescription> &known, const CameraListener &listener);

private:
    std::vector<std::shared_ptr<void>> watches_;
};

} // namespace camera3
