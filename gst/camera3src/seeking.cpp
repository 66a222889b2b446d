#include "gst/camera3src/seeking.h"

#include <algorithm>

#include "gst/camera3src/element_state.h"

namespace camera3 {
namespace {

bool isReplay(ElementState &source)
{
    const std::shared_ptr<const Camera> camera = source.camera();
    // One that runs on for other programs is not ours to move.
    return camera && camera->abilities().isReplay && camera->abilities().canWait;
}

// Nothing for a time that counts from an end which is not known.
std::optional<int64_t> timeOfSeek(ElementState &source, GstSeekType type, int64_t time, int64_t otherwise)
{
    // Far from overflowing.
    constexpr int64_t kLatest = INT64_MAX / 8;
    if (type != GST_SEEK_TYPE_END)
        return time >= 0 ? std::min(time, kLatest) : otherwise;
    const std::optional<int64_t> duration = source.duration();
    return duration ? std::optional(*duration + std::clamp<int64_t>(time, -*duration, 0)) : std::nullopt;
}

} // namespace

bool takeSeek(GstElement *element, GstEvent *event)
{
    gdouble rate = 0;
    GstFormat format = GST_FORMAT_UNDEFINED;
    GstSeekFlags flags = GST_SEEK_FLAG_NONE;
    GstSeekType startType = GST_SEEK_TYPE_NONE;
    GstSeekType stopType = GST_SEEK_TYPE_NONE;
    gint64 startTime = 0;
    gint64 stopTime = 0;
    gst_event_parse_seek(event, &rate, &format, &flags, &startType, &startTime, &stopType, &stopTime);

    ElementState &source = elementStateOf(element);
    const std::shared_ptr<Run> run = source.run();
    if (!run || !isReplay(source) || format != GST_FORMAT_TIME || rate != 1 ||
        !(flags & GST_SEEK_FLAG_FLUSH) || (flags & GST_SEEK_FLAG_SEGMENT) ||
        startType == GST_SEEK_TYPE_NONE) {
        GST_INFO_OBJECT(element,
                        "Only a replay seeks: to a time, with a flush, at rate 1 and with no segment flag");
        return false;
    }
    const std::optional<int64_t> start = timeOfSeek(source, startType, startTime, 0);
    const std::optional<int64_t> stop = stopType == GST_SEEK_TYPE_NONE
                                            ? run->latestSegment().stop
                                            : timeOfSeek(source, stopType, stopTime, Segment{}.stop);
    if (!start || !stop || *stop < *start)
        return false;
    run->requestSeek({*start, *stop, gst_event_get_seqnum(event)});
    return true;
}

bool answerReplayQuery(GstElement *element, GstQuery *query)
{
    ElementState &source = elementStateOf(element);
    GstFormat format = GST_FORMAT_UNDEFINED;
    if (GST_QUERY_TYPE(query) == GST_QUERY_SEEKING) {
        gst_query_parse_seeking(query, &format, nullptr, nullptr, nullptr);
        const bool seeks = format == GST_FORMAT_TIME && isReplay(source);
        gst_query_set_seeking(query, format, seeks, seeks ? 0 : -1,
                              seeks ? source.duration().value_or(-1) : -1);
        return true;
    }
    gst_query_parse_duration(query, &format, nullptr);
    const std::optional<int64_t> duration = format == GST_FORMAT_TIME ? source.duration() : std::nullopt;
    if (duration)
        gst_query_set_duration(query, format, *duration);
    return duration.has_value();
}

} // namespace camera3
