#pragma once

#include <gst/gst.h>

#include "hal/metadata/metadata.h"

namespace camera3 {

// The raw-calibration property as options of our camera. Throws InvalidArgument, with the field's name.
Metadata parseRawCalibration(const GstStructure *structure);

} // namespace camera3
