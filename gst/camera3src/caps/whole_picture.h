// A scaler lists the size that its own consumer wants, and then says that it takes any other. Giving it the
// first could mean a crop, where the line is meant to stretch the picture or to add borders.
#pragma once

#include "gst/common/caps.h"

namespace camera3 {

// Those of downstream's caps that leave the width or the height more open than its first choice does.
Ref<GstCaps> capsOfScaler(const GstCaps *accepted);

// The smallest size in square pixels that shows all of the mode and covers the target, or else the largest.
Size wholePictureSize(const SensorMode &mode, Size target);

// Fills in the side that is 0, so that square pixels show all of the mode.
Size withAspectOf(const SensorMode &mode, Size partial);

} // namespace camera3
