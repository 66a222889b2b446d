#include "gst/camera3src/settings/plain_controls.h"

#include <algorithm>
#include <cmath>

#include "hal/metadata/regions.h"

namespace camera3 {
namespace {

void addExposure(Metadata &out, const PlainControls &plain, const Metadata &characteristics)
{
    if (plain.aeEnable || !plain.autoExposure())
        out.set(tags::control::aeMode,
                plain.autoExposure() ? tags::control::AeMode::kOn : tags::control::AeMode::kOff);
    if (plain.exposureTime > 0)
        out.set(tags::sensor::exposureTime, int64_t(plain.exposureTime) * 1000);
    if (plain.analogueGain > 0)
        out.set(tags::sensor::sensitivity,
                int32_t(std::lround(
                    plain.analogueGain *
                    float(characteristics.get(tags::sensor::info::sensitivityRange).value_or(100)))));
    if (plain.aeEnable == true && (plain.exposureTime > 0 || plain.analogueGain > 0))
        out.set(tags::control::aePriorityMode,
                plain.exposureTime > 0 ? tags::control::AePriorityMode::kSensorExposureTimePriority
                                       : tags::control::AePriorityMode::kSensorSensitivityPriority);
    if (plain.maxExposureTime > 0)
        out.set(tags::vendor::control::maxExposureTime, int64_t(plain.maxExposureTime) * 1000);
    if (plain.exposureValue) {
        const Rational step = characteristics.get(tags::control::aeCompensationStep).value_or(Rational{});
        const double steps = step.numerator > 0
                                 ? double(*plain.exposureValue) * step.denominator / step.numerator
                                 : *plain.exposureValue;
        out.set(tags::control::aeExposureCompensation, int32_t(std::lround(std::clamp(steps, -1e6, 1e6))));
    }
}

void addWhiteBalance(Metadata &out, const PlainControls &plain)
{
    if (plain.awbEnable || plain.colourTemperature > 0)
        out.set(tags::control::awbMode,
                plain.autoWhiteBalance() ? tags::control::AwbMode::kAuto : tags::control::AwbMode::kOff);
    if (plain.colourTemperature > 0)
        out.set(tags::colorCorrection::colorTemperature, int32_t(plain.colourTemperature));
}

void addFocus(Metadata &out, const PlainControls &plain)
{
    constexpr uint8_t kModes[] = {tags::control::AfMode::kOff, tags::control::AfMode::kAuto,
                                  tags::control::AfMode::kContinuousVideo};
    if (plain.afMode || plain.lensPosition)
        out.set(tags::control::afMode, kModes[int(plain.focus())]);
    if (plain.lensPosition)
        out.set(tags::lens::focusDistance, *plain.lensPosition);
    // FocusTrigger has the same numbers as the tag.
    if (plain.afTrigger != FocusTrigger::Idle)
        out.set(tags::control::afTrigger, uint8_t(plain.afTrigger));

    std::vector<int32_t> regions;
    for (const Rect &window : plain.afWindows)
        regions.insert(regions.end(),
                       {window.x, window.y, window.x + window.width, window.y + window.height, 1});
    if (plain.afMetering == FocusMetering::Auto)
        regions.assign(kValuesOfRegion, 0);
    if (!regions.empty())
        out.set(tags::control::afRegions, regions);
}

// Every camera3 device has the crop region; few have a zoom ratio.
void addZoom(Metadata &out, float zoom, const Metadata &characteristics, const Metadata &settings)
{
    const std::span<const int32_t> array = characteristics.values(tags::sensor::info::activeArraySize);
    const std::span<const int32_t> asked = settings.values(tags::scaler::cropRegion);
    if (zoom <= 1 || array.size() != 4)
        return;
    const bool isAsked =
        asked.size() == 4 &&
        std::all_of(asked.begin(), asked.end(),
                    [](int32_t value) { return value >= 0 && value <= 2 * kMaxFrameSide; }) &&
        asked[2] && asked[3];
    const Rect whole =
        isAsked ? Rect{asked[0], asked[1], asked[2], asked[3]} : Rect{0, 0, array[2], array[3]};
    const float factor = std::min(
        zoom, std::max(characteristics.get(tags::scaler::availableMaxDigitalZoom).value_or(1), 1.0F));
    const int width = int(std::lround(float(whole.width) / factor));
    const int height = int(std::lround(float(whole.height) / factor));
    out.set(tags::scaler::cropRegion,
            {whole.x + (whole.width - width) / 2, whole.y + (whole.height - height) / 2, width, height});
}

} // namespace

Metadata PlainControls::toTags(const Metadata &characteristics, const Metadata &settings) const
{
    Metadata out;
    addExposure(out, *this, characteristics);
    addWhiteBalance(out, *this);
    addFocus(out, *this);
    addZoom(out, zoom, characteristics, settings);
    return out;
}

std::string PlainControls::toExtraControls() const
{
    std::string lines;
    for (size_t i = 0; i < picture.size(); i++) {
        if (const std::optional<int> value = picture[i])
            lines += kPictureControls[i] + ("=" + std::to_string(*value)) + "\n";
    }
    return lines;
}

} // namespace camera3
