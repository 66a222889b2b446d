#include "hal/device/capture/view_planner.h"

#include <algorithm>

#include "hal/metadata/view_tags.h"

namespace camera3::device {
namespace {

constexpr int kRequestsUntilSteady = 10;
constexpr int kMostFramesToWiden = 12;

// A lone field has half the rows of its mode, and pixels twice as tall.
double stretchOf(const SensorFrame &frame, const SensorMode &mode)
{
    return frame.image.raster.pixelAspect.value() / mode.raster.pixelAspect.value();
}

// The framing was worked out for a frame that has its mode's whole view. This is it for the frame's own.
Framing framingInView(const Framing &framing, Size array, const SensorFrame &frame)
{
    // Hardware aligns even its widest crop.
    constexpr int kNearlyWhole = kWholeView.width - kWholeView.width / 100;
    if (frame.view.size().covers({kNearlyWhole, kNearlyWhole}))
        return framing;
    const Rect image = Rect::of(frame.image.size);
    const Rect shown = mapRect(frame.view, kWholeView, centredCrop(Rect::of(array), image.size()));
    const Rect region = roughlyCovers(framing.region, shown) ? shown : movedInto(framing.region, shown);
    const float narrowing =
        roughlyCovers(region, framing.region) ? 1 : float(framing.region.width) / float(region.width);
    return {region, mapRect(region, shown, image), framing.zoom * narrowing};
}

} // namespace

Rect ViewPlanner::viewFor(const Settings &settings, bool startsSensor)
{
    modeView_ = centredCrop(Rect::of(array_), settings.mode.size);
    const std::vector<View> views = streamViews(settings.request);
    std::vector<Rect> regions;
    for (const View &view : views) {
        if (view.region)
            regions.push_back(movedInto(*view.region, modeView_));
    }
    regionsMove_ = !regions.empty() && !startsSensor && (regionsMove_ || regions != regions_);
    regions_ = std::move(regions);

    const Rect framed = frameRegion(array_, settings.mode.size, settings.crop, settings.zoom).region;
    const bool isFramed = regions_.empty() || regions_.size() < views.size();
    framed_ = isFramed ? std::optional(framed) : std::nullopt;
    needed_ = isFramed ? framed : regions_[0];
    for (const Rect region : regions_)
        needed_ = boundsOf(needed_, region);

    const Rect wanted = regionsMove_ ? kWholeView : mapRect(needed_, modeView_, kWholeView);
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

bool ViewPlanner::shows(const SensorFrame &frame, Rect region) const
{
    const auto hasRegion = [&](const ProcessedImage &one) {
        return roughlyCovers(mapRect(one.area, kWholeView, Rect::of(array_)),
                             centredCrop(region, one.image.size));
    };
    return roughlyCovers(frame.view, mapRect(region, modeView_, kWholeView)) &&
           std::ranges::all_of(frame.processed, hasRegion);
}

bool ViewPlanner::awaitsWiderThan(const SensorFrame &frame, bool isStill)
{
    const std::optional<Rect> awaited = isStill ? needed_ : framed_;
    if (framesLeftToWiden_ == 0 || !awaited || shows(frame, *awaited))
        return false;
    framesLeftToWiden_--;
    return true;
}

Framing framingOf(const SensorFrame &frame, const Settings &settings, Size array)
{
    const SensorMode &mode = settings.mode;
    if (!frame.damage.empty() || frame.image.size.empty())
        return frameRegion(array, mode.size, settings.crop, settings.zoom);
    return framingInView(
        frameRegion(array, frame.image.size, settings.crop, settings.zoom, stretchOf(frame, mode)), array,
        frame);
}

Area areaOf(const SensorFrame &frame, const SensorMode &mode, Size array)
{
    const Size size = frame.image.size;
    return Area::of(Rect::of(array))
        .centred(stretchOf(frame, mode) * size.width / size.height)
        .partFor(frame.view, kWholeView.size());
}

} // namespace camera3::device
