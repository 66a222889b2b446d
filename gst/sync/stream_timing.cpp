#include "gst/sync/stream_timing.h"

#include <algorithm>
#include <cmath>

#include "gst/common/capture_meta.h"
#include "hal/base/clock.h"

namespace camera3 {
namespace {

int64_t boundedTime(GstClockTime time)
{
    return int64_t(std::min<GstClockTime>(time, FrameMatcher::kLatestTime));
}

std::optional<int64_t> exposureStartOf(GstBuffer *buffer)
{
    const GstStructure *result = captureMetaOf(buffer);
    gint64 time = -1;
    if (result)
        gst_structure_get_int64(result, "android.sensor.timestamp", &time);
    return time >= 0 && time < FrameMatcher::kLatestTime ? std::optional<int64_t>(time) : std::nullopt;
}

std::optional<int64_t> bootTimeOf(GstBuffer *buffer, int64_t exposure)
{
    const GstClockTime unixTime = unixTimeOf(buffer);
    return unixTime < GstClockTime(INT64_MAX / 2) ? std::optional(int64_t(unixTime) - exposure)
                                                  : std::nullopt;
}

bool isFedLive(GstPad *sinkPad)
{
    const Ref<GstQuery> query(gst_query_new_latency());
    gboolean live = false;
    if (gst_pad_peer_query(sinkPad, query.get()))
        gst_query_parse_latency(query.get(), &live, nullptr, nullptr);
    return live;
}

} // namespace

std::optional<int64_t> runningTimeOf(const GstSegment &segment, GstClockTime timestamp)
{
    if (segment.format != GST_FORMAT_TIME || !GST_CLOCK_TIME_IS_VALID(timestamp))
        return std::nullopt;
    guint64 time = 0;
    const int sign = gst_segment_to_running_time_full(&segment, GST_FORMAT_TIME, timestamp, &time);
    return sign != 0 ? std::optional(sign * boundedTime(time)) : std::nullopt;
}

void StreamTimer::start()
{
    started_ = monotonicNow();
    capsInterval_ = 0;
    startStream();
    setSegment({});
}

void StreamTimer::setCaps(const GstCaps *caps)
{
    int frames = 0;
    int seconds = 0;
    gst_structure_get_fraction(gst_caps_get_structure(caps, 0), "framerate", &frames, &seconds);
    capsInterval_ = frames > 0 && seconds > 0 ? gst_util_uint64_scale_int(GST_SECOND, seconds, frames) : 0;
}

void StreamTimer::setSegment(const GstSegment &segment)
{
    segment_ = segment;
    timing_.reset();
}

ExposureClock StreamTimer::findRecording(GstBuffer *buffer, int64_t exposure) const
{
    gint64 duration = -1;
    if ((exposure >= started_ && exposure <= monotonicNow()) ||
        !gst_pad_peer_query_duration(pad_, GST_FORMAT_TIME, &duration) || duration <= 0)
        return {};
    const GstClockTime place = gst_segment_to_stream_time(&segment_, GST_FORMAT_TIME, GST_BUFFER_PTS(buffer));
    const int64_t from = exposure - (GST_CLOCK_TIME_IS_VALID(place) ? boundedTime(place) : 0);
    return {ExposureClock::Kind::Recorded, from, from + boundedTime(duration), bootTimeOf(buffer, exposure)};
}

void StreamTimer::startSegment(GstBuffer *buffer, std::optional<int64_t> exposure)
{
    // A shared camera's first frame may have begun shortly before we started.
    constexpr int64_t kEarliestBeforeStart = kNanosecondsPerSecond / 5;
    constexpr int64_t kOldestLiveFrame = 2 * kNanosecondsPerSecond;
    StreamTiming &timing = timing_.emplace(StreamTiming{isFedLive(pad_), {}});
    // A pad's offset lies in these two, and moves the exposure as it moves the running time.
    exposureOffset_ = boundedTime(segment_.base) - boundedTime(segment_.offset);
    if (!exposure || segment_.rate != 1)
        return;
    if (!recording_)
        recording_ = findRecording(buffer, *exposure);

    const int64_t now = monotonicNow();
    if (recording_->kind == ExposureClock::Kind::Recorded) {
        // Even a paced replay waits for its consumer.
        timing = {false, *recording_};
        // After a seek backwards, a replay moves its sensor times on, but not its wall-clock times.
        if (const std::optional<int64_t> bootTime = bootTimeOf(buffer, *exposure);
            bootTime && recording_->bootTime)
            exposureOffset_ += std::clamp(*bootTime - *recording_->bootTime, -FrameMatcher::kLatestTime,
                                          FrameMatcher::kLatestTime);
    } else if (timing.isLive && *exposure <= now &&
               *exposure >= std::max(started_ - kEarliestBeforeStart, now - kOldestLiveFrame)) {
        // A source that is not live makes its exposure times up, so only a live one gets here.
        timing.clock.kind = ExposureClock::Kind::Present;
    }
}

std::optional<StreamTimer::Reading> StreamTimer::read(GstBuffer *buffer)
{
    const std::optional<int64_t> running = runningTimeOf(segment_, GST_BUFFER_PTS(buffer));
    if (!running)
        return std::nullopt;
    const std::optional<int64_t> exposure = exposureStartOf(buffer);
    if (!timing_)
        startSegment(buffer, exposure);
    const StreamTiming timing{timing_ && timing_->isLive,
                              timing_ && exposure ? timing_->clock : ExposureClock{}};

    const GstClockTime duration =
        GST_BUFFER_DURATION_IS_VALID(buffer) ? GST_BUFFER_DURATION(buffer) : capsInterval_;
    const double played =
        std::min(double(duration) / std::abs(segment_.rate), double(FrameMatcher::kLatestTime));
    FrameTimes times{*running, *running, int64_t(played), monotonicNow()};
    if (exposure && timing.clock.kind != ExposureClock::Kind::None)
        times.exposure = *exposure + exposureOffset_;
    return Reading{times, timing};
}

} // namespace camera3
