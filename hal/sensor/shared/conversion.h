// The one place where the sensor's types become parts of camera3-server's messages, and back.
#pragma once

#include "hal/sensor/sensor.h"
#include "hal/sensor/shared/protocol.h"

namespace camera3::shared {

// The messages have no planar RGB, so clients see such a camera as packed RGB. Other formats stay.
PixelFormat sharedFormatOf(PixelFormat format);

WireMode toWire(const SensorMode &mode);
WireModeHint toWire(const ModeHint &hint);
std::vector<WireStream> toWire(const std::vector<StreamNeed> &streams);
WireControls toWire(const Controls &controls);
WireSensorInfo toWire(const SensorInfo &info);
// Leaves out the images and their owner.
WireFrame toWire(const SensorFrame &frame);
NoticeKind toWire(SensorEvent event);

SensorMode fromWire(const WireMode &mode);
ModeHint fromWire(const WireModeHint &hint);
std::vector<StreamNeed> fromWire(const std::vector<WireStream> &streams);
Controls fromWire(const WireControls &controls);
SensorInfo fromWire(const WireSensorInfo &info);
// Throws Damaged if the recorded result is.
SensorFrame fromWire(const WireFrame &frame);
SensorEvent fromWire(NoticeKind kind);

} // namespace camera3::shared
