#include "hal/metadata/setting_ranges.h"

#include <algorithm>
#include <charconv>
#include <cmath>

#include "hal/base/text.h"

namespace camera3 {
namespace {

constexpr std::pair<uint32_t, const char *> kPropertyOfTag[] = {
    {tags::control::aeMode.id, "ae-enable"},
    {tags::sensor::exposureTime.id, "exposure-time"},
    {tags::vendor::control::maxExposureTime.id, "max-exposure-time"},
    {tags::sensor::sensitivity.id, "analogue-gain"},
    {tags::control::aeExposureCompensation.id, "exposure-value"},
    {tags::control::awbMode.id, "awb-enable"},
    {tags::colorCorrection::colorTemperature.id, "colour-temperature"},
    {tags::control::afMode.id, "af-mode"},
    {tags::control::afTrigger.id, "af-trigger"},
    {tags::control::afRegions.id, "af-windows"},
    {tags::lens::focusDistance.id, "lens-position"},
    {tags::control::zoomRatio.id, "zoom"},
};

// Each mode, and the list of those that a camera has.
constexpr std::pair<Tag<uint8_t>, Tag<uint8_t>> kListedModes[] = {
    {tags::control::mode, tags::control::availableModes},
    {tags::control::aeMode, tags::control::aeAvailableModes},
    {tags::control::aePriorityMode, tags::control::aeAvailablePriorityModes},
    {tags::control::aeAntibandingMode, tags::control::aeAvailableAntibandingModes},
    {tags::control::awbMode, tags::control::awbAvailableModes},
    {tags::control::afMode, tags::control::afAvailableModes},
    {tags::control::effectMode, tags::control::availableEffects},
    {tags::control::sceneMode, tags::control::availableSceneModes},
    {tags::colorCorrection::mode, tags::colorCorrection::availableModes},
    {tags::edge::mode, tags::edge::availableEdgeModes},
    {tags::noiseReduction::mode, tags::noiseReduction::availableNoiseReductionModes},
};

} // namespace

std::string formatQuantity(double value, const std::string &unit)
{
    // printf would follow the application's locale.
    char digits[64] = {};
    std::to_chars(digits, digits + sizeof(digits) - 1, std::round(value * 1000) / 1000,
                  std::chars_format::fixed);
    return digits + (unit.empty() ? "" : " " + unit);
}

std::string SettingRange::inTagUnits() const
{
    return formatQuantity(min) + " to " + formatQuantity(max, unit);
}

std::string SettingRange::inPropertyUnits() const
{
    return formatQuantity(min / scale) + " to " + formatQuantity(max / scale, propertyUnit);
}

std::vector<std::string> choiceNames(const TagInfo &tag, std::span<const uint8_t> values)
{
    const std::vector<EnumValue> known = tag.enumValues();
    std::vector<std::string> names;
    for (const uint8_t value : values) {
        const auto found = std::ranges::find(known, value, &EnumValue::value);
        names.push_back(found == known.end() ? std::to_string(value) : lowercase(found->name));
    }
    return names;
}

const char *propertyOfTag(uint32_t tag)
{
    const auto *row = std::ranges::find(kPropertyOfTag, tag, &std::pair<uint32_t, const char *>::first);
    return row == std::end(kPropertyOfTag) ? nullptr : row->second;
}

std::vector<SettingRange> settingRanges(const Metadata &characteristics)
{
    using namespace tags;
    std::vector<SettingRange> ranges;
    const auto add = [&](auto tag, const char *unit, double min, double max, const char *propertyUnit = "",
                         double scale = 1) {
        if (min < max && scale > 0)
            ranges.push_back({tag.id, unit, min, max, propertyOfTag(tag.id), propertyUnit, scale});
    };
    const auto addListed = [&](auto tag, const char *unit, auto rangeTag, auto... property) {
        if (const auto bounds = characteristics.values(rangeTag); bounds.size() == 2)
            add(tag, unit, double(bounds[0]), double(bounds[1]), property...);
    };
    const auto valueOf = [&](auto tag) { return double(characteristics.get(tag).value_or(0)); };
    const Rational step = characteristics.get(control::aeCompensationStep).value_or(Rational{});

    addListed(sensor::exposureTime, "ns", sensor::info::exposureTimeRange, "µs", 1000.0);
    addListed(sensor::sensitivity, "ISO", sensor::info::sensitivityRange, "times",
              valueOf(sensor::info::sensitivityRange));
    addListed(control::aeExposureCompensation, "steps", control::aeCompensationRange, "stops",
              step.numerator > 0 ? double(step.denominator) / step.numerator : 1.0);
    addListed(colorCorrection::colorTemperature, "K", colorCorrection::colorTemperatureRange, "K");
    add(lens::focusDistance, "dioptres", 0, valueOf(lens::info::minimumFocusDistance), "dioptres");
    add(control::zoomRatio, "times", 1, valueOf(scaler::availableMaxDigitalZoom), "times");
    add(sensor::frameDuration, "ns", 0, valueOf(sensor::info::maxFrameDuration));
    addListed(control::postRawSensitivityBoost, "per cent", control::postRawSensitivityBoostRange);
    add(jpeg::quality, "per cent", 1, 100);
    add(jpeg::thumbnailQuality, "per cent", 1, 100);
    return ranges;
}

std::vector<SettingChoices> settingChoices(const Metadata &characteristics)
{
    std::vector<SettingChoices> all;
    for (const auto &[mode, list] : kListedModes) {
        if (const std::span<const uint8_t> values = characteristics.values(list); !values.empty())
            all.push_back({mode.id, {values.begin(), values.end()}});
    }
    return all;
}

} // namespace camera3
