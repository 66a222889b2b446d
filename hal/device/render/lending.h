// Zero copy: a host that can take it gets the driver's own buffer in place of a copy.
#pragma once

#include "hal/device/inflight/capture.h"
#include "hal/sensor/sensor.h"

namespace camera3::device {

// Lends the frame to each video output that would get the very same bytes, and marks that output as lent.
void lendFrame(const SensorFrame &frame, InflightCapture &capture);
// The same for some of the outputs.
void lendImage(const ProcessedImage &source, InflightCapture &capture, Parts parts);

} // namespace camera3::device
