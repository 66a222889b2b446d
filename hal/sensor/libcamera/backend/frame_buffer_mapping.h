// The memory of one of libcamera's buffers, and the frames that are made of it.
#pragma once

#include <libcamera/framebuffer.h>
#include <libcamera/stream.h>

#include "hal/base/memory.h"
#include "hal/sensor/frame_pool.h"
#include "hal/sensor/sensor.h"

namespace camera3::libcam {

// It holds nothing of libcamera's, so a frame may outlive the camera and the manager.
class FrameBufferMapping : public std::enable_shared_from_this<FrameBufferMapping> {
public:
    // The stream must be in a format that we know.
    FrameBufferMapping(const libcamera::FrameBuffer &buffer, const libcamera::StreamConfiguration &stream);

    // With its image or damage. It keeps this memory, and is lendable, unless it had to be unpacked or
    // repaired. Without metadata, its planes count as full.
    SensorFrame read(const libcamera::FrameMetadata *metadata, FramePool &pool) const;

private:
    std::span<uint8_t> filledPart(size_t plane, const libcamera::FrameMetadata *metadata) const;
    struct File {
        UniqueFd fd;
        Mapping mapping;
    };
    struct Reading;

    std::optional<ImageView> view(const libcamera::FrameMetadata *metadata) const;

    // Planes may share a dma-buf, or have one each.
    std::vector<File> files_;
    std::vector<std::span<uint8_t>> planes_;
    PixelFormat format_;
    bool isPacked_;
    Size size_;
    ColorSpace color_;
    size_t stride_;
};

} // namespace camera3::libcam
