// Frames of 16-bit grey, as thermal, depth and industrial cameras give them.
#pragma once

#include "hal/image/rows/picture.h"

namespace camera3 {

// The samples that become black and white in eight bits.
struct GrayWindow {
    float black = 0;
    float white = 1;

    // All of the samples' range, unless the scene spans so little of it that nothing would be seen.
    static GrayWindow showing(const ImageView &frame);
};

// The stages keep the references, and look at them anew for each frame.
Picture unpackDeepGray(RowGraph &graph, const ImageView &source, Rect area, const GrayWindow &window);

// A target sample is the mean of what it covers, which is a linear interpolation where it is smaller than a
// source sample. Of distances, it is the one at its centre.
void scaleDeepGray(const ImageView &source, const PictureTarget &target);

} // namespace camera3
