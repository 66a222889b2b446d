#include "hal/device/capture/view_planner.h"

namespace camera3::device {
namespace {

constexpr int kRequestsUntilSteady = 10;
constexpr int kMostFramesToWiden = 12;

} // namespace

Rect ViewPlanner::viewFor(const Settings &settings, bool startsSensor)
{
    region_ = frameRegion(array_, settings.mode.size, settings.crop, settings.zoom).region;
    const Rect wanted = mapRect(region_, centredCrop(Rect::of(array_), settings.mode.size), kWholeView);
    steadyRequests_ = wanted == wanted_ ? std::min(steadyRequests_ + 1, kRequestsUntilSteady) : 0;
    wanted_ = wanted;

    if (startsSensor || steadyRequests_ == kRequestsUntilSteady) {
        given_ = wanted;
    } else if (!roughlyCovers(given_, wanted)) {
        given_ = kWholeView;
        framesLeftToWiden_ = kMostFramesToWiden;
    }
    return given_;
}

bool ViewPlanner::awaitsWiderThan(const SensorFrame &frame)
{
    const auto hasRegion = [&](const ProcessedImage &one) {
        return roughlyCovers(mapRect(one.area, kWholeView, Rect::of(array_)),
                             centredCrop(region_, one.image.size));
    };
    if (framesLeftToWiden_ == 0 ||
        (roughlyCovers(frame.view, wanted_) && std::ranges::all_of(frame.processed, hasRegion)))
        return false;
    framesLeftToWiden_--;
    return true;
}

Framing framingInView(const Framing &framing, Size array, const SensorFrame &frame)
{
    if (frame.view == kWholeView)
        return framing;
    const Rect image = Rect::of(frame.image.size);
    const Rect shown = mapRect(frame.view, kWholeView, centredCrop(Rect::of(array), image.size()));
    // Mapping a region onto itself moves and shrinks it to fit.
    const Rect region = roughlyCovers(framing.region, shown) ? shown : mapRect(framing.region, shown, shown);
    const float narrowing =
        roughlyCovers(region, framing.region) ? 1 : float(framing.region.width) / float(region.width);
    return {region, mapRect(region, shown, image), framing.zoom * narrowing};
}

} // namespace camera3::device
