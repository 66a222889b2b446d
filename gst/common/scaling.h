// What a scaler downstream does to a picture. GStreamer tells a meta the two sizes, but not whether the
// scaler stretches the picture or adds borders.
#pragma once

#include <gst/video/video.h>
#include <optional>

#include "hal/base/affine.h"

namespace camera3 {

// From the input's pixels to the output's. Nothing if that cannot be known.
std::optional<Affine> scalingOf(const GstVideoMetaTransform &transform);

// While it lives, scalingOf() can ask the scalers in this element's pipeline whether they add borders.
class ScalerSearchRoot {
public:
    explicit ScalerSearchRoot(GstElement *element);
    ScalerSearchRoot(const ScalerSearchRoot &) = delete;
    ScalerSearchRoot &operator=(const ScalerSearchRoot &) = delete;
    ~ScalerSearchRoot();

private:
    GWeakRef element_{};
};

} // namespace camera3
