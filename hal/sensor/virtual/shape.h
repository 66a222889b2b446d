// Flat-coloured convex shapes, and the pixels that they cover.
#pragma once

#include <utility>

#include "hal/sensor/virtual/chart.h"

namespace camera3 {

// An index into the scene's colours.
using Ink = uint16_t;

struct ScenePoint {
    float x;
    float y;
};

class Shape {
public:
    // From the first to one past the last.
    using Extent = std::pair<int, int>;

    static Shape box(Ink ink, float x, float y, float width, float height);
    // A pixel on its edge mixes its colour with what is behind, so the edge can be found to a part of a
    // pixel.
    static Shape antialiasedBox(Ink ink, Rect place);
    static Shape ellipse(Ink ink, ScenePoint centre, float radiusX, float radiusY);
    static Shape triangle(Ink ink, ScenePoint a, ScenePoint b, ScenePoint c) { return quad(ink, a, b, c, c); }
    static Shape quad(Ink ink, ScenePoint a, ScenePoint b, ScenePoint c, ScenePoint d);

    Ink ink() const { return ink_; }
    Shape seenIn(const SceneView &view) const;

    // The pixels whose centres lie inside, within a frame of this height or width.
    Extent rows(int height) const;
    Extent columns(int row, int width) const;

    bool isAntialiased() const { return kind_ == Kind::AntialiasedBox; }
    // The share of this pixel's area that lies inside a box.
    float coverage(int column, int row) const;

private:
    enum class Kind : uint8_t { Box, AntialiasedBox, Ellipse, Quad };

    Shape(Kind kind, Ink ink, const std::array<ScenePoint, 4> &corners)
        : kind_(kind), ink_(ink), corners_(corners)
    {
    }
    std::pair<float, float> crossing(float y) const;

    Kind kind_;
    Ink ink_;
    // Clockwise from the top left for a box, and for the box round an ellipse.
    std::array<ScenePoint, 4> corners_;
};

} // namespace camera3
