#include "hal/device/tags/settings.h"

#include <algorithm>
#include <sstream>

#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/device/tags/metering.h"
#include "hal/device/tags/sensor_settings.h"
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

std::vector<ExtraWrite> extraWritesIn(const Metadata &request)
{
    std::vector<ExtraWrite> writes;
    if (!request.has(tags::vendor::request::extraWrites))
        return writes;
    std::istringstream text(request.text(tags::vendor::request::extraWrites));
    text.imbue(std::locale::classic());
    for (ExtraWrite write; text >> write.number && std::getline(text, write.line);)
        writes.push_back(write);
    return writes;
}

// A sensor's image processor takes no curve, matrix or digital gain from us.
bool needsOwnDevelopment(const Metadata &request, const Capabilities &can)
{
    const std::optional<Matrix3> matrix = colorMatrixIn(request);
    return gammaIn(request) || (matrix && *matrix != can.sensor.raw.colorMatrix) ||
           request.get(tags::control::postRawSensitivityBoost) > kUnitBoost;
}

void readDevelopment(Settings &out, const Capabilities &can)
{
    namespace correction = tags::colorCorrection;
    const Metadata &request = out.request;
    auto &raw = out.raw;
    const RawParams usual = Development::calibrated(can.sensor.raw, out.mode.format).params;
    const bool stated = request.get(correction::mode) == correction::Mode::kTransformMatrix;
    if (const auto gains = colorGainsIn(request); stated || gains != usual.gains)
        raw.gains = gains;
    if (const auto matrix = colorMatrixIn(request); stated || matrix != usual.colorMatrix)
        raw.matrix = matrix;
    raw.gamma = gammaIn(request);
    if (const int32_t boost = request.get(tags::control::postRawSensitivityBoost).value_or(0);
        boost > kUnitBoost)
        raw.boost = std::min(boost, kUnitBoost * kMaxDigitalGain);
    if (request.get(tags::demosaic::mode) == tags::demosaic::Mode::kHighQuality)
        raw.demosaic = Demosaic::HighQuality;

    if (!out.automatic.balance.on && (raw.gains || raw.matrix))
        out.echo.set(correction::mode, correction::Mode::kTransformMatrix);
    if (raw.temperature && !raw.gains)
        out.echo.set(correction::colorTemperature, *raw.temperature);
}

void readOutput(Settings &out, const Capabilities &can)
{
    namespace vendor = tags::vendor::request;
    const Metadata &request = out.request;
    if (const auto crop = request.values(tags::scaler::cropRegion); !crop.empty())
        out.crop = {crop[0], crop[1], crop[2], crop[3]};
    if (const float zoom = request.get(tags::control::zoomRatio).value_or(1); zoom > 1)
        out.zoom = zoom;
    out.jpegQuality = std::clamp<int>(request.get(tags::jpeg::quality).value_or(kVideoJpegQuality), 1, 100);
    out.unwanted = out.isSet(vendor::unwanted);
    out.earlyRelease = out.isSet(vendor::earlyRelease);
    out.awaitsControls = out.isSet(vendor::settle) || request.get(tags::control::captureIntent) ==
                                                          tags::control::CaptureIntent::kStillCapture;
    if (out.mode.format == PixelFormat::H264) {
        out.ignoresCrop = out.zoom > 1 || (!out.crop.size().empty() && out.crop != Rect::of(can.activeArray));
        out.crop = {};
        out.zoom = 1;
        out.asksKeyFrame = out.isSet(vendor::keyFrame);
        // A frame may be too large for its buffer.
        out.earlyRelease = false;
    }

    const auto echo = [&](auto tag) {
        if (const std::optional<Metadata::Entry> entry = request.find(tag.id))
            out.echo.set(*entry);
    };
    echo(tags::control::captureIntent);
    echo(tags::request::id);
    echo(tags::vendor::photo::isBracketed);
    // The black level never moves, and there is no sharpening or denoising to leave out for later.
    echo(tags::blackLevel::lock);
    if (request.get(tags::edge::mode) == tags::edge::Mode::kZeroShutterLag)
        echo(tags::edge::mode);
    if (request.get(tags::noiseReduction::mode) == tags::noiseReduction::Mode::kZeroShutterLag)
        echo(tags::noiseReduction::mode);
    out.echo.set(tags::request::pipelineDepth, uint8_t(can.pipelineDepth()));
}

} // namespace

Settings::Settings(Metadata submitted, const Capabilities &capabilities, const StreamSet &streams,
                   const Settings *before)
    : request(std::move(submitted)), echo(kResultEntries, kResultDataBytes), mode(streams.mode()),
      sensorProcessesBayer(capabilities.sensor.processesBayerModes &&
                           !needsOwnDevelopment(request, capabilities))
{
    requireCount(request, tags::scaler::cropRegion, 4);
    requireCount(request, tags::control::aeTargetFpsRange, 2);
    requireCount(request, tags::colorCorrection::gains, 4);
    requireCount(request, tags::colorCorrection::transform, 9);
    requireCount(request, tags::jpeg::thumbnailSize, 2);

    compensationStep = capabilities.limits.compensationStep;
    if (before)
        focus = before->focus;
    readMetering(*this, capabilities);
    for (const SensorSetting &setting : kSensorSettings)
        setting.read(*this, capabilities, streams);
    if (capabilities.sensor.ownModes)
        leaveUnnamedToCamera(*this);
    controls.extra = request.text(tags::vendor::request::extraControls);
    extraWrites = extraWritesIn(request);
    if (runsOwnIsp())
        readDevelopment(*this, capabilities);
    readOutput(*this, capabilities);
    finishMetering(*this, capabilities);
}

} // namespace camera3::device
