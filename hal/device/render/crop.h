// The CROP rules: from a request's region and zoom to the source pixels that each stream shows.
#pragma once

#include "hal/base/geometry.h"

namespace camera3::device {

struct Framing {
    // The region really used, in active-array pixels.
    Rect region;
    // The same in the frame's pixels.
    Rect source;
    // The zoom really used.
    float zoom = 1;
};

// A frame shows the largest centred part of the array that has its aspect. The wanted region is moved and
// shrunk to lie in that, and then zoomed about its centre.
// The frame's pixels are wider than the array's by the stretch.
Framing frameRegion(Size array, Size frame, Rect wanted, float zoom, double stretch = 1);

// Shrinks the rectangle about its centre if it is larger than the bounds, and then moves it into them.
Rect movedInto(Rect rect, Rect bounds);

// An aspect that is wider than the size's by the factor.
Size stretched(Size size, double factor);

// Within a hundredth, since hardware aligns a crop to a few of its pixels.
bool roughlyCovers(Rect outer, Rect inner);

// The part of to that corresponds to the given part of from.
Rect mapRect(Rect part, Rect from, Rect to);

} // namespace camera3::device
