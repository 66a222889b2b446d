#include "gst/sink/recorder.h"

#include "gst/common/capture_meta.h"
#include "gst/common/geometry_meta.h"
#include "gst/common/mapped_buffer.h"
#include "gst/common/report.h"
#include "gst/sink/structure_fields.h"
#include "hal/recording/frame_caps.h"

namespace camera3 {
namespace {

class MappedVideoFrame {
public:
    MappedVideoFrame(const GstVideoInfo &info, GstBuffer *buffer, GstMapFlags flags)
    {
        if (!gst_video_frame_map(&frame_, &info, buffer, flags))
            throw Error(ErrorKind::Damaged, "A buffer does not hold a frame of its caps");
    }
    MappedVideoFrame(const MappedVideoFrame &) = delete;
    MappedVideoFrame &operator=(const MappedVideoFrame &) = delete;
    ~MappedVideoFrame() { gst_video_frame_unmap(&frame_); }

    GstVideoFrame *get() { return &frame_; }

private:
    GstVideoFrame frame_{};
};

std::optional<int64_t> countIfKnown(uint64_t value)
{
    return value <= INT64_MAX ? std::optional(int64_t(value)) : std::nullopt;
}

} // namespace

Recorder::Recorder(GstBaseSink *sink, const std::string &location, WriterOptions options)
    : sink_(sink), writer_(location, std::move(options))
{
}

void Recorder::setCaps(GstCaps *caps)
{
    const GstStructure *structure = gst_caps_get_structure(caps, 0);
    // A JPEG tells its own size.
    format_ = gst_structure_has_name(structure, "image/jpeg") ? VideoFormat{PixelFormat::Jpeg}
                                                              : formatFromCaps(caps);
    // Recording format 1 stores YV12 in GStreamer's default layout.
    if (format_ && format_->format == PixelFormat::YV12)
        format_.reset();
    if (!format_ &&
        !(gst_structure_has_name(structure, "video/x-raw") && gst_video_info_from_caps(&info_, caps)))
        throw Error(ErrorKind::Unsupported, "Cannot record " + describeCaps(caps) +
                                                ": it needs a format, and a width "
                                                "and height of up to " +
                                                std::to_string(kMaxFrameSide));
    capsText_ = takeString(gst_caps_to_string(caps));
    try {
        parseFrameCaps(capsText_);
    } catch (const Error &error) {
        postWarning(GST_ELEMENT(sink_), {error.kind(), std::string("Recording, but ") + error.what()});
    }
}

void Recorder::observe(GstEvent *event)
{
    credits_.observe(event);
    writer_.setCredits(credits_.get());
}

void Recorder::begin()
{
    if (writer_.begun())
        return;
    const Ref<GstStructure> characteristics = queryCharacteristics(GST_BASE_SINK_PAD(sink_));
    writer_.begin(characteristics ? fieldsOfStructure(characteristics.get()) : Fields());
}

void Recorder::record(GstBuffer *buffer)
{
    if (gst_buffer_get_size(buffer) == 0)
        return;
    framesOffered_++;
    if (capsText_.empty())
        throw Error(
            ErrorKind::Unsupported,
            "Cannot record buffers without caps. Put a parser such as jpegparse or rawvideoparse in front");
    begin();
    if (format_)
        writer_.write(entryFor(buffer), MappedBuffer(buffer, GST_MAP_READ).image(*format_));
    else
        recordUnknownFormat(entryFor(buffer), buffer);
    framesRecorded_++;
}

// A stream without frames is still a recording. One without caps is a source that failed to start, and
// sources also send EOS after our own error. Neither of those may replace a recording with an empty one.
void Recorder::finish()
{
    if (capsText_.empty() || (framesOffered_ > 0 && framesRecorded_ == 0))
        return;
    begin();
    writer_.finish();
}

IndexEntry Recorder::entryFor(GstBuffer *buffer)
{
    IndexEntry entry{.caps = capsText_,
                     .pts = countIfKnown(GST_BUFFER_PTS(buffer)),
                     .frameNumber = framesRecorded_,
                     .unixTime = countIfKnown(unixTimeOf(buffer)),
                     .geometry = geometryOf(buffer)};
    const GstStructure *meta = captureMetaOf(buffer);
    if (!meta)
        return entry;
    CaptureInfo info = captureInfoOf(meta);
    entry.frameNumber = countIfKnown(info.frameNumber);
    entry.request = std::move(info.label);
    entry.requestId = countIfKnown(info.requestId);
    entry.result = fieldsOfStructure(meta);
    std::erase_if(entry.result, [](const Field &field) {
        return field.name == "frame-number" || field.name == "request" || field.name == "request-id";
    });
    return entry;
}

// In GStreamer's default layout, which the caps alone describe.
void Recorder::recordUnknownFormat(IndexEntry entry, GstBuffer *buffer)
{
    if (!gst_buffer_get_video_meta(buffer) && gst_buffer_get_size(buffer) < info_.size)
        throw Error(ErrorKind::Damaged, "A buffer does not hold a frame of its caps");
    const Ref<GstBuffer> plain(gst_buffer_new_allocate(nullptr, info_.size, nullptr));
    gst_buffer_memset(plain.get(), 0, 0, info_.size);
    gst_video_frame_copy(MappedVideoFrame(info_, plain.get(), GST_MAP_WRITE).get(),
                         MappedVideoFrame(info_, buffer, GST_MAP_READ).get());
    writer_.write(std::move(entry), MappedBuffer(plain.get(), GST_MAP_READ).bytes());
}

} // namespace camera3
