#include "gst/camera3src/settings/metering_advice.h"

#include <algorithm>

#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/metadata/regions.h"
#include "hal/metadata/tag_table.h"

namespace camera3 {
namespace {

constexpr Tag<int64_t> kExposureCap = tags::vendor::control::maxExposureTime;

bool hasWeightedBox(std::span<const int32_t> values)
{
    for (size_t weight = kValuesOfRegion - 1; weight < values.size(); weight += kValuesOfRegion) {
        if (values[weight] > 0)
            return true;
    }
    return false;
}

// Whether the request has more than the neutral value for one of the tags that steer automatic exposure.
bool steersExposure(uint32_t tag, const Metadata &whole)
{
    return (tag == kExposureCap.id && whole.get(kExposureCap) > 0) ||
           (tag == tags::control::aePriorityMode.id && whole.get(tags::control::aePriorityMode) > 0) ||
           (tag == tags::control::aeRegions.id && hasWeightedBox(whole.values(tags::control::aeRegions)));
}

bool hasOwnLoop(const Camera &camera)
{
    return camera.abilities().isOwnModule &&
           camera.characteristics().has(tags::sensor::info::exposureTimeRange);
}

bool isAddedByOwnLoop(uint32_t tag)
{
    return tag == tags::control::aeExposureCompensation.id || tag == tags::control::aeLock.id;
}

std::string adviceOnBoxes(uint32_t tag, const Metadata &whole, const Metadata &characteristics)
{
    const std::span<const int32_t> array = characteristics.values(tags::sensor::info::activeArraySize);
    const std::span<const int32_t> most = characteristics.values(tags::control::maxRegions);
    std::span<const int32_t> values = whole.values(Tag<int32_t>{tag});
    if (array.size() != 4 || most.size() != 3)
        return "";
    if (const int limit = most[tag == tags::control::awbRegions.id];
        int(values.size() / kValuesOfRegion) > limit)
        return strprintf(" has more boxes than the %d that this camera takes, so the rest are ignored",
                         limit);
    for (; values.size() >= kValuesOfRegion; values = values.subspan(kValuesOfRegion)) {
        if (values[4] > 0 && regionOnArray(values, {array[2], array[3]}).size().empty())
            return strprintf(" has a box outside the sensor's %dx%d pixels, which is ignored", array[2],
                             array[3]);
    }
    return "";
}

} // namespace

void checkMeteringRegions(const Metadata &settings)
{
    for (const Tag<int32_t> tag : {tags::control::aeRegions, tags::control::awbRegions}) {
        const auto refuse = [&](const std::string &fault) {
            throw Error(
                ErrorKind::InvalidArgument,
                strprintf("%s %s. It takes <left,top,right,bottom,weight> for each box, in the sensor's "
                          "pixels and with a weight of 0 to %d",
                          TagTable::builtin().find(tag.id)->name, fault.c_str(), kLargestRegionWeight));
        };
        std::span<const int32_t> values = settings.values(tag);
        if (values.size() % kValuesOfRegion != 0)
            refuse(strprintf("has %zu values", values.size()));
        for (; !values.empty(); values = values.subspan(kValuesOfRegion)) {
            if (values[4] < 0 || values[4] > kLargestRegionWeight)
                refuse(strprintf("has a weight of %d", values[4]));
            if (values[4] > 0 && (values[2] <= values[0] || values[3] <= values[1]))
                refuse(strprintf("has an empty box, from %d,%d to %d,%d", values[0], values[1], values[2],
                                 values[3]));
        }
    }
}

bool isServedByOwnLoop(uint32_t tag, const Metadata &whole, const Camera &camera, const SensorMode &mode)
{
    return isAddedByOwnLoop(tag) && hasOwnLoop(camera) &&
           (isBayer(mode.format) || steersExposure(kExposureCap.id, whole) ||
            steersExposure(tags::control::aePriorityMode.id, whole) ||
            steersExposure(tags::control::aeRegions.id, whole));
}

bool isFixedByPriority(uint32_t tag, const Metadata &whole)
{
    const std::optional<uint8_t> priority = whole.get(tags::control::aePriorityMode);
    return (tag == tags::sensor::exposureTime.id &&
            priority == tags::control::AePriorityMode::kSensorExposureTimePriority) ||
           (tag == tags::sensor::sensitivity.id &&
            priority == tags::control::AePriorityMode::kSensorSensitivityPriority);
}

std::string adviceOnMetering(uint32_t tag, const Metadata &whole, const Camera &camera,
                             const SensorMode &mode)
{
    const Metadata &characteristics = camera.characteristics();
    const bool isBalance =
        tag == tags::control::awbRegions.id && hasWeightedBox(whole.values(tags::control::awbRegions));
    if (!isBalance && !steersExposure(tag, whole))
        return "";
    const bool isAllOff = whole.get(tags::control::mode) == tags::control::Mode::kOff;
    if (isBalance && (isAllOff || whole.get(tags::control::awbMode) != tags::control::AwbMode::kAuto))
        return " has no effect while automatic white balance is off.";
    // A frame of a burst may well be manual among others that have a priority.
    if (!isBalance && (isAllOff || whole.get(tags::control::aeMode) == tags::control::AeMode::kOff))
        return tag == tags::control::aePriorityMode.id ? ""
                                                       : " has no effect while automatic exposure is off.";
    if (camera.abilities().isOwnModule && mode.format == PixelFormat::H264)
        return " has no effect on a camera's own H.264, which is not decoded. Ask for video/x-raw or "
               "image/jpeg.";
    if (isBalance || tag == tags::control::aeRegions.id)
        return adviceOnBoxes(tag, whole, characteristics);

    if (tag == kExposureCap.id && isFixedByPriority(tags::sensor::exposureTime.id, whole))
        return " has no effect while the exposure time is fixed.";
    const std::span<const int64_t> times = characteristics.values(tags::sensor::info::exposureTimeRange);
    if (tag == kExposureCap.id && !times.empty() && whole.get(kExposureCap) < times[0])
        return strprintf(" is below this camera's shortest exposure, so %jd µs is used",
                         intmax_t(times[0] / 1000));
    if (hasOwnLoop(camera) && mode.rate && !isBayer(mode.format) &&
        !characteristics.has(tags::sensor::info::sensitivityRange))
        return " holds, but this camera has no manual gain to make up the rest, so the picture may be dark.";
    return "";
}

std::string remedyForLack(uint32_t tag, const Camera &camera)
{
    if (!camera.abilities().isOwnModule)
        return "";
    if (isAddedByOwnLoop(tag) && hasOwnLoop(camera))
        return ". It works together with max-exposure-time or control.aeRegions";
    if (tag == kExposureCap.id || tag == tags::control::aePriorityMode.id ||
        tag == tags::control::aeRegions.id)
        return ". It needs a camera with manual exposure";
    return tag == tags::control::awbRegions.id ? ". It needs a camera with manual white balance" : "";
}

} // namespace camera3
