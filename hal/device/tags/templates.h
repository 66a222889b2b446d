#pragma once

#include "hal/device/tags/capabilities.h"
#include "hal/metadata/metadata.h"

namespace camera3::device {

inline constexpr uint8_t kVideoJpegQuality = 85;
inline constexpr uint8_t kStillJpegQuality = 95;
inline constexpr float kTemplateGamma = 2.2F;

// The default settings for a CAMERA3_TEMPLATE_* type: each control that the camera has.
Metadata buildTemplate(const Capabilities &can, int type);

} // namespace camera3::device
