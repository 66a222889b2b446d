#include "hal/device/tags/focus_settings.h"

#include <algorithm>

#include "hal/base/clock.h"
#include "hal/metadata/regions.h"

namespace camera3::device {
namespace {

namespace AfMode = tags::control::AfMode;
namespace AfTrigger = tags::control::AfTrigger;

std::vector<uint8_t> focusModesOf(const ControlLimits &limits)
{
    std::vector<uint8_t> modes{AfMode::kOff};
    if (limits.focus.searches)
        modes.push_back(AfMode::kAuto);
    if (limits.focus.searches && limits.focus.hasMacro)
        modes.push_back(AfMode::kMacro);
    if (limits.autoFocus)
        modes.insert(modes.end(), {AfMode::kContinuousVideo, AfMode::kContinuousPicture});
    return modes;
}

uint8_t nearestFocusMode(uint8_t wanted, const ControlLimits &limits)
{
    if (std::ranges::count(focusModesOf(limits), wanted) > 0)
        return wanted;
    if (limits.focus.searches && (wanted == AfMode::kMacro || !limits.autoFocus))
        return AfMode::kAuto;
    return limits.autoFocus ? AfMode::kContinuousPicture : AfMode::kOff;
}

// Those of the request that count, cut to the sensor.
std::vector<int32_t> focusRegionsIn(const Metadata &request, const Capabilities &can)
{
    std::vector<int32_t> kept;
    const size_t most = size_t(can.limits.focus.maxRegions) * kValuesOfRegion;
    for (std::span<const int32_t> rest = request.values(tags::control::afRegions);
         rest.size() >= kValuesOfRegion && kept.size() < most; rest = rest.subspan(kValuesOfRegion)) {
        const Rect area = regionOnArray(rest, can.activeArray);
        if (!area.size().empty() && rest[4] > 0)
            kept.insert(kept.end(), {area.x, area.y, area.x + area.width, area.y + area.height, rest[4]});
    }
    return kept;
}

std::vector<Rect> partsOfView(std::span<const int32_t> regions, Size array)
{
    const auto across = [&](int x) { return x * kWholeView.width / array.width; };
    const auto down = [&](int y) { return y * kWholeView.height / array.height; };
    std::vector<Rect> parts;
    for (; !regions.empty(); regions = regions.subspan(kValuesOfRegion)) {
        const int left = across(regions[0]);
        const int top = down(regions[1]);
        parts.push_back({left, top, across(regions[2]) - left, down(regions[3]) - top});
    }
    return parts;
}

bool hasMovableChart(const ControlLimits &limits)
{
    return limits.sceneLight && limits.focus.searches;
}

void readChartDistance(Settings &out, const ControlLimits &limits)
{
    const float asked = out.request.get(tags::vendor::scene::chartDistance).value_or(0);
    if (!hasMovableChart(limits) || !limits.focusDistance || !(asked > 0))
        return;
    out.controls.focus.chartDistance = std::min(asked, limits.focusDistance->max);
    out.echo.set(tags::vendor::scene::chartDistance, out.controls.focus.chartDistance);
}

} // namespace

void advertiseFocus(Advertised &out, const Capabilities &can)
{
    out.statics.set(tags::control::afAvailableModes, focusModesOf(can.limits));
    const int type = out.templateType;
    const bool isVideo = type == CAMERA3_TEMPLATE_VIDEO_RECORD || type == CAMERA3_TEMPLATE_VIDEO_SNAPSHOT;
    const uint8_t continuous = isVideo ? AfMode::kContinuousVideo : AfMode::kContinuousPicture;
    out.defaults.set(tags::control::afMode, type == CAMERA3_TEMPLATE_MANUAL
                                                ? AfMode::kOff
                                                : nearestFocusMode(continuous, can.limits));
    out.defaults.set(tags::control::afTrigger, AfTrigger::kIdle);
    if (can.limits.focus.maxRegions > 0)
        out.defaults.set(tags::control::afRegions, {0, 0, 0, 0, 0});
    if (hasMovableChart(can.limits))
        out.defaults.set(tags::vendor::scene::chartDistance, 0);
}

void readFocus(Settings &out, const Capabilities &can, const StreamSet & /*streams*/)
{
    const Metadata &request = out.request;
    const uint8_t wanted = request.get(tags::control::mode) == tags::control::Mode::kOff
                               ? AfMode::kOff
                               : request.get(tags::control::afMode).value_or(AfMode::kContinuousPicture);
    const uint8_t trigger = request.get(tags::control::afTrigger).value_or(AfTrigger::kIdle);
    const FocusSettings before = out.focus;
    FocusSettings &focus = out.focus = {nearestFocusMode(wanted, can.limits)};
    const bool isOn = focus.mode != AfMode::kOff;
    const bool isContinuous = focus.mode >= AfMode::kContinuousVideo;

    if (isOn)
        focus.regions = focusRegionsIn(request, can);
    if (isOn && trigger == AfTrigger::kStart) {
        // A continuous autofocus has nothing to lock if it has not yet run on these regions.
        const bool hasRun = before.mode >= AfMode::kContinuousVideo && before.regions == focus.regions;
        focus.isTriggered = true;
        // With the time in it, the number also differs from those of a shared camera's earlier clients.
        if (can.limits.focus.searches && (!isContinuous || !hasRun))
            focus.search = std::max(before.search + 1, monotonicNow());
        else if (before.mode == focus.mode)
            focus.search = before.search;
    } else if (before.isTriggered && before.mode == focus.mode && trigger != AfTrigger::kCancel) {
        focus = before;
    }

    out.automatic.focus = {isOn, focus.isTriggered};
    if (can.limits.autoFocus)
        out.controls.autoFocus = isContinuous && !focus.isTriggered;
    if (isOn && (!isContinuous || focus.search))
        out.controls.focus.mode = focus.mode == AfMode::kMacro ? SearchMode::Macro : SearchMode::Normal;
    out.controls.focus.search = focus.search;
    out.controls.focus.regions = partsOfView(focus.regions, can.activeArray);
    readChartDistance(out, can.limits);

    out.echo.set(tags::control::afMode, focus.mode);
    out.echo.set(tags::control::afTrigger, trigger);
    if (!focus.regions.empty())
        out.echo.set(tags::control::afRegions, focus.regions);
}

} // namespace camera3::device
