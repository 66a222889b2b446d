#include "hal/device/tags/characteristics.h"

#include <algorithm>

#include "hal/abi/extension.h"
#include "hal/device/tags/metering.h"
#include "hal/device/tags/raw_tags.h"
#include "hal/device/tags/sensor_settings.h"
#include "hal/device/tags/templates.h"
#include "hal/metadata/vendor.h"

namespace camera3::device {
namespace {

// Noise at quality 100 takes about two bytes a pixel; EXIF takes up to 64 KiB.
constexpr int kMaxJpegBytesPerPixel = 3;
constexpr int kMaxJpegHeaderBytes = 72 << 10;
// What a slow core needs to encode, in ns.
constexpr int64_t kJpegStallPerPixel = 20;

void describeOwnControls(Metadata &out, const SensorInfo &sensor)
{
    if (const std::optional<Controls> &own = sensor.ownModes)
        out.set(tags::vendor::info::ownModes,
                {own->autoExposure != false, own->autoWhiteBalance != false, own->autoFocus != false});
    for (const auto &[kind, tag] :
         {std::pair(RawControl::Kind::Action, tags::vendor::info::actionControls),
          std::pair(RawControl::Kind::Layout, tags::vendor::info::layoutControls)}) {
        std::string names;
        for (const RawControl &control : sensor.rawControls)
            names += control.kind == kind ? control.name + "\n" : "";
        if (!names.empty())
            out.setText(tag, names);
    }
}

void describeIdentity(Metadata &out, const Capabilities &can)
{
    const SensorInfo &sensor = can.sensor;
    out.setText(tags::vendor::info::name, sensor.model);
    out.setText(tags::vendor::info::path, sensor.path);
    out.set(tags::vendor::info::exportsDmaBuf, sensor.exportsDmaBuf);
    out.set(tags::vendor::info::freeRunning, sensor.freeRunning);
    out.set(tags::vendor::sensor::controlDelay, sensor.controlDelay.value_or(-1));
    setModeRanges(out, sensor.modes);
    describeOwnControls(out, sensor);
    if (sensor.followsSignal)
        out.set(tags::vendor::info::followsSignal, 1);
    if (sensor.duration)
        out.set(tags::vendor::info::duration, *sensor.duration);
    if (!sensor.recordedGeometry.empty()) {
        out.set(tags::vendor::info::recordedArraySize,
                {sensor.recordedArray.width, sensor.recordedArray.height});
        out.set(tags::vendor::frame::recordedGeometry, sensor.recordedGeometry);
    }

    const Size array = can.activeArray;
    out.set(tags::lens::facing, uint8_t(sensor.facing));
    setMounting(out, sensor.mounting());
    out.set(tags::sensor::info::pixelArraySize, {array.width, array.height});
    out.set(tags::sensor::info::activeArraySize, {0, 0, array.width, array.height});
    out.set(tags::sensor::info::preCorrectionActiveArraySize, {0, 0, array.width, array.height});
    out.set(tags::sensor::info::timestampSource, tags::sensor::info::TimestampSource::kUnknown);
    out.set(tags::flash::info::available, 0);
}

void describeStreams(Metadata &out, const Capabilities &can)
{
    std::vector<int32_t> configurations;
    std::vector<int64_t> durations;
    std::vector<int64_t> stalls;
    std::vector<int32_t> conversions;
    int lastInputFormat = 0;
    int64_t largestArea = 0;
    for (const auto &[format, size, duration, alsoInput] : can.streams) {
        largestArea = std::max(largestArea, size.area());
        configurations.insert(configurations.end(), {format, size.width, size.height, CAMERA3_STREAM_OUTPUT});
        durations.insert(durations.end(), {format, size.width, size.height, duration});
        if (format == HAL_PIXEL_FORMAT_BLOB)
            stalls.insert(stalls.end(), {format, size.width, size.height, size.area() * kJpegStallPerPixel});
        if (!alsoInput)
            continue;
        configurations.insert(configurations.end(), {format, size.width, size.height, CAMERA3_STREAM_INPUT});
        if (std::exchange(lastInputFormat, format) != format)
            conversions.insert(conversions.end(),
                               {format, 2, HAL_PIXEL_FORMAT_YCBCR_420_888, HAL_PIXEL_FORMAT_BLOB});
    }
    out.set(tags::scaler::availableStreamConfigurations, configurations);
    out.set(tags::scaler::availableMinFrameDurations, durations);
    out.set(tags::scaler::availableStallDurations, stalls);
    out.set(tags::scaler::availableInputOutputFormatsMap, conversions);
    out.set(tags::scaler::availableMaxDigitalZoom, kMaxZoom);
    out.set(tags::scaler::croppingType, tags::scaler::CroppingType::kFreeform);
    out.set(tags::control::zoomRatioRange, {1, kMaxZoom});
    out.set(tags::jpeg::maxSize, int32_t(largestArea * kMaxJpegBytesPerPixel + kMaxJpegHeaderBytes));
    out.set(tags::jpeg::availableThumbnailSizes, {0, 0, 160, 120, 256, 144, 240, 180, 320, 180, 320, 240});

    out.set(tags::request::maxNumOutputStreams,
            {can.someBayer ? kMaxOutputStreams : 0, kMaxOutputStreams, kMaxOutputStreams});
    out.set(tags::request::maxNumInputStreams, 1);
    out.set(tags::request::partialResultCount, kPartialResultCount);
    out.set(tags::request::pipelineMaxDepth, uint8_t(can.pipelineDepth()));
    out.set(tags::reprocess::maxCaptureStall, 0);
    out.set(tags::sync::maxLatency, can.sensor.controlDelay ? tags::sync::MaxLatency::kPerFrameControl
                                                            : tags::sync::MaxLatency::kUnknown);
}

// Hosts expect these lists even of a camera that has none of the features.
void describeAbsentFeatures(Metadata &out)
{
    for (const Tag<uint8_t> modes :
         {tags::control::availableEffects, tags::control::availableSceneModes,
          tags::control::availableVideoStabilizationModes, tags::colorCorrection::availableAberrationModes,
          tags::lens::info::availableOpticalStabilization, tags::statistics::info::availableFaceDetectModes})
        out.set(modes, 0);
    out.set(tags::statistics::info::maxFaceCount, 0);
    out.set(tags::sensor::availableTestPatternModes, tags::sensor::TestPatternMode::kOff);
    out.set(tags::edge::availableEdgeModes, {tags::edge::Mode::kOff, tags::edge::Mode::kZeroShutterLag});
    out.set(tags::noiseReduction::availableNoiseReductionModes,
            {tags::noiseReduction::Mode::kOff, tags::noiseReduction::Mode::kZeroShutterLag});
}

void describeLevel(Metadata &out, const Capabilities &can)
{
    namespace Capability = tags::request::AvailableCapabilities;
    const ControlLimits &limits = can.limits;
    std::vector<uint8_t> claims{Capability::kPrivateReprocessing, Capability::kYuvReprocessing};
    if (can.hasSensor)
        claims.push_back(Capability::kBackwardCompatible);
    if (limits.exposureTime && limits.sensitivity && limits.maxFrameDuration && can.sensor.controlDelay &&
        limits.exposureLock)
        claims.insert(claims.end(), {Capability::kManualSensor, Capability::kReadSensorSettings});
    if (can.hasSensor && can.findListed(HAL_PIXEL_FORMAT_RAW16, can.activeArray))
        claims.push_back(Capability::kRaw);
    std::sort(claims.begin(), claims.end());
    out.set(tags::request::availableCapabilities, claims);

    namespace Level = tags::info::SupportedHardwareLevel;
    out.set(tags::info::supportedHardwareLevel,
            can.sensor.facing == Facing::External ? Level::kExternal : Level::kLimited);
}

std::vector<int32_t> keysOf(const Metadata &metadata)
{
    std::vector<int32_t> keys(metadata.size());
    for (size_t i = 0; i < keys.size(); i++)
        keys[i] = int32_t(metadata[i].tag);
    return keys;
}

void describeKeys(Metadata &out, const Capabilities &can)
{
    std::vector<int32_t> keys = keysOf(buildTemplate(can, CAMERA3_TEMPLATE_PREVIEW));
    // These have no neutral value for a template to hold.
    for (const uint32_t tag :
         {tags::jpeg::gpsCoordinates.id, tags::jpeg::gpsProcessingMethod.id, tags::jpeg::gpsTimestamp.id})
        keys.push_back(int32_t(tag));
    if (!can.sensor.rawControls.empty())
        keys.push_back(int32_t(tags::vendor::request::extraControls.id));
    out.set(tags::request::availableRequestKeys, keys);

    std::erase(keys, int32_t(tags::demosaic::mode.id));
    std::erase(keys, int32_t(tags::vendor::request::extraControls.id));
    for (const uint32_t tag :
         {tags::control::aeState.id, tags::control::afState.id, tags::control::awbState.id,
          tags::sensor::timestamp.id, tags::sync::frameNumber.id, tags::request::pipelineDepth.id,
          tags::vendor::frame::timestampMeasured.id})
        keys.push_back(int32_t(tag));
    if (can.someBayer) {
        for (const uint32_t tag : {tags::sensor::dynamicBlackLevel.id, tags::sensor::dynamicWhiteLevel.id,
                                   tags::sensor::neutralColorPoint.id})
            keys.push_back(int32_t(tag));
    }
    if (std::ranges::count(can.sensor.modes, PixelFormat::Gray16, &ModeRange::format) > 0) {
        Metadata deep;
        setDeepSamples(deep, {});
        std::ranges::copy_if(keysOf(deep), std::back_inserter(keys),
                             [&](int32_t key) { return std::ranges::count(keys, key) == 0; });
    }
    out.set(tags::request::availableResultKeys, keys);
    out.set(tags::request::availableSessionKeys, int32_t(tags::control::aeTargetFpsRange.id));
    out.set(tags::request::availableCharacteristicsKeys, keysOf(out));
}

} // namespace

Metadata buildCharacteristics(const Capabilities &capabilities)
{
    Metadata out = advertiseSensorSettings(capabilities).statics;
    describeIdentity(out, capabilities);
    describeStreams(out, capabilities);
    advertiseMetering(out, capabilities);
    describeAbsentFeatures(out);
    std::optional<PixelFormat> raw = capabilities.rawFormat(HAL_PIXEL_FORMAT_RAW16);
    if (!raw)
        raw = capabilities.rawFormat(CAMERA3_PIXEL_FORMAT_RAW8);
    if (raw)
        describeRawSensor(out, capabilities.sensor.raw, *raw);
    describeLevel(out, capabilities);
    describeKeys(out, capabilities);
    out.sort();
    return out;
}

} // namespace camera3::device
