#pragma once

#include <gst/gst.h>
#include <span>

#include "gst/common/caps.h"
#include "hal/base/image_view.h"

namespace camera3 {

// A buffer's bytes, mapped for as long as this lives. The buffer must outlive it.
class MappedBuffer {
public:
    // Throws Io.
    MappedBuffer(GstBuffer *buffer, GstMapFlags flags);
    MappedBuffer(const MappedBuffer &) = delete;
    MappedBuffer &operator=(const MappedBuffer &) = delete;
    ~MappedBuffer() { gst_buffer_unmap(buffer_, &info_); }

    std::span<uint8_t> bytes() const { return {info_.data, info_.size}; }
    // The picture in it, of the given format: the part that a GstVideoCropMeta names, if it has one.
    ImageView image(const VideoFormat &format) const;

private:
    GstBuffer *buffer_;
    GstMapInfo info_{};
};

// From its GstVideoMeta, or else GStreamer's default. Throws Damaged if the frame does not fit the buffer.
FrameLayout layoutOf(GstBuffer *buffer, const VideoFormat &format);

// The reverse: sets its GstVideoMeta, if the format can have one.
void describeLayout(GstBuffer *buffer, PixelFormat format, Size size, const FrameLayout &layout);

} // namespace camera3
