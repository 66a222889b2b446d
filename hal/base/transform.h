#pragma once

#include "hal/base/geometry.h"
#include "hal/base/pixel_format.h"

namespace camera3 {

// One of the eight rotations and flips of a picture: a rotation by quarters clockwise, and then a flip or
// none.
struct Transform {
    // 0 to 3.
    int quarters = 0;
    // Left and right change places.
    bool mirrors = false;

    static Transform clockwise(int degrees, bool mirrors = false) { return {degrees / 90 & 3, mirrors}; }
    int degrees() const { return 90 * quarters; }

    Transform then(Transform next) const
    {
        return {(quarters + (mirrors ? -next.quarters : next.quarters)) & 3, mirrors != next.mirrors};
    }
    Transform inverse() const { return {mirrors ? quarters : -quarters & 3, mirrors}; }

    // The same as three steps: the order of the picture's columns and of its rows is reversed, and then its
    // rows become columns.
    bool reversesColumns() const { return (quarters >= 2) != (mirrors && !transposes()); }
    bool reversesRows() const { return (quarters == 1 || quarters == 2) != (mirrors && transposes()); }
    bool transposes() const { return quarters % 2 != 0; }

    Size of(Size size) const { return transposes() ? Size{size.height, size.width} : size; }
    // A mosaic's order goes by the corner that becomes its first. Other formats stay.
    PixelFormat of(PixelFormat format, Size size) const;
    // What is left for a viewer to do, if the sensor's frames need the mounting to be upright.
    Transform leftOf(Transform mounting) const;

    explicit operator bool() const { return quarters != 0 || mirrors; }
    bool operator==(const Transform &) const = default;
};

} // namespace camera3
