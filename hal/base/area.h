#pragma once

#include "hal/base/geometry.h"

namespace camera3 {

// A rectangle whose edges may lie within pixels.
struct Area {
    double x = 0;
    double y = 0;
    double width = 0;
    double height = 0;

    static Area of(Rect rect)
    {
        return {double(rect.x), double(rect.y), double(rect.width), double(rect.height)};
    }
    // The largest centred part whose width is the aspect times its height.
    Area centred(double aspect) const;
    // Where a part of a picture of this size lies, if the picture fills this area.
    Area partFor(Rect part, Size picture) const;
    bool operator==(const Area &) const = default;
};

} // namespace camera3
