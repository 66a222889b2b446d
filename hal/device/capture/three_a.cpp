#include "hal/device/capture/three_a.h"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "hal/base/clock.h"

namespace camera3::device {
namespace {

constexpr int kUnitIso = Exposure{}.sensitivity;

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

ThreeA::ThreeA(const SensorInfo &sensor) : sensor_(sensor)
{
    Exposure initial;
    if (sensor.limits.exposureTime)
        initial.time = sensor.limits.exposureTime->initial;
    if (sensor.limits.sensitivity)
        initial.sensitivity = sensor.limits.sensitivity->initial;
    exposure_.startFrom(initial, 0);
    balance_.video().gains = sensor.raw.daylightGains;
}

void ThreeA::restart(const SensorMode &mode)
{
    const ControlLimits &limits = sensor_.limits;
    const bool isLinear = isBayer(mode.format);
    // V4L2 gives the gain no unit, and libcamera only guesses a webcam's.
    const bool knowsGain = !sensor_.ownModes && (isLinear || limits.maxFrameDuration);
    const Limits<int> gain = limits.sensitivity.value_or(Limits<int>{kUnitIso, kUnitIso, kUnitIso});
    meter_.forget();
    exposure_.restart(SensorResponse(isLinear, knowsGain, gain.min, gain.max));
}

ThreeA::Balance &ThreeA::balanceOf(const Settings &settings)
{
    return balance_.of(settings.balanceRegions, settings.awaitsControls);
}

ExposureGoal ThreeA::goalOf(const Settings &settings) const
{
    const ExposureAim &aim = settings.exposureAim;
    const std::vector<AntiBanding> &offered = sensor_.limits.antiBanding;
    const AntiBanding own = offered.empty() ? AntiBanding::Off : offered[0];
    ExposureLimits limits{.flickerPeriod = flickerPeriodOf(settings.controls.antiBanding.value_or(own))};
    if (settings.runsOwnIsp())
        limits.max.digitalGain = kMaxDigitalGain;
    if (const auto &time = sensor_.limits.exposureTime) {
        // A camera that processes its frames lengthens one whose exposure leaves no room to read it out.
        constexpr int64_t kReadoutShare = 32;
        const int64_t frame = settings.controls.frameDuration.value_or(settings.mode.rate.interval());
        const int64_t longest = settings.runsOwnIsp() ? frame : frame - frame / kReadoutShare;
        limits.min.time = aim.time.value_or(time->min);
        limits.max.time = aim.time.value_or(
            std::clamp(std::min(longest, aim.longestTime.value_or(longest)), time->min, time->max));
    }
    if (const auto &sensitivity = sensor_.limits.sensitivity) {
        limits.min.sensitivity = aim.sensitivity.value_or(sensitivity->min);
        limits.max.sensitivity = aim.sensitivity.value_or(sensitivity->max);
    }
    return {limits, aim.compensation, aim.regions, settings.automatic.exposure.locked,
            settings.awaitsControls};
}

// Nothing unless it has all that the sensor can set.
std::optional<Exposure> ThreeA::exposureIn(const Controls &controls) const
{
    const ControlLimits &limits = sensor_.limits;
    if ((limits.exposureTime && !controls.exposureTime) || (limits.sensitivity && !controls.sensitivity))
        return std::nullopt;
    Exposure exposure;
    if (limits.exposureTime && controls.exposureTime)
        exposure.time = *controls.exposureTime;
    if (limits.sensitivity && controls.sensitivity)
        exposure.sensitivity = *controls.sensitivity;
    return exposure;
}

const Controls &ThreeA::controlsFor(const Settings &settings)
{
    if (!settings.metersExposure && !settings.metersBalance)
        return settings.controls;
    meter_.collect();
    sent_ = settings.controls;
    sent_.meteringAim = 0;
    if (settings.metersExposure) {
        const Exposure exposure = exposure_.toWrite(goalOf(settings));
        sent_.exposureIsMetered =
            !settings.automatic.exposure.locked && settings.exposureAim == ExposureAim{};
        if (sensor_.limits.exposureTime)
            sent_.exposureTime = exposure.time;
        if (sensor_.limits.sensitivity)
            sent_.sensitivity = exposure.sensitivity;
    }
    if (settings.metersBalance && !settings.runsOwnIsp())
        balanceOf(settings).loop.write(sent_, sensor_.limits, settings.automatic.balance.locked);
    return sent_;
}

bool ThreeA::noteApplied(const Settings &settings, const Controls &applied)
{
    const std::optional<Exposure> given = settings.metersExposure ? exposureIn(applied) : std::nullopt;
    controlsExposure_ = given || !settings.metersExposure;
    return exposure_.noteWrite(given, monotonicNow());
}

ThreeAResult ThreeA::process(const Settings &settings, CapturedFrame &captured, const Framing &framing,
                             int round, FrameMeter::Decoding decoding)
{
    ThreeAResult out{settings.automatic};
    auto &[exposure, balance, focus] = out.automatic;
    std::tie(focus, out.focusState) = autoFocus_.process(settings, captured);
    // Also after our loops have stopped, or their last frames would be metered when they next start.
    meter_.collect();
    followCamera(settings, captured, out.automatic);

    const SensorFrame &frame = captured.frame;
    const PixelFormat format = settings.mode.format;
    if (settings.runsOwnIsp())
        out.development = Development::calibrated(calibrationOf(frame, sensor_.raw), format);
    else if (isBayer(format))
        out.development = developmentBy(sensor_, frame, format);
    // A recording or a DNG tells how its mosaic was developed, which takes the place of our algorithms.
    const Metadata *recorded = frame.recorded ? frame.recorded->result.get() : nullptr;
    if (!settings.runsOwnIsp() || (recorded && !colorGainsIn(*recorded)))
        recorded = nullptr;

    std::optional<ExposureLoop::Shot> shot;
    if (!recorded && (settings.metersExposure || settings.metersBalance)) {
        shot = shoot(settings, captured, round);
        const bool balances = settings.metersBalance && !balance.locked;
        // A frame that may have to pass never gets to the renderer.
        if (needsAnotherFrame(settings, shot, round) || (shot && exposure_.isGuess(*shot)))
            decoding = FrameMeter::Decoding::Here;
        if (balances || (shot && !exposure.locked))
            out.meteringImage =
                meter_.meter(frame, out.development ? out.development->params : RawParams{}, framing,
                             balances, decoding, meteringOf(settings, captured, shot, balances));
        out.needsAnotherFrame = needsAnotherFrame(settings, shot, round);
    }
    if (shot)
        exposureConverged_ = exposure_.isConvergedOn(*shot);
    if (settings.metersBalance)
        balanceConverged_ = balanceOf(settings).converged;
    if (settings.runsOwnIsp() && out.development) {
        if (shot)
            out.development->boost = int32_t(std::lround(shot->digitalGain * kUnitBoost));
        develop(*out.development, settings, recorded);
    }
    out.exposureState = exposureState(exposure, settings.precaptureTrigger);
    out.balanceState = stateOf(balance, balanceConverged_);
    return out;
}

// A camera's own algorithms count as converged once their settings hold and what they tell has come to rest.
// Our loops would take over from where those are.
void ThreeA::followCamera(const Settings &settings, const CapturedFrame &captured, AutoModes &automatic)
{
    const Controls &measured = captured.frame.measured;
    if (!settings.metersExposure && (!settings.runsOwnIsp() || sensor_.keepsItsAutoExposure())) {
        exposureConverged_ = captured.exact && !isExposureSearching(captured.frame.convergence) &&
                             steady(measured.exposureTime, lastMeasured_.exposureTime) &&
                             steady(measured.sensitivity, lastMeasured_.sensitivity);
        automatic.exposure =
            automaticOf(captured, &Controls::autoExposure, &Controls::exposureLock, automatic.exposure);
        if (automatic.exposure.on && !settings.awaitsControls)
            exposure_.startFrom(exposureIn(measured),
                                float(settings.controls.exposureCompensation.value_or(0)) *
                                    sensor_.limits.compensationStep);
    }
    if (!settings.metersBalance && !settings.runsOwnIsp()) {
        balanceConverged_ =
            captured.exact && steady(measured.colorTemperature, lastMeasured_.colorTemperature);
        automatic.balance = automaticOf(captured, &Controls::autoWhiteBalance, &Controls::whiteBalanceLock,
                                        automatic.balance);
        if (automatic.balance.on && !settings.awaitsControls) {
            balance_.video().loop.startFrom(measured);
            balance_.video().converged = false;
        }
    }
    lastMeasured_ = measured;
}

std::optional<ExposureLoop::Shot> ThreeA::shoot(const Settings &settings, CapturedFrame &captured, int round)
{
    if (!settings.metersExposure)
        return std::nullopt;
    std::optional<Exposure> known = exposureIn(captured.known);
    if (!known && captured.frame.controls)
        known = exposureIn(*captured.frame.controls);
    // After the first round, the lost frames include those that have been counted.
    const ExposureLoop::Shot shot =
        exposure_.shoot(goalOf(settings), known, round > 0 ? 1 : captured.lost + 1,
                        captured.frame.timestamp + settings.mode.rate.interval());
    if (const std::optional<Exposure> seen = known ? std::nullopt : exposure_.seenIn(shot)) {
        captured.known.exposureTime = seen->time;
        if (sensor_.limits.sensitivity)
            captured.known.sensitivity = seen->sensitivity;
    }
    return shot;
}

// It may run after the request has gone, so it keeps copies.
FrameMeter::Use ThreeA::meteringOf(const Settings &settings, const CapturedFrame &captured,
                                   const std::optional<ExposureLoop::Shot> &shot, bool balances)
{
    Controls known;
    known.colorTemperature = captured.known.colorTemperature;
    known.colorGains = captured.known.colorGains;
    return [this, shot, balances, known, regions = settings.balanceRegions, awaited = settings.awaitsControls,
            develops = settings.runsOwnIsp(),
            daylight = knownDaylightGains(sensor_.raw, captured.frame)](const MeteredPicture &picture) {
        std::optional<FrameStatistics> whole;
        const auto measure = [&](const std::vector<MeteringRegion> &these) {
            if (!these.empty())
                return picture.measure(these);
            return whole ? *whole : whole.emplace(picture.measure({}));
        };
        // The dark and bright frames of a bracket keep the colours of the others.
        const bool isOffset = shot && exposure_.isOffset(*shot);
        if (shot)
            exposure_.meter(*shot, measure(shot->goal.regions),
                            exposure_.watchesPicture() ? measure({}) : FrameStatistics{});
        if (!balances)
            return;
        Balance &balance = balance_.of(regions, awaited);
        if (isOffset && balance.converged)
            return;
        if (develops) {
            const AutoWhiteBalance::Result result =
                balance.algorithm.update(measure(regions), daylight, picture.raw.colorMatrix);
            balance.gains = result.gains;
            balance.temperature = result.temperature;
            balance.converged = result.converged;
        } else {
            balance.loop.meter(measure(regions), known, sensor_.limits, isBayer(picture.image.format));
            balance.converged = balance.loop.isConverged();
        }
    };
}

bool ThreeA::needsAnotherFrame(const Settings &settings, const std::optional<ExposureLoop::Shot> &shot,
                               int round)
{
    // A round takes one frame with a known control delay, and the longest possible delay without.
    const int mostRounds = sensor_.controlDelay ? 30 : 8;
    if (!settings.awaitsControls)
        return false;
    if (shot && round == mostRounds)
        exposure_.giveUpSettling(shot->goal);
    // The write that follows from giving up still has to arrive.
    if (round > mostRounds + sensor_.controlDelay.value_or(0))
        return false;
    if (shot && controlsExposure_) {
        // Its exposure may have been written while the scene was still being metered.
        const bool mayBeEarly = round > 0 || shot->goal.compensation != 0 || exposure_.isOffset(*shot);
        if (!exposure_.hasSettled(shot->goal) || (mayBeEarly && !exposure_.shows(*shot)))
            return true;
    }
    return !settings.balanceRegions.empty() && !settings.automatic.balance.locked &&
           balanceOf(settings).isBranch && !balanceOf(settings).converged;
}

void ThreeA::develop(Development &development, const Settings &settings, const Metadata *recorded)
{
    RawParams &params = development.params;
    if (recorded) {
        development.readFrom(*recorded);
        development.compensate(settings.exposureAim.compensation);
    } else {
        params.gains = balanceOf(settings).gains;
        if (settings.automatic.balance.on && !settings.raw.temperature)
            development.temperature = balanceOf(settings).temperature;
    }
    if (settings.raw.temperature)
        params.gains = gainsForTemperature(*settings.raw.temperature, sensor_.raw.daylightGains,
                                           sensor_.raw.colorMatrix);
    if (recorded || !settings.automatic.balance.on) {
        params.gains = settings.raw.gains.value_or(params.gains);
        params.colorMatrix = settings.raw.matrix.value_or(params.colorMatrix);
    }
    if (recorded || !settings.automatic.exposure.on)
        development.boost = settings.raw.boost.value_or(development.boost);
    params.gamma = settings.raw.gamma.value_or(params.gamma);
    params.demosaic = settings.raw.demosaic;
}

uint8_t ThreeA::exposureState(AutoMode exposure, uint8_t trigger)
{
    namespace Trigger = tags::control::AePrecaptureTrigger;
    const bool goesOn = precapture_ && !exposureConverged_ && trigger != Trigger::kCancel;
    precapture_ = exposure.on && !exposure.locked && (trigger == Trigger::kStart || goesOn);
    return precapture_ ? tags::control::AeState::kPrecapture : stateOf(exposure, exposureConverged_);
}

} // namespace camera3::device
