#include "hal/device/capture/three_a.h"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace camera3::device {
namespace {

template <typename T>
bool steady(const std::optional<T> &now, const std::optional<T> &before)
{
    constexpr double kTolerance = 0.03;
    return !now || (before && std::abs(double(*now) - double(*before)) <= kTolerance * double(*before));
}

// Lamps flicker at twice the mains frequency.
int64_t flickerPeriodOf(AntiBanding mode)
{
    return mode == AntiBanding::Hz50   ? kNanosecondsPerSecond / 100
           : mode == AntiBanding::Hz60 ? kNanosecondsPerSecond / 120
                                       : 0;
}

using Switch = std::optional<bool> Controls::*;

bool switchOf(const CapturedFrame &captured, Switch member, bool asked)
{
    return (captured.known.*member).value_or((captured.applied.*member).value_or(asked));
}

AutoMode automaticOf(const CapturedFrame &captured, Switch mode, Switch lock, AutoMode asked)
{
    const bool on = switchOf(captured, mode, asked.on);
    return {on, on && switchOf(captured, lock, asked.locked)};
}

// AE and AWB number these four states alike.
uint8_t stateOf(AutoMode mode, bool converged)
{
    namespace State = tags::control::AeState;
    if (!mode.on)
        return State::kInactive;
    return mode.locked ? State::kLocked : converged ? State::kConverged : State::kSearching;
}

RawCalibration calibrationOf(const SensorFrame &frame, RawCalibration calibration)
{
    calibration.blackLevel = frame.blackLevel.value_or(calibration.blackLevel);
    // A matrix that the user has stated wins.
    if (frame.colorMatrix && calibration.colorMatrix == kIdentityMatrix)
        calibration.colorMatrix = *frame.colorMatrix;
    return calibration;
}

// What the sensor's image processor did with the mosaic, so that a DNG looks like the video beside it.
Development developmentBy(const SensorInfo &sensor, const SensorFrame &frame, PixelFormat format)
{
    Development development = Development::calibrated(calibrationOf(frame, sensor.raw), format);
    development.params.gains = frame.measured.colorGains.value_or(development.params.gains);
    development.boost =
        int32_t(std::lround(std::clamp<float>(frame.digitalGain, 1, kMaxDigitalGain) * kUnitBoost));
    return development;
}

} // namespace

ThreeA::ThreeA(const SensorInfo &sensor) : sensor_(sensor), gains_(sensor.raw.daylightGains)
{
    if (sensor.limits.exposureTime)
        wanted_.time = sensor.limits.exposureTime->initial;
    if (sensor.limits.sensitivity)
        wanted_.sensitivity = sensor.limits.sensitivity->initial;
    written_ = wanted_;
}

const Controls &ThreeA::controlsFor(const Settings &settings)
{
    if (!settings.runsOwnIsp() || !settings.automatic.exposure.on || sensor_.keepsItsAutoExposure())
        return settings.controls;
    if (!settings.automatic.exposure.locked)
        written_ = wanted_;
    sent_ = settings.controls;
    sent_.exposureIsMetered = !settings.automatic.exposure.locked && settings.raw.compensation == 0;
    if (sensor_.limits.exposureTime)
        sent_.exposureTime = written_.time;
    if (sensor_.limits.sensitivity)
        sent_.sensitivity = written_.sensitivity;
    return sent_;
}

ThreeAResult ThreeA::process(const Settings &settings, const CapturedFrame &captured, Rect region)
{
    ThreeAResult out{settings.automatic};
    auto &[exposure, balance, focus] = out.automatic;
    std::tie(focus, out.focusState) = autoFocus_.process(settings, captured);
    if (!settings.runsOwnIsp() || sensor_.keepsItsAutoExposure()) {
        watchSensor(captured);
        exposure = automaticOf(captured, &Controls::autoExposure, &Controls::exposureLock, exposure);
    }
    if (settings.runsOwnIsp())
        out.development = develop(settings, captured, region);
    else
        balance = automaticOf(captured, &Controls::autoWhiteBalance, &Controls::whiteBalanceLock, balance);
    if (isBayer(settings.mode.format) && !out.development)
        out.development = developmentBy(sensor_, captured.frame, settings.mode.format);
    out.exposureState = exposureState(exposure, settings.precaptureTrigger);
    out.balanceState = stateOf(balance, balanceConverged_);
    return out;
}

// A sensor's own algorithms count as converged once their settings hold and what they tell has come to rest.
void ThreeA::watchSensor(const CapturedFrame &captured)
{
    const Controls &measured = captured.frame.measured;
    exposureConverged_ = captured.exact && !isExposureSearching(captured.frame.convergence) &&
                         steady(measured.exposureTime, lastMeasured_.exposureTime) &&
                         steady(measured.sensitivity, lastMeasured_.sensitivity);
    balanceConverged_ = captured.exact && steady(measured.colorTemperature, lastMeasured_.colorTemperature);
    lastMeasured_ = measured;
}

Development ThreeA::develop(const Settings &settings, const CapturedFrame &captured, Rect region)
{
    Development development =
        Development::calibrated(calibrationOf(captured.frame, sensor_.raw), settings.mode.format);
    RawParams &params = development.params;
    const Metadata *recorded = captured.frame.recorded ? captured.frame.recorded->result.get() : nullptr;
    const bool asRecorded = recorded && colorGainsIn(*recorded);
    if (asRecorded) {
        development.readFrom(*recorded);
    } else {
        if (settings.automatic.exposure.on)
            development.boost = int32_t(std::lround(wanted_.digitalGain * kUnitBoost));
        const bool metering = settings.automatic.exposure.on && !settings.automatic.exposure.locked &&
                              !sensor_.keepsItsAutoExposure();
        const bool balancing = settings.automatic.balance.on && !settings.automatic.balance.locked;
        if ((metering || balancing) && captured.frame.damage.empty()) {
            const BayerStatistics statistics = measureBayer(captured.frame.image, params, region);
            if (metering)
                meter(settings, captured, statistics);
            if (balancing) {
                const AutoWhiteBalance::Result result = autoBalance_.update(
                    statistics, knownDaylightGains(sensor_.raw, captured.frame), params.colorMatrix);
                gains_ = result.gains;
                temperature_ = result.temperature;
                balanceConverged_ = result.converged;
            }
        }
        params.gains = gains_;
        if (settings.automatic.balance.on && !settings.raw.temperature)
            development.temperature = temperature_;
    }

    if (settings.raw.temperature)
        params.gains = gainsForTemperature(*settings.raw.temperature, sensor_.raw.daylightGains,
                                           sensor_.raw.colorMatrix);
    if (asRecorded || !settings.automatic.balance.on) {
        params.gains = settings.raw.gains.value_or(params.gains);
        params.colorMatrix = settings.raw.matrix.value_or(params.colorMatrix);
    }
    if (asRecorded || !settings.automatic.exposure.on)
        development.boost = settings.raw.boost.value_or(development.boost);
    params.gamma = settings.raw.gamma.value_or(params.gamma);
    params.demosaic = settings.raw.demosaic;
    return development;
}

void ThreeA::meter(const Settings &settings, const CapturedFrame &captured, const BayerStatistics &statistics)
{
    const ControlLimits &limits = sensor_.limits;
    // A frame of unknown exposure says nothing of the scene.
    if ((limits.exposureTime && !captured.known.exposureTime) ||
        (limits.sensitivity && !captured.known.sensitivity))
        return;
    const Exposure ofFrame{captured.known.exposureTime.value_or(wanted_.time),
                           captured.known.sensitivity.value_or(wanted_.sensitivity), wanted_.digitalGain};
    const AutoExposure::Result result =
        autoExposure_.update(statistics, ofFrame, exposureLimits(settings), settings.raw.compensation);
    wanted_ = result.next;
    exposureConverged_ = result.converged;
}

ExposureLimits ThreeA::exposureLimits(const Settings &settings) const
{
    const std::vector<AntiBanding> &offered = sensor_.limits.antiBanding;
    const AntiBanding own = offered.empty() ? AntiBanding::Off : offered[0];
    ExposureLimits limits{.flickerPeriod = flickerPeriodOf(settings.controls.antiBanding.value_or(own))};
    limits.max.digitalGain = kMaxDigitalGain;
    if (const auto &time = sensor_.limits.exposureTime) {
        limits.min.time = time->min;
        limits.max.time = std::clamp(settings.controls.frameDuration.value_or(settings.mode.rate.interval()),
                                     time->min, time->max);
    }
    if (const auto &sensitivity = sensor_.limits.sensitivity) {
        limits.min.sensitivity = sensitivity->min;
        limits.max.sensitivity = sensitivity->max;
    }
    return limits;
}

uint8_t ThreeA::exposureState(AutoMode exposure, uint8_t trigger)
{
    namespace Trigger = tags::control::AePrecaptureTrigger;
    const bool goesOn = precapture_ && !exposureConverged_ && trigger != Trigger::kCancel;
    precapture_ = exposure.on && !exposure.locked && (trigger == Trigger::kStart || goesOn);
    return precapture_ ? tags::control::AeState::kPrecapture : stateOf(exposure, exposureConverged_);
}

} // namespace camera3::device
