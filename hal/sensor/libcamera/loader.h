// libcamera's cameras, for a caller that does not link libcamera.
#pragma once

#include "hal/sensor/discovery.h"
#include "hal/sensor/sensor.h"

namespace camera3::libcam {

bool namesCamera(const std::string &device);
bool hasCamera(const std::string &device);
// An empty device is the first camera too.
std::unique_ptr<Sensor> openCamera(const std::string &device, const SensorOptions &options);
// The /dev/videoN that receives the sensor's frames. Nothing if the camera has none, or is not there.
std::optional<std::string> captureNodeOf(const std::string &device);

// Those that V4L2 cannot drive; none if libcamera is not to be had.
std::vector<CameraDescription> listCameras();
CameraLook followCameras(std::vector<CameraDescription> known);

} // namespace camera3::libcam
