#include "hal/sensor/virtual/virtual_controls.h"

namespace camera3 {
namespace {

constexpr int kBaseIso = 100;
constexpr double kStepsPerStop = 6;
constexpr Limits<int64_t> kExposureTimes{100'000, kNanosecondsPerSecond, kSceneExposureTime};
constexpr Limits<int> kSensitivities{kBaseIso, 16 * kBaseIso, kBaseIso};
constexpr Limits<int> kCompensations{-24, 24, 0};
constexpr Limits<int> kTemperatures{2000, 12000, kDaylightKelvin};
constexpr Limits<float> kSceneLights{0, 1000, 1};

template <typename T>
void adopt(std::optional<T> &value, const std::optional<T> &wanted)
{
    if (wanted)
        value = wanted;
}

template <typename T>
void adopt(std::optional<T> &value, const std::optional<T> &wanted, const Limits<T> &limits)
{
    if (wanted && !std::isnan(double(*wanted)))
        value = std::clamp(*wanted, limits.min, limits.max);
    else if (!value)
        value = limits.initial;
}

// Lamps flicker at twice the mains frequency.
int64_t flickerPeriod(std::optional<AntiBanding> mode)
{
    if (mode == AntiBanding::Hz50)
        return kNanosecondsPerSecond / 100;
    return mode == AntiBanding::Hz60 ? kNanosecondsPerSecond / 120 : 1;
}

} // namespace

ControlLimits virtualControlLimits()
{
    return {
        .autoExposure = true,
        .exposureLock = true,
        .exposureTime = kExposureTimes,
        .sensitivity = kSensitivities,
        .exposureCompensation = kCompensations,
        .compensationStep = float(1 / kStepsPerStop),
        .maxFrameDuration = kExposureTimes.max,
        .antiBanding = {AntiBanding::Auto, AntiBanding::Off, AntiBanding::Hz50, AntiBanding::Hz60},
        .autoWhiteBalance = true,
        .whiteBalanceLock = true,
        .colorTemperature = kTemperatures,
        .autoFocus = true,
        .focusDistance = kVirtualFocusDistances,
        .focus = {.searches = true, .maxRegions = kMaxFocusRegions},
        .sceneLight = true,
    };
}

VirtualControls::VirtualControls()
{
    update({.autoExposure = true,
            .exposureLock = false,
            .antiBanding = AntiBanding::Auto,
            .autoWhiteBalance = true,
            .whiteBalanceLock = false,
            .autoFocus = true});
}

void VirtualControls::update(const Controls &wanted)
{
    adopt(values_.autoExposure, wanted.autoExposure);
    adopt(values_.exposureLock, wanted.exposureLock);
    adopt(values_.exposureTime, wanted.exposureTime, kExposureTimes);
    adopt(values_.sensitivity, wanted.sensitivity, kSensitivities);
    adopt(values_.exposureCompensation, wanted.exposureCompensation, kCompensations);
    adopt(values_.frameDuration, wanted.frameDuration, {0, kExposureTimes.max, 0});
    adopt(values_.antiBanding, wanted.antiBanding);
    adopt(values_.autoWhiteBalance, wanted.autoWhiteBalance);
    adopt(values_.whiteBalanceLock, wanted.whiteBalanceLock);
    adopt(values_.colorTemperature, wanted.colorTemperature, kTemperatures);
    adopt(values_.autoFocus, wanted.autoFocus);
    // Without a distance, the lens stays where the autofocus has left it.
    if (wanted.focusDistance)
        adopt(values_.focusDistance, wanted.focusDistance, kVirtualFocusDistances);
    else if (wanted.autoFocus)
        values_.focusDistance.reset();
    values_.focus = wanted.focus;
    values_.focus.chartDistance =
        std::clamp(wanted.focus.chartDistance, kVirtualFocusDistances.min, kVirtualFocusDistances.max);
    adopt(values_.sceneLight, wanted.sceneLight, kSceneLights);
    adopt(values_.sceneTemperature, wanted.sceneTemperature, kTemperatures);
}

Controls VirtualControls::inForce(const SensorMode &mode) const
{
    Controls controls = values_;
    if (isBayer(mode.format)) {
        controls.autoExposure = controls.autoWhiteBalance = std::nullopt;
        controls.antiBanding.reset();
        controls.colorTemperature.reset();
    }
    if (controls.autoExposure == true) {
        controls.exposureTime.reset();
        controls.sensitivity.reset();
    } else {
        controls.exposureLock.reset();
        controls.exposureCompensation.reset();
    }
    if (controls.autoWhiteBalance == true)
        controls.colorTemperature.reset();
    else
        controls.whiteBalanceLock.reset();
    if (controls.autoFocus == true)
        controls.focusDistance.reset();
    controls.frameDuration = std::max(
        {mode.rate.interval(), controls.frameDuration.value_or(0), controls.exposureTime.value_or(0)});
    return controls;
}

// Time first, as far as the frame allows, and gain for the rest.
VirtualAutomatics::Exposure VirtualAutomatics::meter(const Controls &controls)
{
    const double wanted = kSceneExposureTime *
                          std::exp2(controls.exposureCompensation.value_or(0) / kStepsPerStop) /
                          std::max(controls.sceneLight.value_or(1), 1e-6f);
    int64_t time = std::clamp<int64_t>(std::llround(wanted), kExposureTimes.min,
                                       controls.frameDuration.value_or(kExposureTimes.max));
    if (const int64_t period = flickerPeriod(controls.antiBanding); time > period)
        time -= time % period;
    const double iso =
        std::clamp<double>(kBaseIso * wanted / double(time), kSensitivities.min, kSensitivities.max);
    return {time, int(std::lround(iso))};
}

VirtualShot VirtualAutomatics::shoot(const Controls &controls)
{
    VirtualShot shot;
    Exposure exposure{controls.exposureTime.value_or(0), controls.sensitivity.value_or(0)};
    if (controls.autoExposure == true) {
        exposure = controls.exposureLock == true && exposure_ ? *exposure_ : meter(controls);
        exposure.time = std::min(exposure.time, controls.frameDuration.value_or(exposure.time));
        exposure_ = exposure;
        shot.measured.exposureTime = exposure.time;
        shot.measured.sensitivity = exposure.sensitivity;
    }
    shot.lighting.exposure = controls.sceneLight.value_or(1) * float(exposure.time) / kSceneExposureTime *
                             float(exposure.sensitivity) / kBaseIso;

    shot.lighting.sceneKelvin = controls.sceneTemperature.value_or(kDaylightKelvin);
    if (controls.autoWhiteBalance == true) {
        if (controls.whiteBalanceLock != true || !balanceKelvin_)
            balanceKelvin_ = shot.lighting.sceneKelvin;
        shot.measured.colorTemperature = balanceKelvin_;
    }
    shot.lighting.balanceKelvin =
        controls.colorTemperature.value_or(balanceKelvin_.value_or(kDaylightKelvin));

    lens_.step(controls, shot.lighting.exposure);
    shot.focusDistance = lens_.position();
    shot.focus = lens_.report();
    shot.isFocusing = lens_.isSearching();
    if (!controls.focusDistance)
        shot.measured.focusDistance = shot.focusDistance;
    return shot;
}

} // namespace camera3
