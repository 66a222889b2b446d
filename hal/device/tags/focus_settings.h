// The autofocus tags: its mode, its trigger and its regions.
#pragma once

#include "hal/device/tags/sensor_settings.h"

namespace camera3::device {

void advertiseFocus(Advertised &out, const Capabilities &can);
// The settings must still hold the focus of the request before.
void readFocus(Settings &out, const Capabilities &can, const StreamSet &streams);

} // namespace camera3::device
