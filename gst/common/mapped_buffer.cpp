#include "gst/common/mapped_buffer.h"

#include "hal/base/error.h"
#include "hal/base/text.h"

namespace camera3 {

MappedBuffer::MappedBuffer(GstBuffer *buffer, GstMapFlags flags) : buffer_(buffer)
{
    if (!gst_buffer_map(buffer, &info_, flags))
        throw Error(ErrorKind::Io, "Cannot map a buffer");
}

FrameLayout layoutOf(GstBuffer *buffer, const VideoFormat &format)
{
    FrameLayout layout = defaultLayout(format.format, format.size);
    if (const GstVideoMeta *meta = gst_buffer_get_video_meta(buffer)) {
        for (int i = 0; i < formatInfo(format.format).planeCount; i++) {
            layout.offsets[i] = meta->offset[i];
            layout.strides[i] = std::max(meta->stride[i], 0);
        }
    }
    layout.bytes = gst_buffer_get_size(buffer);
    if (!layout.holds(format.format, format.size))
        throw Error(ErrorKind::Damaged,
                    strprintf("A buffer of %zu bytes does not hold a %s frame of %s", layout.bytes,
                              formatInfo(format.format).name, format.size.toString().c_str()));
    return layout;
}

void describeLayout(GstBuffer *buffer, PixelFormat format, Size size, const FrameLayout &layout)
{
    if (gstVideoFormat(format) == GST_VIDEO_FORMAT_UNKNOWN)
        return;
    GstVideoMeta *meta = gst_buffer_get_video_meta(buffer);
    if (!meta)
        meta = gst_buffer_add_video_meta(buffer, GST_VIDEO_FRAME_FLAG_NONE, gstVideoFormat(format),
                                         size.width, size.height);
    std::copy(layout.offsets.begin(), layout.offsets.end(), meta->offset);
    std::copy(layout.strides.begin(), layout.strides.end(), meta->stride);
}

ImageView MappedBuffer::image(const VideoFormat &format) const
{
    if (format.format == PixelFormat::Jpeg)
        return {format.format, format.size, kJpegColorSpace, {}, bytes()};

    Rect shown = Rect::of(format.size);
    if (const GstVideoCropMeta *crop = gst_buffer_get_video_crop_meta(buffer_);
        crop && crop->x <= kMaxFrameSide && crop->y <= kMaxFrameSide)
        shown = {int(crop->x), int(crop->y), format.size.width, format.size.height};
    VideoFormat whole = format;
    whole.size = {shown.x + shown.width, shown.y + shown.height};
    return ImageView::over(info_.data, layoutOf(buffer_, whole), whole.format, whole.size, whole.color)
        .part(shown);
}

} // namespace camera3
