// Maps between the pixels of two pictures.
#pragma once

#include <array>

#include "hal/base/geometry.h"
#include "hal/base/transform.h"

namespace camera3 {

// (0, 0) is the outer corner of a picture's first pixel, so that pixel's centre is (0.5, 0.5).
struct Point {
    double x = 0;
    double y = 0;
};

// The point (x, y) goes to (ax + by + c, dx + ey + f).
struct Affine {
    double a = 1;
    double b = 0;
    double c = 0;
    double d = 0;
    double e = 1;
    double f = 0;

    static Affine translation(double x, double y) { return {1, 0, x, 0, 1, y}; }
    static Affine scaling(double x, double y) { return {x, 0, 0, 0, y, 0}; }
    // Makes one rectangle fill another. Neither may be empty.
    static Affine between(Rect from, Rect to);
    // Rotates and flips a picture, which has this size before.
    static Affine of(Transform transform, Size size);

    // This map first, and the next one after it.
    Affine then(const Affine &next) const;
    // Whether all its numbers are finite, and it has an inverse.
    bool isInvertible() const;
    Affine inverse() const;

    Point operator()(Point point) const
    {
        return {a * point.x + b * point.y + c, d * point.x + e * point.y + f};
    }
    // The box round the mapped rectangle, with each edge at the nearest whole pixel.
    Rect operator()(Rect rect) const;

    std::array<double, 6> values() const { return {a, b, c, d, e, f}; }
    bool operator==(const Affine &) const = default;
};

} // namespace camera3
