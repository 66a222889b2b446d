// Turns buffers into the frames and index entries of a recording.
#pragma once

#include <gst/base/gstbasesink.h>

#include "gst/common/caps.h"
#include "gst/common/credits.h"
#include "hal/recording/writer.h"

namespace camera3 {

class Recorder {
public:
    Recorder(GstBaseSink *sink, const std::string &location, WriterOptions options);

    void setCaps(GstCaps *caps);
    void observe(GstEvent *event);
    void record(GstBuffer *buffer);
    void finish();

private:
    // Asks the camera upstream for its characteristics and starts the files, unless that is done.
    void begin();
    IndexEntry entryFor(GstBuffer *buffer);
    void recordUnknownFormat(IndexEntry entry, GstBuffer *buffer);

    GstBaseSink *sink_;
    RecordingWriter writer_;
    StreamCredits credits_;
    std::string capsText_;
    // Unset for raw video that only GStreamer knows, which info_ then describes.
    std::optional<VideoFormat> format_;
    GstVideoInfo info_{};
    int64_t framesOffered_ = 0;
    int64_t framesRecorded_ = 0;
};

} // namespace camera3
