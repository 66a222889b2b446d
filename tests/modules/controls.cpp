#include "tests/modules/controls.h"

#include <algorithm>
#include <utility>

#include "hal/abi/camera3.h"

namespace test_module {

namespace {

namespace control = tags::control;
namespace Capability = tags::request::AvailableCapabilities;

constexpr int kMaxZoom = 4;

void addStreams(const Switches &switches, Metadata &out)
{
    std::vector<int32_t> streams;
    std::vector<int64_t> durations;
    for (const int format :
         {HAL_PIXEL_FORMAT_YCBCR_420_888, HAL_PIXEL_FORMAT_IMPLEMENTATION_DEFINED, HAL_PIXEL_FORMAT_BLOB}) {
        if (format == HAL_PIXEL_FORMAT_BLOB && switches.has("no-jpeg"))
            continue;
        for (const auto [width, height] : kSizes) {
            streams.insert(streams.end(), {format, width, height, 0});
            durations.insert(durations.end(), {format, width, height, switches.frameDuration()});
        }
    }
    streams.insert(streams.end(), {HAL_PIXEL_FORMAT_YCBCR_420_888, kArray.width, kArray.height, 1});
    out.set(tags::scaler::availableStreamConfigurations, streams);
    out.set(tags::scaler::availableMinFrameDurations, durations);
    out.set(tags::scaler::availableInputOutputFormatsMap,
            {HAL_PIXEL_FORMAT_YCBCR_420_888, 2, HAL_PIXEL_FORMAT_YCBCR_420_888, HAL_PIXEL_FORMAT_BLOB});
    out.set(tags::request::maxNumOutputStreams, {0, switches.is("claim", "one-stream") ? 1 : 3, 1});
    out.set(tags::request::maxNumInputStreams, 1);
    out.set(tags::jpeg::maxSize, kJpegMaxSize);
}

void addClaims(const Switches &switches, Metadata &out)
{
    namespace Level = tags::info::SupportedHardwareLevel;
    out.set(tags::info::supportedHardwareLevel, Level::kLimited);
    for (const auto &[claim, level] :
         {std::pair{"legacy", Level::kLegacy}, {"full", Level::kFull}, {"level3", Level::k3}}) {
        if (switches.is("claim", claim))
            out.set(tags::info::supportedHardwareLevel, level);
    }
    std::vector capabilities = {Capability::kBackwardCompatible, Capability::kYuvReprocessing};
    for (const auto &[claim, capability] : {std::pair{"manual-sensor", Capability::kManualSensor},
                                            {"post-processing", Capability::kManualPostProcessing},
                                            {"burst", Capability::kBurstCapture},
                                            {"raw", Capability::kRaw}}) {
        if (switches.is("claim", claim))
            capabilities.push_back(capability);
    }
    out.set(tags::request::availableCapabilities, capabilities);
    if (!switches.is("claim", "no-stall"))
        out.set(tags::reprocess::maxCaptureStall, 2);
}

void addControls(const Switches &switches, Metadata &out)
{
    const int fps = switches.number("fps", 30);
    out.set(control::aeAvailableTargetFpsRanges, {fps, fps});
    out.set(control::availableModes, {control::Mode::kOff, control::Mode::kAuto});
    out.set(control::aeAvailableModes, {control::AeMode::kOff, control::AeMode::kOn});
    out.set(control::awbAvailableModes, {control::AwbMode::kOff, control::AwbMode::kAuto});
    out.set(control::afAvailableModes,
            {control::AfMode::kOff, control::AfMode::kAuto, control::AfMode::kContinuousPicture});
    out.set(control::aeLockAvailable, 1);
    out.set(control::awbLockAvailable, 1);
    out.set(control::aeCompensationRange, {-2, 2});
    out.set(tags::edge::availableEdgeModes, {tags::edge::Mode::kOff, tags::edge::Mode::kZeroShutterLag});
    out.set(tags::noiseReduction::availableNoiseReductionModes,
            {tags::noiseReduction::Mode::kOff, tags::noiseReduction::Mode::kZeroShutterLag});
    out.set(tags::scaler::availableMaxDigitalZoom, float(kMaxZoom));

    const Metadata preview = requestTemplate(switches, CAMERA3_TEMPLATE_PREVIEW);
    std::vector<int32_t> keys;
    for (size_t i = 0; i < preview.size(); ++i)
        keys.push_back(int32_t(preview[i].tag));
    out.set(tags::request::availableRequestKeys, keys);
}

} // namespace

Metadata characteristics(const Switches &switches)
{
    Metadata out;
    addStreams(switches, out);
    addClaims(switches, out);
    addControls(switches, out);
    out.set(tags::sensor::info::activeArraySize, {0, 0, kArray.width, kArray.height});
    out.set(tags::sensor::info::pixelArraySize, {kArray.width, kArray.height});
    out.set(tags::sensor::info::timestampSource, tags::sensor::info::TimestampSource::kUnknown);
    out.set(tags::sensor::orientation, 0);
    out.set(tags::flash::info::available, 0);
    out.set(tags::sync::maxLatency, 0);
    out.set(tags::request::pipelineMaxDepth, 4);
    if (switches.has("partials"))
        out.set(tags::request::partialResultCount, switches.number("partials", 2));
    if (switches.has("managed"))
        out.set(tags::info::supportedBufferManagementVersion, 0);
    if (!switches.has("unsorted"))
        out.sort();
    return out;
}

Metadata requestTemplate(const Switches &switches, int type)
{
    const bool automatic = type != CAMERA3_TEMPLATE_MANUAL || switches.has("automatic-manual");
    const int fps = switches.number("fps", 30);
    Metadata out;
    out.set(control::captureIntent, type);
    for (const auto mode : {control::mode, control::aeMode, control::awbMode, control::afMode})
        out.set(mode, automatic);
    for (const auto idle : {control::aeLock, control::awbLock, control::afTrigger,
                            control::aePrecaptureTrigger, tags::edge::mode, tags::noiseReduction::mode})
        out.set(idle, 0);
    out.set(control::aeExposureCompensation, 0);
    out.set(control::aeTargetFpsRange, {fps, fps});
    out.set(tags::scaler::cropRegion, {0, 0, kArray.width, kArray.height});
    if (!switches.has("thin-template") || type == CAMERA3_TEMPLATE_PREVIEW)
        out.set(tags::jpeg::quality, 95);
    if (switches.has("vendor-tags"))
        out.set(camera3::Tag<int32_t>{kKnobTag}, 0);
    return out;
}

camera3::Rect cropRegion(const Switches &switches, const Metadata &settings)
{
    const auto asked = settings.values(tags::scaler::cropRegion);
    if (asked.size() != 4 || switches.has("ignore-crop"))
        return camera3::Rect::of(kArray);
    const int zoom = switches.has("unlimited-zoom") ? 100 : kMaxZoom;
    const int width = std::clamp(asked[2], kArray.width / zoom, kArray.width);
    const int height = std::clamp(asked[3], kArray.height / zoom, kArray.height);
    return {std::clamp(asked[0], 0, kArray.width - width), std::clamp(asked[1], 0, kArray.height - height),
            width, height};
}

std::vector<uint8_t> damagedCopy(const Metadata &metadata)
{
    constexpr size_t kTypeOfFirstEntry = 48 + 12;
    std::vector<uint8_t> bytes(metadata.bytes().begin(), metadata.bytes().end());
    bytes.at(kTypeOfFirstEntry) = 77;
    return bytes;
}

void Algorithms::run(Metadata &result)
{
    const auto value = [&](camera3::Tag<uint8_t> tag) { return result.get(tag).value_or(0); };
    const bool enabled = value(control::mode) != control::Mode::kOff || switches_.has("ignore-control-mode");
    const auto state = [&](bool automatic, camera3::Tag<uint8_t> lock) {
        // AE and AWB number these three states alike.
        if (!enabled || !automatic)
            return control::AeState::kInactive;
        return value(lock) && !switches_.has("ignore-lock") ? control::AeState::kLocked
                                                            : control::AeState::kConverged;
    };
    precapture_ = value(control::aePrecaptureTrigger) == control::AePrecaptureTrigger::kStart ||
                  (precapture_ && switches_.has("endless-precapture"));
    result.set(control::aeState,
               precapture_ ? control::AeState::kPrecapture : state(value(control::aeMode), control::aeLock));
    result.set(control::awbState,
               state(value(control::awbMode) || switches_.has("restless-awb"), control::awbLock));
    result.set(control::afState, focus(enabled ? value(control::afMode) : 0, value(control::afTrigger)));
}

uint8_t Algorithms::focus(uint8_t mode, uint8_t trigger)
{
    const bool modeChanged = std::exchange(focusMode_, mode) != mode;
    if ((modeChanged && !switches_.has("sticky-focus")) || trigger == control::AfTrigger::kCancel)
        focusLocked_ = false;
    if (mode == control::AfMode::kOff)
        return control::AfState::kInactive;
    if (trigger == control::AfTrigger::kStart && !switches_.has("never-focus"))
        focusLocked_ = ++focusStarts_ == 1 || !switches_.has("ignore-second-trigger");
    if (focusLocked_)
        return control::AfState::kFocusedLocked;
    return mode == control::AfMode::kAuto ? control::AfState::kInactive : control::AfState::kPassiveFocused;
}

} // namespace test_module
