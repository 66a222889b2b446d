#include "gst/camera3src/settings/settings_advice.h"

#include <algorithm>
#include <cmath>

#include "gst/camera3src/settings/metering_advice.h"
#include "hal/base/text.h"
#include "hal/metadata/regions.h"
#include "hal/metadata/setting_ranges.h"

namespace camera3 {
namespace {

// A value that counts only while an automatic mode is off, which is 0 in each of them.
struct ManualValue {
    uint32_t tag;
    Tag<uint8_t> mode;
    const char *advice;
};

constexpr char kExposureAdvice[] = " has no effect while automatic exposure is on. Add control.aeMode=off.";
constexpr char kBalanceAdvice[] =
    " has no effect while automatic white balance is on. Add control.awbMode=off.";
constexpr ManualValue kManualValues[] = {
    {tags::sensor::exposureTime.id, tags::control::aeMode, kExposureAdvice},
    {tags::sensor::sensitivity.id, tags::control::aeMode, kExposureAdvice},
    {tags::control::postRawSensitivityBoost.id, tags::control::aeMode, kExposureAdvice},
    {tags::colorCorrection::colorTemperature.id, tags::control::awbMode, kBalanceAdvice},
    {tags::colorCorrection::gains.id, tags::control::awbMode, kBalanceAdvice},
    {tags::colorCorrection::transform.id, tags::control::awbMode, kBalanceAdvice},
    {tags::lens::focusDistance.id, tags::control::afMode,
     " has no effect while automatic focus is on. Add control.afMode=off."},
};

// Our own device applies these only where it develops the picture itself.
constexpr uint32_t kBayerOnly[] = {tags::colorCorrection::gains.id, tags::colorCorrection::transform.id,
                                   tags::control::postRawSensitivityBoost.id, tags::demosaic::mode.id,
                                   tags::tonemap::gamma.id};

const char *adviceOnTag(uint32_t tag, const Metadata &whole, const Camera &camera, const SensorMode &mode)
{
    const bool sensorTakesIt = tag == tags::colorCorrection::gains.id &&
                               camera.characteristics().has(tags::vendor::info::takesColorGains);
    if (camera.abilities().isOwnModule && !sensorTakesIt && mode.rate && !isBayer(mode.format) &&
        std::find(std::begin(kBayerOnly), std::end(kBayerOnly), tag) != std::end(kBayerOnly))
        return " has no effect unless the sensor is in a Bayer mode. Set sensor-caps=video/x-bayer.";
    for (const ManualValue &manual : kManualValues) {
        if (manual.tag == tag && !isFixedByPriority(tag, whole) && whole.get(manual.mode).value_or(0) != 0 &&
            whole.get(tags::control::mode) != tags::control::Mode::kOff)
            return manual.advice;
    }
    if (tag == tags::control::aeExposureCompensation.id &&
        whole.get(tags::control::aeExposureCompensation) != 0 &&
        whole.get(tags::control::aeMode) == tags::control::AeMode::kOff)
        return " has no effect while automatic exposure is off.";
    if (tag == tags::control::afTrigger.id &&
        whole.get(tags::control::afTrigger) == tags::control::AfTrigger::kStart &&
        whole.get(tags::control::afMode) == tags::control::AfMode::kOff)
        return " has no effect while the focus is manual or fixed. Set af-mode=auto, if the camera has it.";
    return nullptr;
}

// With its property, since the user may have set either.
std::string nameOf(const TagInfo &tag)
{
    const char *property = propertyOfTag(tag.id);
    return tag.name + (property ? strprintf(" (%s)", property) : "");
}

bool isTaken(const TagInfo &tag, const Camera &camera)
{
    const std::span<const int32_t> keys =
        camera.characteristics().values(tags::request::availableRequestKeys);
    // Other vendors need not list their own tags.
    return keys.empty() || (tag.id >= kFirstVendorTag && !camera.abilities().isOwnModule) ||
           std::ranges::count(keys, int32_t(tag.id)) > 0;
}

std::string adviceOnLack(const TagInfo &tag, const Metadata &given, const Camera &camera)
{
    if (tag.id == tags::vendor::request::extraControls.id) {
        std::string lines(trimmed(given.text(tags::vendor::request::extraControls)));
        std::ranges::replace(lines, '\n', ',');
        return "This camera has no V4L2 controls, so extra-controls and its aliases are ignored: " + lines;
    }
    return "This camera has no " + nameOf(tag) + ", so that setting is ignored" +
           remedyForLack(tag.id, camera) +
           (tag.id == tags::scaler::rotateAndCrop.id ? ". video-direction turns the picture" : "");
}

std::string adviceOnChoice(const TagInfo &tag, const Metadata &given, const Metadata &characteristics)
{
    const std::vector<SettingChoices> all = settingChoices(characteristics);
    const auto listed = std::ranges::find(all, tag.id, &SettingChoices::tag);
    const std::optional<uint8_t> wanted = given.get(Tag<uint8_t>{tag.id});
    if (listed == all.end() || !wanted || std::ranges::count(listed->values, *wanted) > 0)
        return "";
    // Off often comes with a manual value, and that has its own warning.
    if (*wanted == 0 && std::ranges::any_of(kManualValues, [&](const ManualValue &manual) {
            return manual.mode.id == tag.id && given.find(manual.tag);
        }))
        return "";
    return nameOf(tag) + " cannot be set to " + choiceNames(tag, std::array{*wanted})[0] +
           ": this camera takes only " + join(choiceNames(tag, listed->values));
}

std::string adviceOnRange(const TagInfo &tag, const Metadata::Entry &entry, const Metadata &characteristics)
{
    const std::vector<SettingRange> all = settingRanges(characteristics);
    const auto range = std::ranges::find(all, tag.id, &SettingRange::tag);
    if (range == all.end())
        return "";
    const double wanted = visitType(entry.type, [&]<typename T>(T) -> double {
        if constexpr (std::is_arithmetic_v<T>)
            return double(entry.values<T>()[0]);
        return 0;
    });
    // Such a camera's longest exposure depends on its mode, so the sensor gives that warning.
    if (tag.id == tags::sensor::exposureTime.id && wanted > range->max &&
        characteristics.has(tags::vendor::info::ownModes))
        return "";
    const double used = std::clamp(wanted, range->min, range->max);
    if (wanted == used || (wanted * used > 0 && std::max(wanted / used, used / wanted) < 2))
        return "";
    const auto sentence = [](const char *name, const std::string &value, const std::string &limits,
                             const std::string &instead) {
        return strprintf("%s is %s, but this camera takes %s, so %s is used", name, value.c_str(),
                         limits.c_str(), instead.c_str());
    };
    std::string ofTag =
        sentence(tag.name, formatQuantity(wanted, range->unit), range->inTagUnits(), formatQuantity(used));
    if (!range->property)
        return ofTag;
    const std::string ofProperty =
        sentence(range->property, formatQuantity(wanted / range->scale, range->propertyUnit),
                 range->inPropertyUnits(), formatQuantity(used / range->scale));
    return ofProperty + " (" + (range->scale == 1 ? tag.name : ofTag) + ")";
}

std::string adviceOnFocusRegions(const TagInfo &tag, std::span<const int32_t> values,
                                 const Metadata &characteristics)
{
    const std::span<const int32_t> array = characteristics.values(tags::sensor::info::activeArraySize);
    const std::span<const int32_t> most = characteristics.values(tags::control::maxRegions);
    if (array.size() != 4 || most.size() != 3)
        return "";
    int counted = 0;
    bool isIgnored = values.size() % kValuesOfRegion != 0;
    for (; values.size() >= kValuesOfRegion; values = values.subspan(kValuesOfRegion)) {
        const bool isInside = !regionOnArray(values, {array[2], array[3]}).size().empty();
        isIgnored |= values[4] != 0 && (!isInside || ++counted > most[2]);
    }
    if (!isIgnored)
        return "";
    return strprintf(
        "A box of %s is ignored. This camera takes up to %d within its %dx%d pixels. In the tag, each is "
        "<left,top,right,bottom,weight>",
        nameOf(tag).c_str(), most[2], array[2], array[3]);
}

std::string adviceOnArray(const TagInfo &tag, const Metadata &given, const Camera &camera,
                          const SensorMode &mode)
{
    const std::span<const int32_t> v = given.values(Tag<int32_t>{tag.id});
    if (tag.id == tags::control::afRegions.id)
        return adviceOnFocusRegions(tag, v, camera.characteristics());
    if (tag.id == tags::control::aeTargetFpsRange.id && v.size() == 2 && camera.abilities().isOwnModule &&
        mode.rate && v[1] >= 2 * mode.rate.value())
        return strprintf(
            "%s cannot make the sensor faster: it runs at %s fps. Ask for a framerate in the caps", tag.name,
            mode.rate.toString().c_str());
    const std::span<const int32_t> array =
        camera.characteristics().values(tags::sensor::info::activeArraySize);
    if (tag.id != tags::scaler::cropRegion.id || v.size() != 4 || array.size() != 4)
        return "";
    const auto isMostlyOutside = [&](int axis) {
        const int64_t inside =
            std::min<int64_t>(int64_t(v[axis]) + v[axis + 2], array[axis + 2]) - std::max(v[axis], 0);
        return v[axis + 2] > 0 && 2 * inside <= v[axis + 2];
    };
    if (!isMostlyOutside(0) && !isMostlyOutside(1))
        return "";
    return strprintf(
        "%s lies mostly outside the sensor's %dx%d pixels, and is moved inside. It takes <x,y,width,height>",
        tag.name, array[2], array[3]);
}

} // namespace

std::vector<Advice> adviceOn(const Metadata &given, const Metadata &whole, const Camera &camera,
                             const SensorMode &mode)
{
    std::vector<Advice> all;
    for (size_t i = 0; i < given.size(); i++) {
        const TagInfo &tag = *camera.module().tags().find(given[i].tag);
        // Where our device develops a mosaic, it has more choices than the sensor lists.
        const bool isOurs = tag.id == tags::control::awbMode.id || tag.id == tags::colorCorrection::mode.id ||
                            given.get(Tag<uint8_t>{tag.id}) == 0;
        const bool choicesHold =
            !camera.abilities().isOwnModule || !isOurs || (mode.rate && !isBayer(mode.format));
        const bool hasIt = isTaken(tag, camera) || isServedByOwnLoop(tag.id, whole, camera, mode);
        if (std::string text = hasIt ? "" : adviceOnLack(tag, given, camera); !text.empty())
            all.push_back({tag.name, text});
        else if (text = adviceOnMetering(tag.id, whole, camera, mode); !text.empty())
            all.push_back({tag.name + text, nameOf(tag) + text});
        else if (const char *advice = adviceOnTag(tag.id, whole, camera, mode))
            all.push_back({tag.name + std::string(advice), nameOf(tag) + advice});
        else if (text = given[i].count == 1 ? adviceOnRange(tag, given[i], camera.characteristics())
                                            : adviceOnArray(tag, given, camera, mode);
                 !text.empty())
            all.push_back({tag.name + std::string(" range"), text});
        else if (text = choicesHold ? adviceOnChoice(tag, given, camera.characteristics()) : "";
                 !text.empty())
            all.push_back({text, text});
    }
    return all;
}

std::optional<Advice> adviceOnZoom(float zoom, const Camera &camera)
{
    const Metadata &characteristics = camera.characteristics();
    if (zoom > 1 && characteristics.get(tags::scaler::availableMaxDigitalZoom).value_or(1) <= 1)
        return Advice{"zoom", "This camera cannot zoom, so zoom is ignored"};
    const uint32_t tag = tags::control::zoomRatio.id;
    const std::string text =
        adviceOnRange(*camera.module().tags().find(tag), {tag, typeOf<float>(), 1, &zoom}, characteristics);
    return text.empty() ? std::nullopt : std::optional(Advice{"zoom", text});
}

} // namespace camera3
