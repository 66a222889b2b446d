// The one table of plain properties. camera3src installs them, and settings structures take their names.
#pragma once

#include "gst/camera3src/settings/plain_controls.h"
#include "gst/common/properties.h"

namespace camera3 {

const std::vector<Property<PlainControls>> &plainProperties();

} // namespace camera3
