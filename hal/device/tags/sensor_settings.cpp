#include "hal/device/tags/sensor_settings.h"

#include <algorithm>
#include <cmath>

#include "hal/device/tags/focus_settings.h"

namespace camera3::device {
namespace {

namespace control = tags::control;
namespace correction = tags::colorCorrection;

// White balance modes with the kelvin of their lamps.
constexpr std::pair<uint8_t, int> kWhiteBalancePresets[] = {
    {tags::control::AwbMode::kIncandescent, 2850},    {tags::control::AwbMode::kFluorescent, 4200},
    {tags::control::AwbMode::kWarmFluorescent, 3000}, {tags::control::AwbMode::kDaylight, 6500},
    {tags::control::AwbMode::kCloudyDaylight, 7000},  {tags::control::AwbMode::kTwilight, 10000},
    {tags::control::AwbMode::kShade, 7500},
};

Rational compensationStepOf(float step)
{
    const float perEv = step > 0 ? 1 / step : 0;
    if (perEv >= 1 && std::abs(perEv - std::round(perEv)) < 0.01F)
        return {1, int32_t(std::lround(perEv))};
    return toRational(step);
}

// Clamped; empty if the camera lacks the control.
template <typename T>
std::optional<T> within(const Metadata &request, Tag<T> tag, const std::optional<Limits<T>> &range)
{
    if (!range)
        return std::nullopt;
    const T value = request.get(tag).value_or(range->initial);
    return std::isnan(value) ? range->initial : std::clamp(value, range->min, range->max);
}

bool allOff(const Metadata &request)
{
    return request.get(control::mode) == control::Mode::kOff;
}

uint8_t balanceModeIn(const Metadata &request)
{
    return allOff(request) ? control::AwbMode::kOff
                           : request.get(control::awbMode).value_or(control::AwbMode::kAuto);
}

bool canHoldExposure(const ControlLimits &limits, bool bayer)
{
    return bayer || limits.autoExposure || limits.exposureTime || limits.sensitivity;
}

// Whether our own algorithm runs in place of the sensor's.
bool isOurs(AutoMode AutoModes::*mode, const Settings &settings)
{
    return mode == &AutoModes::exposure ? settings.metersExposure : settings.metersBalance;
}

template <auto member, const auto &tag>
void reportValue(Metadata &result, const SettingsOutcome &applied)
{
    if (const auto &value = applied.measured.*member ? applied.measured.*member : applied.known.*member)
        result.set(tag, typename std::decay_t<decltype(tag)>::Value(*value));
}

// Corrects the echo where the sensor did otherwise. Off is 0 in all three modes.
template <AutoMode AutoModes::*mode, const auto &tag, uint8_t onValue>
void reportMode(Metadata &result, const SettingsOutcome &applied)
{
    const bool on = (applied.automatic.*mode).on;
    if (on == (applied.request.automatic.*mode).on)
        return;
    result.set(tag, on ? onValue : 0);
    if (on)
        result.set(control::mode, control::Mode::kAuto);
}

// A number within the sensor's limits, which applies while an automatic mode is off.
template <auto member, auto limits, AutoMode AutoModes::*mode, const auto &tag, const auto &rangeTag>
constexpr SensorSetting kManualValue{
    member,
    [](Advertised &out, const Capabilities &can) {
        if (const auto &range = can.limits.*limits) {
            out.statics.set(rangeTag, {range->min, range->max});
            out.defaults.set(tag, range->initial);
        }
    },
    [](Settings &out, const Capabilities &can, const StreamSet &) {
        auto range = can.limits.*limits;
        // A camera with its own modes may expose for longer in the mode that streams, and clamps the time.
        if constexpr (tag.id == tags::sensor::exposureTime.id) {
            if (range && can.sensor.ownModes)
                range->max = std::max(range->max, kLongestExposure);
        }
        if (!(out.automatic.*mode).on)
            out.controls.*member = within(out.request, tag, range);
    },
    reportValue<member, tag>,
};

// The lock of an automatic mode: the sensor's, or that of our own algorithm.
template <auto member, auto hasLock, AutoMode AutoModes::*mode, const auto &tag, const auto &availableTag>
constexpr SensorSetting kModeLock{
    member,
    [](Advertised &out, const Capabilities &can) {
        out.statics.set(availableTag, can.limits.*hasLock);
        if (can.limits.*hasLock || can.someBayer)
            out.defaults.set(tag, 0);
    },
    [](Settings &out, const Capabilities &can, const StreamSet &) {
        const bool canLock = can.limits.*hasLock || isOurs(mode, out);
        (out.automatic.*mode).locked = (out.automatic.*mode).on && canLock && out.isSet(tag);
        if (canLock && !isOurs(mode, out))
            out.controls.*member = (out.automatic.*mode).locked;
        if (canLock || can.someBayer)
            out.echo.set(tag, canLock && out.isSet(tag));
    },
    [](Metadata &result, const SettingsOutcome &applied) {
        if ((applied.automatic.*mode).locked != (applied.request.automatic.*mode).locked)
            result.set(tag, (applied.automatic.*mode).locked);
    }};

// A property of the virtual scene, which the sensor itself clamps.
template <auto member, const auto &tag, int initial>
constexpr SensorSetting kSceneValue{
    member,
    [](Advertised &out, const Capabilities &can) {
        if (can.limits.sceneLight)
            out.defaults.set(tag, initial);
    },
    [](Settings &out, const Capabilities &can, const StreamSet &) {
        if (const auto value = out.request.get(tag); can.limits.sceneLight && value && std::isfinite(*value))
            out.controls.*member = value;
    },
    reportValue<member, tag>,
};

// Requests are read in this order, so a row may use what those above it have read.
constexpr SensorSetting kTable[] = {
    {&Controls::autoExposure,
     [](Advertised &out, const Capabilities &can) {
         // Both lists are Off and then On, or On alone.
         static constexpr uint8_t kModes[] = {control::AeMode::kOff, control::AeMode::kOn};
         for (const Tag<uint8_t> list : {control::availableModes, control::aeAvailableModes})
             out.statics.set(list,
                             std::span(kModes).last(canHoldExposure(can.limits, can.onlyBayer) ? 2 : 1));
         for (const Tag<uint8_t> mode : {control::mode, control::aeMode})
             out.defaults.set(mode, out.templateType != CAMERA3_TEMPLATE_MANUAL);
         out.defaults.set(control::aePrecaptureTrigger, control::AePrecaptureTrigger::kIdle);
     },
     [](Settings &out, const Capabilities &can, const StreamSet &) {
         const bool askedOff = out.request.get(control::aeMode) == control::AeMode::kOff;
         const bool on = !allOff(out.request) && !(askedOff && canHoldExposure(can.limits, out.runsOwnIsp()));
         out.automatic.exposure.on = on;
         out.precaptureTrigger =
             out.request.get(control::aePrecaptureTrigger).value_or(out.precaptureTrigger);
         if (can.limits.autoExposure)
             out.controls.autoExposure = on && !out.metersExposure;
         out.echo.set(control::mode, allOff(out.request) ? control::Mode::kOff : control::Mode::kAuto);
         out.echo.set(control::aeMode, on ? control::AeMode::kOn : control::AeMode::kOff);
         out.echo.set(control::aePrecaptureTrigger, out.precaptureTrigger);
     },
     reportMode<&AutoModes::exposure, control::aeMode, control::AeMode::kOn>},

    // It may also change the sensor's mode, though never to or from a Bayer one.
    {&Controls::frameDuration,
     [](Advertised &out, const Capabilities &can) {
         std::vector<int32_t> rates;
         for (const int rate : can.frameRates)
             rates.insert(rates.end(), {rate, rate});
         out.statics.set(control::aeAvailableTargetFpsRanges, rates);
         out.defaults.set(control::aeTargetFpsRange, {can.usualFrameRate, can.usualFrameRate});

         int64_t longest = can.limits.maxFrameDuration.value_or(0);
         for (const ModeRange &range : can.sensor.modes)
             longest = std::max(longest, range.minRate.interval());
         out.statics.set(tags::sensor::info::maxFrameDuration, longest);
         // No duration: as fast as the mode runs.
         out.defaults.set(tags::sensor::frameDuration, 0);
     },
     [](Settings &out, const Capabilities &can, const StreamSet &streams) {
         const bool manual = !out.automatic.exposure.on;
         const Fraction target = targetRateIn(out.request);
         int64_t duration =
             manual || streams.pinned() ? out.request.get(tags::sensor::frameDuration).value_or(0) : 0;
         // A host that set the mode itself means nothing by the template's range.
         if (duration <= 0 && !manual && !(streams.pinned() && target == Fraction{can.usualFrameRate, 1}))
             duration = target.interval();

         const std::optional<int64_t> longest = can.limits.maxFrameDuration;
         if (duration > 0 && (!longest || duration < out.mode.rate.interval())) {
             constexpr int kScale = 1000;
             const int64_t scaled = (kScale * kNanosecondsPerSecond + duration / 2) / duration;
             out.mode =
                 streams.modeAt(Fraction{int(std::clamp<int64_t>(scaled, 1, INT32_MAX)), kScale}.reduced());
         }
         int64_t interval = out.mode.rate.interval();
         if (longest)
             out.controls.frameDuration = interval = std::max(std::min(duration, *longest), interval);
         const auto rate =
             int32_t(std::lround(double(kNanosecondsPerSecond) / double(std::max<int64_t>(interval, 1))));
         out.echo.set(control::aeTargetFpsRange, {std::max(rate, 1), std::max(rate, 1)});
     },
     [](Metadata &result, const SettingsOutcome &applied) {
         const auto best = [&](auto member, int64_t otherwise) {
             return (applied.measured.*member).value_or((applied.known.*member).value_or(otherwise));
         };
         result.set(tags::sensor::frameDuration,
                    std::max(best(&Controls::frameDuration, applied.request.mode.rate.interval()),
                             best(&Controls::exposureTime, 0)));
     }},

    kModeLock<&Controls::exposureLock, &ControlLimits::exposureLock, &AutoModes::exposure, control::aeLock,
              control::aeLockAvailable>,
    kManualValue<&Controls::exposureTime, &ControlLimits::exposureTime, &AutoModes::exposure,
                 tags::sensor::exposureTime, tags::sensor::info::exposureTimeRange>,
    kManualValue<&Controls::sensitivity, &ControlLimits::sensitivity, &AutoModes::exposure,
                 tags::sensor::sensitivity, tags::sensor::info::sensitivityRange>,

    {&Controls::exposureCompensation,
     [](Advertised &out, const Capabilities &can) {
         const Limits<int> range = can.limits.exposureCompensation.value_or(Limits<int>{});
         out.statics.set(control::aeCompensationRange, {range.min, range.max});
         out.statics.set(control::aeCompensationStep, compensationStepOf(can.limits.compensationStep));
         if (can.limits.exposureCompensation)
             out.defaults.set(control::aeExposureCompensation, range.initial);
     },
     [](Settings &out, const Capabilities &can, const StreamSet &) {
         // Our own loop compensates even on a camera that does not.
         const bool isOnlyOurs = out.metersExposure && !can.limits.exposureCompensation;
         const auto steps = within<int>(out.request, control::aeExposureCompensation,
                                        isOnlyOurs ? kSoftwareCompensation : can.limits.exposureCompensation);
         if (out.automatic.exposure.on && !out.metersExposure) {
             out.controls.exposureCompensation = steps;
         } else if (out.automatic.exposure.on && steps) {
             out.exposureAim.compensation = float(*steps) * can.limits.compensationStep;
             out.echo.set(control::aeExposureCompensation, *steps);
         }
     },
     [](Metadata &result, const SettingsOutcome &applied) {
         if (!result.has(control::aeExposureCompensation))
             reportValue<&Controls::exposureCompensation, control::aeExposureCompensation>(result, applied);
     }},

    {&Controls::antiBanding,
     [](Advertised &out, const Capabilities &can) {
         if (const std::vector<AntiBanding> &offered = can.limits.antiBanding; !offered.empty()) {
             std::vector<uint8_t> modes(offered.size());
             std::ranges::transform(offered, modes.begin(), [](AntiBanding mode) { return uint8_t(mode); });
             out.statics.set(control::aeAvailableAntibandingModes, modes);
             out.defaults.set(control::aeAntibandingMode, modes[0]);
         }
     },
     [](Settings &out, const Capabilities &can, const StreamSet &) {
         if (const std::vector<AntiBanding> &offered = can.limits.antiBanding; !offered.empty()) {
             const auto wanted =
                 AntiBanding(out.request.get(control::aeAntibandingMode).value_or(uint8_t(offered[0])));
             out.controls.antiBanding = std::ranges::count(offered, wanted) ? wanted : offered[0];
         }
     },
     reportValue<&Controls::antiBanding, control::aeAntibandingMode>},

    {&Controls::colorTemperature,
     [](Advertised &out, const Capabilities &can) {
         std::vector<uint8_t> modes{correction::Mode::kFast};
         if (can.someBayer || can.limits.colorGains)
             modes.insert(modes.begin(), correction::Mode::kTransformMatrix);
         if (const auto &range = can.limits.colorTemperature) {
             modes.push_back(correction::Mode::kCct);
             out.statics.set(correction::colorTemperatureRange, {range->min, range->max});
             out.defaults.set(correction::colorTemperature, range->initial);
         }
         out.statics.set(correction::availableModes, modes);
         if (modes.size() > 1)
             out.defaults.set(correction::mode, correction::Mode::kFast);
     },
     [](Settings &out, const Capabilities &can, const StreamSet &) {
         if (!can.limits.colorTemperature && !out.runsOwnIsp())
             return;
         const auto [min, max, initial] = can.limits.colorTemperature.value_or(kSoftwareTemperature);
         std::optional<int> &kelvin = out.runsOwnIsp() ? out.raw.temperature : out.controls.colorTemperature;
         const int stated = out.request.get(correction::colorTemperature).value_or(initial);
         // Our own balance stays where it was unless a temperature is really asked for.
         const bool meant = stated != initial || out.request.get(correction::mode) == correction::Mode::kCct;
         if (balanceModeIn(out.request) == control::AwbMode::kOff && (meant || !out.runsOwnIsp()))
             kelvin = std::clamp(stated, min, max);
         for (const auto &[preset, ofLamp] : kWhiteBalancePresets) {
             if (preset == balanceModeIn(out.request))
                 kelvin = std::clamp(ofLamp, min, max);
         }
         out.echo.set(correction::mode, kelvin ? correction::Mode::kCct : correction::Mode::kFast);
     },
     [](Metadata &result, const SettingsOutcome &applied) {
         reportValue<&Controls::colorTemperature, correction::colorTemperature>(result, applied);
         const bool automatic = applied.automatic.balance.on;
         if (automatic != applied.request.automatic.balance.on && result.has(correction::mode))
             result.set(correction::mode, automatic ? correction::Mode::kFast : correction::Mode::kCct);
     }},

    {&Controls::autoWhiteBalance,
     [](Advertised &out, const Capabilities &can) {
         std::vector<uint8_t> modes{control::AwbMode::kAuto};
         const auto &range = can.limits.colorTemperature;
         if (can.limits.autoWhiteBalance || can.limits.colorGains || range)
             modes.insert(modes.begin(), control::AwbMode::kOff);
         for (const auto &[mode, kelvin] : kWhiteBalancePresets) {
             if (range && kelvin >= range->min && kelvin <= range->max)
                 modes.push_back(mode);
         }
         out.statics.set(control::awbAvailableModes, modes);
         const bool manual = out.templateType == CAMERA3_TEMPLATE_MANUAL;
         out.defaults.set(control::awbMode, manual ? control::AwbMode::kOff : control::AwbMode::kAuto);
     },
     [](Settings &out, const Capabilities &can, const StreamSet &) {
         const uint8_t wanted = balanceModeIn(out.request);
         const bool canBeOff =
             allOff(out.request) || out.runsOwnIsp() || can.limits.autoWhiteBalance || can.limits.colorGains;
         const bool manual = out.raw.temperature || out.controls.colorTemperature ||
                             (wanted == control::AwbMode::kOff && canBeOff);
         out.automatic.balance.on = !manual;
         if (can.limits.autoWhiteBalance)
             out.controls.autoWhiteBalance = !manual && !out.metersBalance;
         out.echo.set(control::awbMode, manual ? wanted : control::AwbMode::kAuto);
     },
     reportMode<&AutoModes::balance, control::awbMode, control::AwbMode::kAuto>},

    // For a sensor that balances its own picture. Those of a mosaic are a part of its development.
    {&Controls::colorGains,
     [](Advertised &out, const Capabilities &can) {
         if (!can.limits.colorGains)
             return;
         out.statics.set(tags::vendor::info::takesColorGains, 1);
         setColorGains(out.defaults, can.sensor.raw.daylightGains);
     },
     [](Settings &out, const Capabilities &can, const StreamSet &) {
         const std::optional<WhiteBalanceGains> gains = colorGainsIn(out.request);
         const bool meant = gains != can.sensor.raw.daylightGains ||
                            out.request.get(correction::mode) == correction::Mode::kTransformMatrix;
         if (!can.limits.colorGains || out.runsOwnIsp() || out.automatic.balance.on || !gains || !meant)
             return;
         out.controls.colorGains = gains;
         out.controls.colorTemperature.reset();
         out.echo.set(correction::mode, correction::Mode::kTransformMatrix);
     },
     [](Metadata &result, const SettingsOutcome &applied) {
         if (const auto &gains = applied.measured.colorGains)
             setColorGains(result, *gains);
     }},

    kModeLock<&Controls::whiteBalanceLock, &ControlLimits::whiteBalanceLock, &AutoModes::balance,
              control::awbLock, control::awbLockAvailable>,

    {&Controls::autoFocus, advertiseFocus, readFocus,
     reportMode<&AutoModes::focus, control::afMode, control::AfMode::kContinuousPicture>},

    {&Controls::focusDistance,
     [](Advertised &out, const Capabilities &can) {
         namespace lens = tags::lens::info;
         if (const auto &range = can.limits.focusDistance) {
             out.statics.set(lens::minimumFocusDistance, range->max);
             out.statics.set(lens::focusDistanceCalibration, lens::FocusDistanceCalibration::kUncalibrated);
             out.defaults.set(tags::lens::focusDistance, range->initial);
         } else if (!can.limits.autoFocus && !can.limits.focus.searches) {
             // 0 means a fixed focus, so a lens that only moves by itself has no figure.
             out.statics.set(lens::minimumFocusDistance, 0);
         }
     },
     [](Settings &out, const Capabilities &can, const StreamSet &) {
         if (!out.automatic.focus.on)
             out.controls.focusDistance =
                 within(out.request, tags::lens::focusDistance, can.limits.focusDistance);
     },
     reportValue<&Controls::focusDistance, tags::lens::focusDistance>},

    kSceneValue<&Controls::sceneLight, tags::vendor::scene::light, 1>,
    kSceneValue<&Controls::sceneTemperature, tags::vendor::scene::temperature, 6500>,
};

} // namespace

constexpr std::span<const SensorSetting> kSensorSettings = kTable;

void leaveUnnamedToCamera(Settings &out)
{
    const std::span<const int32_t> unnamed = out.request.values(tags::vendor::request::unnamed);
    const auto leave = [&](auto tag, auto &control, bool isFromTag = true) {
        if (isFromTag && std::ranges::count(unnamed, int32_t(tag.id)) > 0)
            control.reset();
    };
    Controls &controls = out.controls;
    // A mode can also be off because of control.mode, a focus lock or our own algorithms.
    leave(control::aeMode, controls.autoExposure, controls.autoExposure == true);
    leave(control::awbMode, controls.autoWhiteBalance, controls.autoWhiteBalance == true);
    leave(control::afMode, controls.autoFocus, controls.autoFocus == true);
    leave(control::aeLock, controls.exposureLock);
    leave(control::awbLock, controls.whiteBalanceLock);
    leave(tags::sensor::exposureTime, controls.exposureTime);
    leave(tags::sensor::sensitivity, controls.sensitivity);
    leave(control::aeExposureCompensation, controls.exposureCompensation);
    leave(correction::colorTemperature, controls.colorTemperature,
          balanceModeIn(out.request) == control::AwbMode::kOff);
    leave(tags::lens::focusDistance, controls.focusDistance);
    leave(control::aeAntibandingMode, controls.antiBanding);
    // A mode that the camera does not offer is no reason to give it another.
    if (controls.antiBanding && out.request.get(control::aeAntibandingMode) != uint8_t(*controls.antiBanding))
        controls.antiBanding.reset();
}

Advertised advertiseSensorSettings(const Capabilities &can, int templateType)
{
    Advertised advertised{templateType};
    for (const SensorSetting &setting : kSensorSettings)
        setting.advertise(advertised, can);
    return advertised;
}

} // namespace camera3::device
