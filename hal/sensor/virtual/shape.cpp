#include "hal/sensor/virtual/shape.h"

#include <limits>

namespace camera3 {

static Shape::Extent pixelsBetween(float low, float high, int count)
{
    const auto nearest = [&](float edge) { return int(std::clamp(edge + 0.5f, 0.0f, float(count))); };
    return {nearest(low), nearest(high)};
}

Shape Shape::box(Ink ink, float x, float y, float width, float height)
{
    return {Kind::Box, ink, {{{x, y}, {x + width, y}, {x + width, y + height}, {x, y + height}}}};
}

Shape Shape::antialiasedBox(Ink ink, Rect place)
{
    Shape shape = box(ink, place.x, place.y, place.width, place.height);
    shape.kind_ = Kind::AntialiasedBox;
    return shape;
}

Shape Shape::ellipse(Ink ink, ScenePoint centre, float radiusX, float radiusY)
{
    Shape shape = box(ink, centre.x - radiusX, centre.y - radiusY, 2 * radiusX, 2 * radiusY);
    shape.kind_ = Kind::Ellipse;
    return shape;
}

Shape Shape::quad(Ink ink, ScenePoint a, ScenePoint b, ScenePoint c, ScenePoint d)
{
    return {Kind::Quad, ink, {a, b, c, d}};
}

Shape Shape::seenIn(const SceneView &view) const
{
    Shape seen = *this;
    for (ScenePoint &corner : seen.corners_)
        corner = {view.x(corner.x), view.y(corner.y)};
    return seen;
}

Shape::Extent Shape::rows(int height) const
{
    const auto &[a, b, c, d] = corners_;
    return pixelsBetween(std::min({a.y, b.y, c.y, d.y}), std::max({a.y, b.y, c.y, d.y}), height);
}

Shape::Extent Shape::columns(int row, int width) const
{
    const auto [left, right] = crossing(float(row) + 0.5f);
    return pixelsBetween(left, right, width);
}

float Shape::coverage(int column, int row) const
{
    const auto overlap = [](float low, float high, int pixel) {
        return std::max(std::min(high - float(pixel), 1.0f) - std::max(low - float(pixel), 0.0f), 0.0f);
    };
    return overlap(corners_[0].x, corners_[2].x, column) * overlap(corners_[0].y, corners_[2].y, row);
}

std::pair<float, float> Shape::crossing(float y) const
{
    const ScenePoint first = corners_[0];
    const ScenePoint opposite = corners_[2];
    if (kind_ == Kind::Box || kind_ == Kind::AntialiasedBox)
        return {first.x, opposite.x};
    if (kind_ == Kind::Ellipse) {
        const float height = 2 * (y - first.y) / (opposite.y - first.y) - 1;
        const float half = std::sqrt(std::max(1 - height * height, 0.0f)) * (opposite.x - first.x) / 2;
        const float middle = (first.x + opposite.x) / 2;
        return {middle - half, middle + half};
    }
    float left = std::numeric_limits<float>::max();
    float right = -left;
    ScenePoint from = corners_.back();
    for (const ScenePoint &to : corners_) {
        if ((from.y <= y) != (to.y <= y)) {
            const float x = from.x + (to.x - from.x) * (y - from.y) / (to.y - from.y);
            left = std::min(left, x);
            right = std::max(right, x);
        }
        from = to;
    }
    return {left, right};
}

} // namespace camera3
