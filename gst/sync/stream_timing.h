// Reads the times that FrameMatcher needs from a stream's buffers and from the elements upstream.
#pragma once

#include <gst/gst.h>

#include "gst/sync/frame_matcher.h"

namespace camera3 {

// Negative before the segment's start. Nothing for an invalid timestamp.
std::optional<int64_t> runningTimeOf(const GstSegment &segment, GstClockTime timestamp);

// One sink pad's streaming thread uses it.
class StreamTimer {
public:
    struct Reading {
        FrameTimes times;
        StreamTiming timing;
    };

    explicit StreamTimer(GstPad *sinkPad) : pad_(sinkPad) {}

    // When the pad is activated. Frames that were exposed before then may be recorded ones.
    void start();
    void startStream() { recording_.reset(); }
    void setCaps(const GstCaps *caps);
    void setSegment(const GstSegment &segment);
    const GstSegment &segment() const { return segment_; }

    // Nothing for a buffer without a timestamp. The first buffer of a segment makes it query upstream.
    std::optional<Reading> read(GstBuffer *buffer);

private:
    ExposureClock findRecording(GstBuffer *buffer, int64_t exposure) const;
    void startSegment(GstBuffer *buffer, std::optional<int64_t> exposure);

    GstPad *const pad_;
    int64_t started_ = 0;
    GstClockTime capsInterval_ = 0;
    GstSegment segment_{};
    // Found at the stream's first frame. Its kind is None if the stream is no recording.
    std::optional<ExposureClock> recording_;
    // These two are found at the segment's first frame.
    std::optional<StreamTiming> timing_;
    int64_t exposureOffset_ = 0;
};

} // namespace camera3
