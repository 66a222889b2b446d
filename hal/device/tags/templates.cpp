#include "hal/device/tags/templates.h"

#include "hal/abi/camera3.h"
#include "hal/device/tags/raw_tags.h"

namespace camera3::device {
namespace {

void addExposureDefaults(Metadata &out, const Capabilities &can, bool automatic)
{
    namespace control = tags::control;
    const ControlLimits &limits = can.sensor.limits;
    out.set(control::aeMode, automatic ? control::AeMode::kOn : control::AeMode::kOff);
    out.set(control::aePrecaptureTrigger, control::AePrecaptureTrigger::kIdle);
    out.set(control::aeTargetFpsRange, {can.usualFrameRate, can.usualFrameRate});
    // No duration: as fast as the mode runs.
    out.set(tags::sensor::frameDuration, 0);
    if (limits.exposureLock || can.someBayer)
        out.set(control::aeLock, control::AeLock::kOff);
    if (can.compensation)
        out.set(control::aeExposureCompensation, can.compensation->initial);
    if (!limits.antiBanding.empty())
        out.set(control::aeAntibandingMode, uint8_t(limits.antiBanding.front()));
    if (limits.exposureTime)
        out.set(tags::sensor::exposureTime, limits.exposureTime->initial);
    if (limits.sensitivity)
        out.set(tags::sensor::sensitivity, limits.sensitivity->initial);
    if (limits.maxFrameDuration)
        out.set(tags::blackLevel::lock, tags::blackLevel::Lock::kOff);
}

void addColorDefaults(Metadata &out, const Capabilities &can, bool automatic)
{
    namespace control = tags::control;
    out.set(control::awbMode, automatic ? control::AwbMode::kAuto : control::AwbMode::kOff);
    if (can.sensor.limits.whiteBalanceLock || can.someBayer)
        out.set(control::awbLock, control::AwbLock::kOff);
    if (can.temperature || can.someBayer)
        out.set(tags::colorCorrection::mode, tags::colorCorrection::Mode::kFast);
    if (can.temperature)
        out.set(tags::colorCorrection::colorTemperature, can.temperature->initial);
    if (!can.someBayer)
        return;
    setColorCorrection(out, can.sensor.raw.daylightGains, can.sensor.raw.colorMatrix);
    out.set(control::postRawSensitivityBoost, kUnitBoost);
    out.set(tags::demosaic::mode, tags::demosaic::Mode::kFast);
    out.set(tags::tonemap::mode, tags::tonemap::Mode::kFast);
    out.set(tags::tonemap::gamma, kTemplateGamma);
}

void addFocusDefaults(Metadata &out, const ControlLimits &limits, int type)
{
    namespace AfMode = tags::control::AfMode;
    const bool video = type == CAMERA3_TEMPLATE_VIDEO_RECORD || type == CAMERA3_TEMPLATE_VIDEO_SNAPSHOT;
    const uint8_t continuous = video ? AfMode::kContinuousVideo : AfMode::kContinuousPicture;
    out.set(tags::control::afMode,
            limits.autoFocus && type != CAMERA3_TEMPLATE_MANUAL ? continuous : AfMode::kOff);
    out.set(tags::control::afTrigger, tags::control::AfTrigger::kIdle);
    if (limits.focusDistance)
        out.set(tags::lens::focusDistance, limits.focusDistance->initial);
}

void addOutputDefaults(Metadata &out, const Capabilities &can, int type)
{
    const bool video = type == CAMERA3_TEMPLATE_PREVIEW || type == CAMERA3_TEMPLATE_VIDEO_RECORD;
    const bool zsl = type == CAMERA3_TEMPLATE_ZERO_SHUTTER_LAG;
    out.set(tags::scaler::cropRegion, {0, 0, can.activeArray.width, can.activeArray.height});
    out.set(tags::control::zoomRatio, 1);
    out.set(tags::jpeg::quality, video ? kVideoJpegQuality : kStillJpegQuality);
    out.set(tags::jpeg::orientation, 0);
    out.set(tags::jpeg::thumbnailQuality, kVideoJpegQuality);
    out.set(tags::jpeg::thumbnailSize, {160, 120});
    out.set(tags::edge::mode, zsl ? tags::edge::Mode::kZeroShutterLag : tags::edge::Mode::kOff);
    out.set(tags::noiseReduction::mode,
            zsl ? tags::noiseReduction::Mode::kZeroShutterLag : tags::noiseReduction::Mode::kOff);
}

} // namespace

Metadata buildTemplate(const Capabilities &capabilities, int type)
{
    const bool automatic = type != CAMERA3_TEMPLATE_MANUAL;
    Metadata out;
    // Intents are numbered as the templates are.
    out.set(tags::control::captureIntent, uint8_t(type));
    out.set(tags::control::mode, automatic ? tags::control::Mode::kAuto : tags::control::Mode::kOff);
    addExposureDefaults(out, capabilities, automatic);
    addColorDefaults(out, capabilities, automatic);
    addFocusDefaults(out, capabilities.sensor.limits, type);
    addOutputDefaults(out, capabilities, type);
    if (capabilities.sensor.limits.sceneLight) {
        out.set(tags::vendor::scene::light, 1);
        out.set(tags::vendor::scene::temperature, 6500);
    }
    out.sort();
    return out;
}

} // namespace camera3::device
