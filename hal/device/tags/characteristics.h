#pragma once

#include "hal/device/tags/capabilities.h"
#include "hal/metadata/metadata.h"

namespace camera3::device {

// The static metadata, sorted.
Metadata buildCharacteristics(const Capabilities &capabilities);

} // namespace camera3::device
