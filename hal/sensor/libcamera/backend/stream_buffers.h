// The buffers of one of a camera's streams.
#pragma once

#include <deque>
#include <libcamera/framebuffer_allocator.h>

#include "hal/sensor/libcamera/backend/camera_handle.h"
#include "hal/sensor/libcamera/backend/frame_buffer_mapping.h"

namespace camera3::libcam {

class StreamBuffers {
public:
    struct Buffer {
        libcamera::FrameBuffer *buffer = nullptr;
        // Frames share it.
        std::shared_ptr<const FrameBufferMapping> memory;
        bool isQueued = false;

        bool isHeld() const { return memory.use_count() > 1; }
    };

    // Buffers beyond those that the camera can have at once are allocated only up to mostBytes in all.
    StreamBuffers(const CameraHandle &camera, const libcamera::StreamConfiguration &stream, size_t mostBytes);

    const libcamera::Stream *stream() const { return stream_; }
    // How many buffers the camera can have at once.
    size_t depth() const { return depth_; }
    bool hasFree() const;
    // Marks a free buffer as queued.
    Buffer &takeFree();
    // The frame is lendable only while the camera and the device have enough other buffers.
    SensorFrame read(const Buffer &buffer, const libcamera::FrameMetadata *metadata);

private:
    bool wantsMore(size_t count) const;
    void add(libcamera::FrameBuffer &buffer, const libcamera::StreamConfiguration &stream);
    void allocateFromHeap(const libcamera::StreamConfiguration &stream);
    void allocateFromDriver(const CameraHandle &camera, const libcamera::StreamConfiguration &stream);

    const libcamera::Stream *const stream_;
    const size_t affordable_;
    // These two own the buffers, which some pipelines know by their addresses.
    std::deque<libcamera::FrameBuffer> imported_;
    std::deque<libcamera::FrameBufferAllocator> allocators_;
    std::deque<Buffer> buffers_;
    size_t depth_ = 0;
    FramePool unpacked_;
};

} // namespace camera3::libcam
