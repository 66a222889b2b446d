#include "hal/device/capture/results.h"

#include <algorithm>

#include "hal/device/tags/metering.h"
#include "hal/metadata/tag_table.h"
#include "hal/metadata/vendor.h"

namespace camera3::device {
namespace {

// They go ahead as the first partial result.
constexpr Tag<uint8_t> kStateTags[] = {tags::control::aeState, tags::control::afState,
                                       tags::control::awbState};

// A recording may say anything; within this, sums of timestamps cannot overflow.
constexpr int64_t kLatestRecordedTime = INT64_MAX / 4;

void setRegion(Metadata &result, Rect region)
{
    result.set(tags::scaler::cropRegion, {region.x, region.y, region.width, region.height});
}

// Results that come from elsewhere lose our own per-run tags, and have their states split off.
void adoptResult(InflightCapture &capture, const Metadata &source)
{
    capture.result = source;
    for (size_t i = 0; i < source.size(); i++) {
        const uint32_t tag = source[i].tag;
        const TagInfo *info = tag >= kFirstVendorTag ? TagTable::builtin().find(tag) : nullptr;
        if (info && !info->usedIn("result"))
            capture.result.erase(tag);
    }
    for (const Tag<uint8_t> tag : kStateTags) {
        if (const std::optional<uint8_t> state = source.get(tag))
            capture.states.set(tag, *state);
        capture.result.erase(tag.id);
    }
}

void repeatSettings(InflightCapture &capture, std::initializer_list<uint32_t> ids)
{
    for (const uint32_t id : ids) {
        if (const std::optional<Metadata::Entry> entry = capture.settings->request.find(id))
            capture.result.set(*entry);
    }
}

// A mosaic becomes a photograph too, when a DNG is written from it and its result.
void describePhotograph(InflightCapture &capture)
{
    namespace jpeg = tags::jpeg;
    const auto isMosaic = [](const Buffer &output) { return isBayer(output.stream.format); };
    if (capture.stillParts() || capture.outputsWhere(capture.outputParts(), isMosaic))
        repeatSettings(capture, {jpeg::orientation.id, jpeg::gpsCoordinates.id, jpeg::gpsTimestamp.id,
                                 jpeg::gpsProcessingMethod.id});
    if (capture.stillParts()) {
        capture.result.set(jpeg::quality, uint8_t(capture.settings->jpegQuality));
        repeatSettings(capture, {jpeg::thumbnailSize.id, jpeg::thumbnailQuality.id});
    }
}

void describeLive(InflightCapture &capture, const CapturedFrame &captured, const ThreeAResult &threeA,
                  const Framing &framing)
{
    capture.states = Metadata(std::size(kStateTags), 0);
    capture.states.set(tags::control::aeState, threeA.exposureState);
    capture.states.set(tags::control::afState, threeA.focusState);
    capture.states.set(tags::control::awbState, threeA.balanceState);

    Metadata &result = capture.result = capture.settings->echo;
    const SettingsOutcome applied{*capture.settings, captured.known, captured.frame.measured,
                                  threeA.automatic};
    for (const SensorSetting &setting : kSensorSettings)
        setting.report(result, applied);
    if (const int steps = result.get(tags::control::aeExposureCompensation).value_or(0))
        result.set(tags::vendor::photo::exposureValue, float(steps) * capture.settings->compensationStep);
    setRegion(result, framing.region);
    reportMeteringRegions(result, *capture.settings, framing.region);
    result.set(tags::control::zoomRatio, framing.zoom);
    result.set(tags::sync::frameNumber,
               captured.exact ? capture.frameNumber : tags::sync::FrameNumber::kConverging);
}

} // namespace

int64_t ResultWriter::replayedTime(const Metadata &recorded, int64_t sensorTime)
{
    int64_t time = recorded.get(tags::sensor::timestamp).value_or(-1);
    if (time < 0 || time > kLatestRecordedTime)
        time = sensorTime;
    if (lastReplayedTime_ && time + replayOffset_ <= *lastReplayedTime_)
        replayOffset_ = *lastReplayedTime_ + (sensorTime - lastSensorTime_) - time;
    if (time + replayOffset_ > 2 * kLatestRecordedTime)
        replayOffset_ = 0;
    lastSensorTime_ = sensorTime;
    lastReplayedTime_ = time + replayOffset_;
    return time + replayOffset_;
}

// The pixels already show the recorded region, so a crop asked for now is a part of that.
void ResultWriter::describeRecorded(InflightCapture &capture, const Metadata &recorded,
                                    const Framing &framing) const
{
    adoptResult(capture, recorded);
    const Rect whole = Rect::of(activeArray_);
    const std::span<const int32_t> was = recorded.values(tags::scaler::cropRegion);
    const bool usable =
        was.size() == 4 && was[2] > 0 && was[3] > 0 &&
        std::all_of(was.begin(), was.end(), [](int v) { return v >= 0 && v <= kMaxFrameSide; });
    if (!usable) {
        setRegion(capture.result, framing.region);
    } else if (framing.region != whole) {
        setRegion(capture.result, mapRect(framing.region, whole,
                                          centredCrop({was[0], was[1], was[2], was[3]}, activeArray_)));
    }
    if (framing.zoom > 1)
        capture.result.set(tags::control::zoomRatio,
                           framing.zoom * recorded.get(tags::control::zoomRatio).value_or(1));
}

void ResultWriter::describe(InflightCapture &capture, const CapturedFrame &captured,
                            const ThreeAResult &threeA, const Framing &framing)
{
    namespace frame = tags::vendor::frame;
    const std::optional<RecordedFrame> &recorded = captured.frame.recorded;
    Metadata &result = capture.result;
    const Metadata none;
    const Metadata &was = recorded && recorded->result ? *recorded->result : none;
    capture.timestamp =
        recorded && recorded->result ? replayedTime(was, captured.frame.timestamp) : captured.frame.timestamp;
    if (was.empty())
        describeLive(capture, captured, threeA, framing);
    else
        describeRecorded(capture, was, framing);
    if (capture.timestamp != captured.frame.timestamp)
        result.set(frame::monotonicTime, captured.frame.timestamp);

    result.set(tags::sensor::timestamp, capture.timestamp);
    if (!result.has(frame::timestampMeasured))
        result.set(frame::timestampMeasured, captured.frame.timestampMeasured);
    if (!result.has(tags::sensor::frameDuration))
        result.set(tags::sensor::frameDuration, capture.settings->mode.rate.interval());
    if (threeA.development)
        threeA.development->writeTo(result);
    if (captured.frame.image.format == PixelFormat::Gray16)
        setDeepSamples(result, captured.frame.image.deep);
    if (captured.frame.image.isKeyFrame)
        result.set(frame::isKeyFrame, 1);
    describePhotograph(capture);
    if (recorded && !recorded->label.empty())
        result.setText(frame::label, recorded->label);
    if (recorded && recorded->unixTime)
        result.set(frame::unixTime, *recorded->unixTime);
    if (recorded && recorded->position)
        result.set(frame::position, *recorded->position);
    if (!captured.frame.measured.extra.empty())
        result.setText(frame::extraMetadata, captured.frame.measured.extra);
    if (captured.lost > 0)
        result.set(frame::lost, captured.lost);
    if (captured.discontinuity)
        result.set(frame::discontinuity, 1);
}

void ResultWriter::describeReprocessing(InflightCapture &capture,
                                        const std::optional<Development> &development)
{
    const Metadata &settings = capture.settings->request;
    capture.timestamp = settings.get(tags::sensor::timestamp).value_or(monotonicNow());
    adoptResult(capture, settings);
    capture.result.set(tags::sensor::timestamp, capture.timestamp);
    if (development)
        development->writeTo(capture.result);
}

} // namespace camera3::device
