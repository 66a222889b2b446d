// What goes into a still besides its pixels.
#pragma once

#include "hal/device/inflight/capture.h"
#include "hal/image/files/exif.h"

namespace camera3::device {

struct Photo {
    // From the capture's settings and result. began is the frame's start on CLOCK_MONOTONIC.
    Photo(const InflightCapture &capture, const Capabilities &camera, int64_t began);

    // The largest size within the one asked for that has the picture's aspect; empty for no thumbnail.
    Size thumbnailFor(Size picture) const;

    PhotoInfo info;
    Size thumbnailBounds;
    int thumbnailQuality;
};

} // namespace camera3::device
