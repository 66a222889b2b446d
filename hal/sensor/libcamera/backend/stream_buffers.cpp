#include "hal/sensor/libcamera/backend/stream_buffers.h"

#include <algorithm>
#include <fcntl.h>
#include <linux/dma-heap.h>
#include <sys/ioctl.h>

namespace camera3::libcam {

constexpr size_t kKeptByFrames = Sensor::kMaxHeldFrames + Sensor::kMaxLentFrames;

static bool isFree(const StreamBuffers::Buffer &buffer)
{
    return !buffer.isQueued && !buffer.isHeld();
}

StreamBuffers::StreamBuffers(const CameraHandle &camera, const libcamera::StreamConfiguration &stream,
                             size_t mostBytes)
    : stream_(stream.stream()), affordable_(mostBytes / std::max(stream.frameSize, 1U))
{
    if (camera.isOnRaspberryPi())
        allocateFromHeap(stream);
    if (buffers_.empty())
        allocateFromDriver(camera, stream);
}

bool StreamBuffers::wantsMore(size_t count) const
{
    return buffers_.size() < std::max<size_t>(depth_, 1) ||
           (buffers_.size() < depth_ + kKeptByFrames && buffers_.size() + count <= affordable_);
}

void StreamBuffers::add(libcamera::FrameBuffer &buffer, const libcamera::StreamConfiguration &stream)
{
    buffers_.push_back({&buffer, std::make_shared<FrameBufferMapping>(buffer, stream)});
}

// A Raspberry Pi's drivers export uncached memory, which the CPU reads slowly. Raspberry Pi OS points this
// name at a cached heap that the board's image processor can write to.
void StreamBuffers::allocateFromHeap(const libcamera::StreamConfiguration &stream)
{
    const UniqueFd heap(open("/dev/dma_heap/vidbuf_cached", O_RDONLY | O_CLOEXEC));
    depth_ = stream.bufferCount;
    while (heap && wantsMore(1)) {
        dma_heap_allocation_data request{.len = stream.frameSize, .fd_flags = O_RDWR | O_CLOEXEC};
        if (ioctl(heap.get(), DMA_HEAP_IOCTL_ALLOC, &request) < 0)
            break;
        const std::vector<libcamera::FrameBuffer::Plane> planes{
            {libcamera::SharedFD(libcamera::UniqueFD(int(request.fd))), 0, stream.frameSize}};
        add(imported_.emplace_back(planes), stream);
    }
    if (buffers_.size() < depth_) {
        buffers_.clear();
        imported_.clear();
        depth_ = 0;
    }
}

// Each allocator gives as many buffers as the camera can have at once.
void StreamBuffers::allocateFromDriver(const CameraHandle &camera,
                                       const libcamera::StreamConfiguration &stream)
{
    while (wantsMore(depth_)) {
        libcamera::FrameBufferAllocator &allocator = allocators_.emplace_back(camera.shared());
        const int count = allocator.allocate(stream.stream());
        if (count <= 0 && !buffers_.empty())
            return;
        camera.require(count == 0 ? -ENOMEM : count, "allocate buffers");
        depth_ = depth_ ? depth_ : count;
        for (const std::unique_ptr<libcamera::FrameBuffer> &buffer : allocator.buffers(stream.stream())) {
            if (buffers_.size() < depth_ + kKeptByFrames)
                add(*buffer, stream);
        }
    }
}

bool StreamBuffers::hasFree() const
{
    return std::ranges::any_of(buffers_, isFree);
}

// The first, so that few buffers are in use: a driver maps a buffer anew that it has not seen lately.
StreamBuffers::Buffer &StreamBuffers::takeFree()
{
    Buffer &buffer = buffers_.at(std::ranges::find_if(buffers_, isFree) - buffers_.begin());
    buffer.isQueued = true;
    return buffer;
}

SensorFrame StreamBuffers::read(const Buffer &buffer, const libcamera::FrameMetadata *metadata)
{
    SensorFrame frame = buffer.memory->read(metadata, unpacked_);
    if (buffers_.size() - std::ranges::count_if(buffers_, &Buffer::isHeld) < depth_ + Sensor::kMaxHeldFrames)
        frame.lendable.reset();
    return frame;
}

} // namespace camera3::libcam
