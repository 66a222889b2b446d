#include "hal/device/tags/metering.h"

#include <algorithm>
#include <cmath>

#include "hal/metadata/regions.h"

namespace camera3::device {
namespace {

namespace Priority = tags::control::AePriorityMode;

std::vector<MeteringRegion> meteringRegionsIn(const Metadata &request, Tag<int32_t> tag, Size array)
{
    std::vector<MeteringRegion> regions;
    std::span<const int32_t> values = request.values(tag);
    for (int count = 0; values.size() >= kValuesOfRegion && count < kMaxMeteringRegions; count++) {
        const Rect area = regionOnArray(values, array);
        if (values[4] > 0 && !area.size().empty())
            regions.push_back({area, std::min(values[4], kLargestRegionWeight)});
        values = values.subspan(kValuesOfRegion);
    }
    return regions;
}

void readExposureAim(ExposureAim &aim, const Metadata &request, const Capabilities &can)
{
    const ControlLimits &limits = can.limits;
    if (canMeterExposure(can))
        aim.regions = meteringRegionsIn(request, tags::control::aeRegions, can.activeArray);
    if (!limits.exposureTime)
        return;
    const std::optional<uint8_t> priority = request.get(tags::control::aePriorityMode);
    if (priority == Priority::kSensorExposureTimePriority) {
        // A camera with its own modes may expose for longer in the mode that streams, and clamps the time.
        const int64_t longest = can.sensor.ownModes ? kLongestExposure : limits.exposureTime->max;
        aim.time = std::clamp(request.get(tags::sensor::exposureTime).value_or(limits.exposureTime->initial),
                              limits.exposureTime->min, std::max(longest, limits.exposureTime->max));
        return;
    }
    if (priority == Priority::kSensorSensitivityPriority && limits.sensitivity)
        aim.sensitivity =
            std::clamp(request.get(tags::sensor::sensitivity).value_or(limits.sensitivity->initial),
                       limits.sensitivity->min, limits.sensitivity->max);
    if (const int64_t cap = request.get(tags::vendor::control::maxExposureTime).value_or(0); cap > 0)
        aim.longestTime = std::max(cap, limits.exposureTime->min);
}

// Whether the camera's own automatic exposure can do all that is asked.
bool cameraServes(const Settings &settings, const Capabilities &can)
{
    const ExposureAim &aim = settings.exposureAim;
    const ControlLimits &limits = can.limits;
    const Metadata &request = settings.request;
    // Only a webcam exposes for longer than its frame.
    const bool keepsToFrame = limits.autoExposure && limits.maxFrameDuration && !can.sensor.ownModes;
    const int64_t frame = std::max({settings.mode.rate.interval(), targetRateIn(request).interval(),
                                    request.get(tags::sensor::frameDuration).value_or(0)});
    if (!aim.regions.empty() || (aim.longestTime && (!keepsToFrame || *aim.longestTime < frame)))
        return false;
    if (!aim.time && !aim.sensitivity)
        return true;
    return limits.exposurePriority && (limits.exposureLock || !settings.isSet(tags::control::aeLock)) &&
           (limits.exposureCompensation ||
            request.get(tags::control::aeExposureCompensation).value_or(0) == 0);
}

// FNV-1a over all that makes our loops write something else for one request than for another.
uint64_t fingerprintOf(const Settings &settings)
{
    uint64_t hash = 0xcbf29ce484222325;
    const auto add = [&](int64_t value) { hash = (hash ^ uint64_t(value)) * 0x100000001b3; };
    const ExposureAim &aim = settings.exposureAim;
    constexpr float kFinestCompensation = 1000;
    add(std::lround(aim.compensation * kFinestCompensation));
    add(aim.longestTime.value_or(0));
    add(aim.time.value_or(0));
    add(aim.sensitivity.value_or(0));
    add(settings.metersExposure && settings.automatic.exposure.locked);
    // The loops follow the regions of video, which may move on every frame, so no frame waits for those.
    for (const std::vector<MeteringRegion> *regions : {&aim.regions, &settings.balanceRegions}) {
        add(0);
        for (const auto &[area, weight] :
             std::span(*regions).first(settings.awaitsControls ? regions->size() : 0)) {
            for (const int value : {area.x, area.y, area.width, area.height, weight})
                add(value);
        }
    }
    return hash;
}

} // namespace

bool canMeterExposure(const Capabilities &can)
{
    return can.limits.exposureTime || (can.someBayer && !can.sensor.keepsItsAutoExposure());
}

bool canMeterBalance(const Capabilities &can)
{
    return can.someBayer || can.limits.colorTemperature || can.limits.colorGains;
}

void advertiseMetering(Metadata &characteristics, const Capabilities &can)
{
    static constexpr uint8_t kModes[] = {Priority::kOff, Priority::kSensorExposureTimePriority,
                                         Priority::kSensorSensitivityPriority};
    if (can.limits.exposureTime)
        characteristics.set(tags::control::aeAvailablePriorityModes,
                            std::span(kModes).first(can.limits.sensitivity ? 3 : 2));
    characteristics.set(tags::control::maxRegions,
                        {canMeterExposure(can) ? kMaxMeteringRegions : 0,
                         canMeterBalance(can) ? kMaxMeteringRegions : 0, can.limits.focus.maxRegions});
}

void addMeteringDefaults(Metadata &defaults, const Capabilities &can)
{
    if (can.limits.exposureTime) {
        defaults.set(tags::control::aePriorityMode, Priority::kOff);
        defaults.set(tags::vendor::control::maxExposureTime, 0);
    }
    if (canMeterExposure(can))
        defaults.set(tags::control::aeRegions, {0, 0, 0, 0, 0});
    if (canMeterBalance(can))
        defaults.set(tags::control::awbRegions, {0, 0, 0, 0, 0});
}

void readMetering(Settings &out, const Capabilities &can)
{
    // There are no pixels to meter.
    if (out.mode.format == PixelFormat::H264)
        return;
    readExposureAim(out.exposureAim, out.request, can);
    out.metersExposure = out.runsOwnIsp() ? !can.sensor.keepsItsAutoExposure()
                                          : can.limits.exposureTime && !cameraServes(out, can);
    if (out.runsOwnIsp() || can.limits.colorTemperature || can.limits.colorGains)
        out.balanceRegions = meteringRegionsIn(out.request, tags::control::awbRegions, can.activeArray);
    out.metersBalance = out.runsOwnIsp() || !out.balanceRegions.empty();
}

void finishMetering(Settings &out, const Capabilities &can)
{
    ExposureAim &aim = out.exposureAim;
    out.metersExposure &= out.automatic.exposure.on;
    out.metersBalance &= out.automatic.balance.on;
    if (!out.automatic.exposure.on)
        aim = {};
    if (!out.metersExposure) {
        aim.regions.clear();
        if (aim.time || aim.sensitivity)
            out.controls.autoExposure = true;
        if (aim.time)
            out.controls.exposureTime = aim.time;
        if (aim.sensitivity)
            out.controls.sensitivity = aim.sensitivity;
    }
    if (!out.metersBalance)
        out.balanceRegions.clear();
    if (out.metersExposure || out.metersBalance)
        out.controls.meteringAim = fingerprintOf(out);

    if (can.limits.exposureTime && out.isSet(tags::control::aePriorityMode))
        out.echo.set(tags::control::aePriorityMode, aim.time          ? Priority::kSensorExposureTimePriority
                                                    : aim.sensitivity ? Priority::kSensorSensitivityPriority
                                                                      : Priority::kOff);
    if (aim.longestTime)
        out.echo.set(tags::vendor::control::maxExposureTime, *aim.longestTime);
}

std::vector<MeteringRegion> regionsWithin(std::span<const MeteringRegion> regions, Rect crop)
{
    std::vector<MeteringRegion> inside;
    for (const auto &[area, weight] : regions) {
        const int left = std::max(area.x, crop.x);
        const int top = std::max(area.y, crop.y);
        const Rect part{left, top, std::min(area.x + area.width, crop.x + crop.width) - left,
                        std::min(area.y + area.height, crop.y + crop.height) - top};
        if (!part.size().empty())
            inside.push_back({part, weight});
    }
    return inside;
}

void reportMeteringRegions(Metadata &result, const Settings &settings, Rect crop)
{
    const auto report = [&](Tag<int32_t> tag, std::span<const MeteringRegion> regions) {
        if (std::ranges::all_of(settings.request.values(tag), [](int32_t value) { return value == 0; }))
            return;
        std::vector<int32_t> values;
        for (const auto &[area, weight] : regionsWithin(regions, crop))
            values.insert(values.end(), {area.x, area.y, area.x + area.width, area.y + area.height, weight});
        // One region without weight says that none was used.
        values.resize(std::max(values.size(), kValuesOfRegion));
        result.set(tag, values);
    };
    report(tags::control::aeRegions, settings.exposureAim.regions);
    report(tags::control::awbRegions, settings.balanceRegions);
}

} // namespace camera3::device
