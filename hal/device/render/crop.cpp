#include "hal/device/render/crop.h"

#include <algorithm>
#include <cmath>

#include "hal/device/tags/capabilities.h"

namespace camera3::device {
namespace {

struct Extent {
    int start;
    int length;
};

// Keeps the centre where it can.
Extent placeWithin(Extent wanted, int length, Extent bounds)
{
    length = std::min(length, bounds.length);
    const int64_t start = wanted.start + (int64_t(wanted.length) - length) / 2;
    return {int(std::clamp<int64_t>(start, bounds.start, int64_t(bounds.start) + bounds.length - length)),
            length};
}

Rect resizeWithin(Rect rect, Size size, Rect bounds)
{
    const Extent across = placeWithin({rect.x, rect.width}, size.width, {bounds.x, bounds.width});
    const Extent down = placeWithin({rect.y, rect.height}, size.height, {bounds.y, bounds.height});
    return {across.start, down.start, across.length, down.length};
}

int rescale(int value, int from, int to)
{
    return int((int64_t(value) * to + from / 2) / from);
}

} // namespace

Rect mapRect(Rect part, Rect from, Rect to)
{
    const Rect mapped{to.x + rescale(part.x - from.x, from.width, to.width),
                      to.y + rescale(part.y - from.y, from.height, to.height),
                      std::max(1, rescale(part.width, from.width, to.width)),
                      std::max(1, rescale(part.height, from.height, to.height))};
    return movedInto(mapped, to);
}

Rect movedInto(Rect rect, Rect bounds)
{
    return resizeWithin(rect, rect.size(), bounds);
}

bool roughlyCovers(Rect outer, Rect inner)
{
    constexpr int kSlackShare = 100;
    const int across = outer.width / kSlackShare + 1;
    const int down = outer.height / kSlackShare + 1;
    return outer.x - across <= inner.x && inner.x + inner.width <= outer.x + outer.width + across &&
           outer.y - down <= inner.y && inner.y + inner.height <= outer.y + outer.height + down;
}

Size stretched(Size size, double factor)
{
    // Large enough that rounding does not show, and small enough for an int.
    constexpr int kScale = 1024;
    constexpr double kWidest = 16;
    return {int(std::lround(size.width * kScale * std::clamp(factor, 1 / kWidest, kWidest))),
            size.height * kScale};
}

Framing frameRegion(Size array, Size frame, Rect wanted, float zoom, double stretch)
{
    const Rect view = centredCrop(Rect::of(array), stretched(frame, stretch));
    const Size least{std::max(1, array.width / kMaxZoom), std::max(1, array.height / kMaxZoom)};
    if (wanted.size().empty())
        wanted = view;
    Rect region = resizeWithin(
        wanted, {std::max(wanted.width, least.width), std::max(wanted.height, least.height)}, view);

    zoom = std::min({zoom, float(kMaxZoom), float(region.width) / float(least.width),
                     float(region.height) / float(least.height)});
    if (zoom > 1) {
        const auto shrink = [&](int side) { return int(std::lround(float(side) / zoom)); };
        region = resizeWithin(region, {shrink(region.width), shrink(region.height)}, view);
    }
    return {region, mapRect(region, view, Rect::of(frame)), zoom > 1 ? zoom : 1};
}

} // namespace camera3::device
