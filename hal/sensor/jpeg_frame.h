#pragma once

#include "hal/sensor/sensor.h"

namespace camera3 {

// A frame over these bytes and with their owner, or over a repaired copy. Nothing if the picture is not
// complete.
std::optional<SensorFrame> jpegFrame(std::span<const uint8_t> bytes, std::shared_ptr<const void> owner);

} // namespace camera3
