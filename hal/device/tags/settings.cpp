#include "hal/device/tags/settings.h"

#include <algorithm>
#include <cmath>

#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/device/tags/templates.h"
#include "hal/metadata/tag_table.h"

namespace camera3::device {
namespace {

// Room for what each frame adds to the echo, so that a result is one allocation.
constexpr size_t kResultEntries = 56;
constexpr size_t kResultDataBytes = 384;

template <typename T>
void requireCount(const Metadata &request, Tag<T> tag, size_t count)
{
    const std::optional<Metadata::Entry> entry = request.find(tag.id);
    if (entry && entry->count != count)
        throw Error(ErrorKind::InvalidArgument,
                    strprintf("%s takes %zu values, not %zu", TagTable::builtin().find(tag.id)->name, count,
                              entry->count));
}

class SettingsReader {
public:
    SettingsReader(Settings &settings, const Capabilities &capabilities)
        : out_(settings), request_(settings.request), can_(capabilities), limits_(capabilities.sensor.limits),
          allOff_(request_.get(tags::control::mode) == tags::control::Mode::kOff)
    {
    }

    void readTiming(const StreamSet &streams);
    void readExposure();
    void readBalance();
    void readFocus(const Settings *before);
    void readDevelopment();
    void readScene();
    void readOutput();

private:
    bool bayer() const { return isBayer(out_.mode.format); }
    bool isSet(Tag<uint8_t> tag) const { return request_.get(tag).value_or(0) != 0; }
    bool exposureIsOff(bool bayerMode) const;
    std::optional<int> wantedTemperature(uint8_t mode, const Limits<int> &range) const;

    // Clamped; empty if the camera lacks the control.
    template <typename T>
    std::optional<T> within(Tag<T> tag, const std::optional<Limits<T>> &range) const
    {
        if (!range)
            return std::nullopt;
        const T value = request_.get(tag).value_or(range->initial);
        return std::isnan(value) ? range->initial : std::clamp(value, range->min, range->max);
    }

    template <typename T>
    void echo(Tag<T> tag)
    {
        if (const std::optional<Metadata::Entry> entry = request_.find(tag.id))
            out_.echo.set(*entry);
    }

    Settings &out_;
    const Metadata &request_;
    const Capabilities &can_;
    const ControlLimits &limits_;
    const bool allOff_;
};

bool SettingsReader::exposureIsOff(bool bayerMode) const
{
    return allOff_ || (request_.get(tags::control::aeMode) == tags::control::AeMode::kOff &&
                       can_.canHoldExposure(bayerMode));
}

void SettingsReader::readTiming(const StreamSet &streams)
{
    const bool manual = exposureIsOff(isBayer(streams.mode().format));
    const Fraction target = targetRateIn(request_);
    int64_t duration = manual || streams.pinned() ? request_.get(tags::sensor::frameDuration).value_or(0) : 0;
    // A host that set the mode itself means nothing by the template's range.
    if (duration <= 0 && !manual && !(streams.pinned() && target == Fraction{can_.usualFrameRate, 1}))
        duration = target.interval();

    out_.mode = streams.mode();
    if (duration > 0 && (!limits_.maxFrameDuration || duration < out_.mode.rate.interval())) {
        constexpr int kScale = 1000;
        const int64_t scaled =
            std::clamp<int64_t>((kScale * kNanosecondsPerSecond + duration / 2) / duration, 1, INT32_MAX);
        out_.mode = streams.modeAt(Fraction{int(scaled), kScale}.reduced());
    }
    if (limits_.maxFrameDuration)
        out_.controls.frameDuration =
            std::max(std::min(duration, *limits_.maxFrameDuration), out_.mode.rate.interval());

    const int64_t interval = out_.controls.frameDuration.value_or(out_.mode.rate.interval());
    const auto rate =
        int32_t(std::lround(double(kNanosecondsPerSecond) / double(std::max<int64_t>(interval, 1))));
    out_.echo.set(tags::control::aeTargetFpsRange, {std::max(rate, 1), std::max(rate, 1)});
}

void SettingsReader::readExposure()
{
    namespace control = tags::control;
    auto &exposure = out_.exposure;
    Controls &controls = out_.controls;
    const bool canLock = bayer() || limits_.exposureLock;
    exposure.automatic = !exposureIsOff(bayer());
    exposure.locked = exposure.automatic && canLock && isSet(control::aeLock);
    exposure.trigger = request_.get(control::aePrecaptureTrigger).value_or(exposure.trigger);

    if (limits_.autoExposure)
        controls.autoExposure = exposure.automatic && !bayer();
    if (limits_.exposureLock && !bayer())
        controls.exposureLock = exposure.locked;
    if (!exposure.automatic) {
        controls.exposureTime = within(tags::sensor::exposureTime, limits_.exposureTime);
        controls.sensitivity = within(tags::sensor::sensitivity, limits_.sensitivity);
    } else if (const auto steps = within(control::aeExposureCompensation, can_.compensation); !bayer()) {
        controls.exposureCompensation = steps;
    } else if (steps) {
        exposure.compensation = float(*steps) * can_.compensationStep;
        out_.echo.set(control::aeExposureCompensation, *steps);
    }
    if (const std::vector<AntiBanding> &offered = limits_.antiBanding; !offered.empty()) {
        const auto wanted =
            AntiBanding(request_.get(control::aeAntibandingMode).value_or(uint8_t(offered[0])));
        controls.antiBanding = std::count(offered.begin(), offered.end(), wanted) ? wanted : offered[0];
    }

    out_.echo.set(control::mode, allOff_ ? control::Mode::kOff : control::Mode::kAuto);
    out_.echo.set(control::aeMode, exposure.automatic ? control::AeMode::kOn : control::AeMode::kOff);
    out_.echo.set(control::aePrecaptureTrigger, exposure.trigger);
    if (canLock || can_.someBayer)
        out_.echo.set(control::aeLock, canLock && isSet(control::aeLock));
}

std::optional<int> SettingsReader::wantedTemperature(uint8_t mode, const Limits<int> &range) const
{
    namespace correction = tags::colorCorrection;
    for (const auto &[preset, kelvin] : kWhiteBalancePresets) {
        if (preset == mode)
            return std::clamp(kelvin, range.min, range.max);
    }
    if (mode != tags::control::AwbMode::kOff)
        return std::nullopt;
    // Our own balance stays where it was unless a temperature is really asked for.
    const int kelvin = request_.get(correction::colorTemperature).value_or(range.initial);
    if (bayer() && kelvin == range.initial && request_.get(correction::mode) != correction::Mode::kCct)
        return std::nullopt;
    return std::clamp(kelvin, range.min, range.max);
}

void SettingsReader::readBalance()
{
    namespace control = tags::control;
    auto &balance = out_.balance;
    const std::optional<Limits<int>> range =
        bayer() ? can_.temperature.value_or(kSoftwareTemperature) : limits_.colorTemperature;
    uint8_t mode =
        allOff_ ? control::AwbMode::kOff : request_.get(control::awbMode).value_or(control::AwbMode::kAuto);
    const std::optional<int> kelvin = range ? wantedTemperature(mode, *range) : std::nullopt;
    if (mode == control::AwbMode::kOff ? !allOff_ && !range && !limits_.autoWhiteBalance : !kelvin)
        mode = control::AwbMode::kAuto;

    const bool canLock = bayer() || limits_.whiteBalanceLock;
    balance.automatic = mode == control::AwbMode::kAuto;
    balance.locked = balance.automatic && canLock && isSet(control::awbLock);
    (bayer() ? balance.temperature : out_.controls.colorTemperature) = kelvin;
    if (limits_.autoWhiteBalance)
        out_.controls.autoWhiteBalance = balance.automatic && !bayer();
    if (limits_.whiteBalanceLock && !bayer())
        out_.controls.whiteBalanceLock = balance.locked;

    out_.echo.set(control::awbMode, mode);
    if (canLock || can_.someBayer)
        out_.echo.set(control::awbLock, canLock && isSet(control::awbLock));
    if (range)
        out_.echo.set(tags::colorCorrection::mode,
                      kelvin ? tags::colorCorrection::Mode::kCct : tags::colorCorrection::Mode::kFast);
}

void SettingsReader::readFocus(const Settings *before)
{
    namespace control = tags::control;
    auto &focus = out_.focus;
    const uint8_t wanted = request_.get(control::afMode).value_or(control::AfMode::kContinuousPicture);
    const uint8_t trigger = request_.get(control::afTrigger).value_or(control::AfTrigger::kIdle);
    const bool automatic = limits_.autoFocus && !allOff_ && wanted != control::AfMode::kOff;
    if (automatic) {
        focus.mode =
            wanted == control::AfMode::kContinuousVideo ? wanted : control::AfMode::kContinuousPicture;
        const bool wasLocked = before && before->focus.mode == focus.mode && before->focus.locked;
        focus.locked =
            trigger == control::AfTrigger::kStart || (wasLocked && trigger != control::AfTrigger::kCancel);
    } else {
        out_.controls.focusDistance = within(tags::lens::focusDistance, limits_.focusDistance);
    }
    if (limits_.autoFocus)
        out_.controls.autoFocus = automatic && !focus.locked;
    out_.echo.set(control::afMode, focus.mode);
    out_.echo.set(control::afTrigger, trigger);
}

void SettingsReader::readDevelopment()
{
    namespace correction = tags::colorCorrection;
    if (!bayer())
        return;
    auto &raw = out_.raw;
    const RawParams usual = Development::calibrated(can_.sensor.raw, out_.mode.format).params;
    const bool stated = request_.get(correction::mode) == correction::Mode::kTransformMatrix;
    if (const auto gains = colorGainsIn(request_); stated || gains != usual.gains)
        raw.gains = gains;
    if (const auto matrix = colorMatrixIn(request_); stated || matrix != usual.colorMatrix)
        raw.matrix = matrix;
    raw.gamma = gammaIn(request_);
    if (const int32_t boost = request_.get(tags::control::postRawSensitivityBoost).value_or(0);
        boost > kUnitBoost)
        raw.boost = std::min(boost, kUnitBoost * kMaxDigitalGain);
    if (request_.get(tags::demosaic::mode) == tags::demosaic::Mode::kHighQuality)
        raw.demosaic = Demosaic::HighQuality;

    if (!out_.balance.automatic && (raw.gains || raw.matrix))
        out_.echo.set(correction::mode, correction::Mode::kTransformMatrix);
    if (out_.balance.temperature && !raw.gains)
        out_.echo.set(correction::colorTemperature, *out_.balance.temperature);
}

void SettingsReader::readScene()
{
    out_.controls.extra = request_.text(tags::vendor::request::extraControls);
    if (!limits_.sceneLight)
        return;
    if (const auto light = request_.get(tags::vendor::scene::light); light && std::isfinite(*light))
        out_.controls.sceneLight = light;
    out_.controls.sceneTemperature = request_.get(tags::vendor::scene::temperature);
}

void SettingsReader::readOutput()
{
    namespace vendor = tags::vendor::request;
    if (const auto crop = request_.values(tags::scaler::cropRegion); !crop.empty())
        out_.crop = {crop[0], crop[1], crop[2], crop[3]};
    if (const float zoom = request_.get(tags::control::zoomRatio).value_or(1); zoom > 1)
        out_.zoom = zoom;
    out_.jpegQuality = std::clamp<int>(request_.get(tags::jpeg::quality).value_or(kVideoJpegQuality), 1, 100);
    out_.unwanted = isSet(vendor::unwanted);
    out_.earlyRelease = isSet(vendor::earlyRelease);
    out_.settle = isSet(vendor::settle) ||
                  request_.get(tags::control::captureIntent) == tags::control::CaptureIntent::kStillCapture;

    echo(tags::control::captureIntent);
    echo(tags::request::id);
    // The black level never moves, and there is no sharpening or denoising to leave out for later.
    echo(tags::blackLevel::lock);
    if (request_.get(tags::edge::mode) == tags::edge::Mode::kZeroShutterLag)
        echo(tags::edge::mode);
    if (request_.get(tags::noiseReduction::mode) == tags::noiseReduction::Mode::kZeroShutterLag)
        echo(tags::noiseReduction::mode);
    out_.echo.set(tags::request::pipelineDepth, uint8_t(can_.pipelineDepth()));
}

} // namespace

Settings::Settings(Metadata submitted, const Capabilities &capabilities, const StreamSet &streams,
                   const Settings *before)
    : request(std::move(submitted)), echo(kResultEntries, kResultDataBytes)
{
    requireCount(request, tags::scaler::cropRegion, 4);
    requireCount(request, tags::control::aeTargetFpsRange, 2);
    requireCount(request, tags::colorCorrection::gains, 4);
    requireCount(request, tags::colorCorrection::transform, 9);
    requireCount(request, tags::jpeg::thumbnailSize, 2);

    SettingsReader reader(*this, capabilities);
    reader.readTiming(streams);
    reader.readExposure();
    reader.readBalance();
    reader.readFocus(before);
    reader.readDevelopment();
    reader.readScene();
    reader.readOutput();
}

} // namespace camera3::device
