// A real camera as a GstDevice.
#pragma once

#include "gst/common/ref.h"
#include "hal/sensor/v4l2/discovery.h"

namespace camera3 {

// Null for a camera that camera3src could not use.
Ref<GstDevice> makeCameraDevice(const CameraNode &camera);

} // namespace camera3
