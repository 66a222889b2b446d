// What users are told of the settings that steer automatic exposure and white balance.
#pragma once

#include <string>

#include "hal/base/sensor_mode.h"
#include "hal/session/camera.h"

namespace camera3 {

// Throws InvalidArgument for metering regions that can mean nothing, whatever the camera.
void checkMeteringRegions(const Metadata &settings);

// Whether the tag has an effect in this request only because that makes our own loop run.
bool isServedByOwnLoop(uint32_t tag, const Metadata &whole, const Camera &camera, const SensorMode &mode);
// Whether the request's automatic exposure keeps the value of this tag.
bool isFixedByPriority(uint32_t tag, const Metadata &whole);

// What follows the tag's name in a warning; empty if there is nothing to say of it.
std::string adviceOnMetering(uint32_t tag, const Metadata &whole, const Camera &camera,
                             const SensorMode &mode);
// What to add to the warning that the camera lacks this tag.
std::string remedyForLack(uint32_t tag, const Camera &camera);

} // namespace camera3
