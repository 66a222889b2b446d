// In a replay, regions and matrices count in the pixels of the sensor that made the recording.
#pragma once

#include "hal/base/picture_geometry.h"
#include "hal/device/inflight/capture.h"
#include "hal/sensor/sensor.h"

namespace camera3::device {

// The recorded geometry, continued from the frame to the active array, of which the frame fills this area.
std::optional<PictureGeometry> recordedGeometryOf(const SensorFrame &frame, const Area &area);

// Converts the outputs' regions from the original sensor's pixels to the active array's.
void mapRegionsToArray(const Affine &sensorToArray, InflightCapture &capture);

} // namespace camera3::device
