// What a request asks of automatic exposure and white balance, and whether the camera or our own loops do it.
#pragma once

#include "hal/device/tags/sensor_settings.h"

namespace camera3::device {

// For automatic exposure and for white balance.
inline constexpr int kMaxMeteringRegions = 8;

// Whether our loops could run on this camera, in any of its modes.
bool canMeterExposure(const Capabilities &can);
bool canMeterBalance(const Capabilities &can);

void advertiseMetering(Metadata &characteristics, const Capabilities &can);
// For a template. Results leave these tags out while they have these neutral values.
void addMeteringDefaults(Metadata &defaults, const Capabilities &can);

// Before the sensor's settings are read, since those depend on who meters.
void readMetering(Settings &out, const Capabilities &can);
// After them.
void finishMetering(Settings &out, const Capabilities &can);

// The parts of the regions that lie in the crop region, which are all that is metered.
std::vector<MeteringRegion> regionsWithin(std::span<const MeteringRegion> regions, Rect crop);
void reportMeteringRegions(Metadata &result, const Settings &settings, Rect crop);

} // namespace camera3::device
