#include "hal/device/tags/templates.h"

#include "hal/device/tags/metering.h"
#include "hal/device/tags/sensor_settings.h"

namespace camera3::device {

Metadata buildTemplate(const Capabilities &can, int type)
{
    Metadata out = advertiseSensorSettings(can, type).defaults;
    addMeteringDefaults(out, can);
    // Intents are numbered as the templates are.
    out.set(tags::control::captureIntent, uint8_t(type));
    if (can.limits.maxFrameDuration)
        out.set(tags::blackLevel::lock, tags::blackLevel::Lock::kOff);
    if (can.someBayer) {
        setColorCorrection(out, can.sensor.raw.daylightGains, can.sensor.raw.colorMatrix);
        out.set(tags::control::postRawSensitivityBoost, kUnitBoost);
        out.set(tags::demosaic::mode, tags::demosaic::Mode::kFast);
        out.set(tags::tonemap::mode, tags::tonemap::Mode::kFast);
        out.set(tags::tonemap::gamma, kTemplateGamma);
    }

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
    out.sort();
    return out;
}

} // namespace camera3::device
