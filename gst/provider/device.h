// A real camera as a GstDevice.
#pragma once

#include "gst/common/ref.h"
#include "hal/sensor/discovery.h"

namespace camera3 {

// Null for a camera that camera3src could not use.
Ref<GstDevice> makeCameraDevice(const CameraDescription &camera);

} // namespace camera3
