#pragma once

// GStreamer's two names for a transform: the value of video-direction, and the image-orientation tag.

#include <gst/video/video.h>

#include "gst/common/ref.h"
#include "hal/base/transform.h"

namespace camera3 {

// `auto` is the mounting.
Transform transformOf(GstVideoOrientationMethod direction, Transform mounting);
Ref<GstTagList> orientationTags(Transform toUpright);

} // namespace camera3
