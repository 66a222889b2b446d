#pragma once

// The facts as text for people.

#include "hal/tools/info/facts.h"

namespace camera3::info {

std::string listReport(const Json &cameras);
std::string serverReport(const Json &servers);
std::string cameraReport(const Json &camera);

} // namespace camera3::info
