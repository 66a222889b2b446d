#include "hal/base/affine.h"

#include <algorithm>
#include <cmath>

namespace camera3 {
namespace {

int nearestPixel(double position)
{
    // The distance between two such positions fits into an int too.
    constexpr double kFarthest = 1e9;
    return int(std::lround(std::clamp(position, -kFarthest, kFarthest)));
}

} // namespace

Affine Affine::between(Rect from, Rect to)
{
    return translation(-from.x, -from.y)
        .then(scaling(double(to.width) / from.width, double(to.height) / from.height))
        .then(translation(to.x, to.y));
}

Affine Affine::of(Transform transform, Size size)
{
    Affine map;
    if (transform.reversesColumns())
        map = map.then({-1, 0, double(size.width), 0, 1, 0});
    if (transform.reversesRows())
        map = map.then({1, 0, 0, 0, -1, double(size.height)});
    return transform.transposes() ? map.then({0, 1, 0, 1, 0, 0}) : map;
}

Affine Affine::then(const Affine &next) const
{
    const Point origin = next(Point{c, f});
    return {next.a * a + next.b * d, next.a * b + next.b * e, origin.x,
            next.d * a + next.e * d, next.d * b + next.e * e, origin.y};
}

bool Affine::isInvertible() const
{
    return std::isnormal(a * e - b * d) && std::isfinite(c) && std::isfinite(f);
}

Affine Affine::inverse() const
{
    const double determinant = a * e - b * d;
    return translation(-c, -f).then(
        {e / determinant, -b / determinant, 0, -d / determinant, a / determinant, 0});
}

Rect Affine::operator()(Rect rect) const
{
    const Point first = (*this)(Point{double(rect.x), double(rect.y)});
    const double across = a * rect.width;
    const double acrossRows = b * rect.height;
    const double down = e * rect.height;
    const double downColumns = d * rect.width;
    const int left = nearestPixel(first.x + std::min(across, 0.0) + std::min(acrossRows, 0.0));
    const int right = nearestPixel(first.x + std::max(across, 0.0) + std::max(acrossRows, 0.0));
    const int top = nearestPixel(first.y + std::min(down, 0.0) + std::min(downColumns, 0.0));
    const int bottom = nearestPixel(first.y + std::max(down, 0.0) + std::max(downColumns, 0.0));
    return {left, top, right - left, bottom - top};
}

} // namespace camera3
