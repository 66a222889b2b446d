#pragma once

// All that the tool finds out, as JSON. The report for people is made from the same.

#include <nlohmann/json.hpp>

#include "hal/sensor/discovery.h"
#include "hal/sensor/sensor.h"

namespace camera3::info {

using Json = nlohmann::ordered_json;

// The release, the kernel and the distribution.
Json systemFacts();
// What listing tells, without opening the camera.
Json listedFacts(const CameraDescription &camera);
Json cameraFacts(const SensorInfo &sensor);
// Each running camera3-server with its cameras and their clients. The user's own server comes first.
Json serverFacts();

} // namespace camera3::info
