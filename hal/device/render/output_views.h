// From each output's view to the source pixels that it gets, and their place in its buffer.
#pragma once

#include "hal/device/inflight/capture.h"

namespace camera3::device {

// An image from which outputs can be made.
struct ViewSource {
    const ImageView &image;
    // The part of the active array that fills it.
    Area area;
    // The request's crop region and zoom, in the image's pixels.
    Rect framed;
};

// A region that does not lie inside the source is moved there, and shrunk only if it is too large.
Rendering renderingFrom(const ViewSource &source, const Buffer &output);
// Gives all the capture's outputs their rendering from this source.
void renderAllFrom(const ViewSource &source, InflightCapture &capture);
// Adds the outputs' renderings to the capture's result, unless that is lost.
void reportRenderings(InflightCapture &capture);

} // namespace camera3::device
