// What a scaler downstream does to a picture. GStreamer tells a meta the two sizes, but not whether the
// scaler stretches the picture or adds borders.
#pragma once

#include <gst/video/video.h>
#include <optional>

#include "hal/base/affine.h"

namespace camera3 {

// From the input's pixels to the output's. Nothing if that cannot be known.
std::optional<Affine> scalingOf(const GstVideoMetaTransform &transform);

// scalingOf() knows the borders only of scalers that are watched. After this call, every scaler is watched
// as soon as it is added to a bin. Call it once.
void watchNewScalers();
// Watches the scalers that were added before the plugin was loaded.
void watchScalersInPipelineOf(GstElement *element);

} // namespace camera3
