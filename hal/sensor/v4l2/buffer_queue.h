// The driver's buffers: mapped, queued, and lent out as frames.
#pragma once

#include <deque>
#include <memory>
#include <vector>

#include "hal/sensor/sensor.h"
#include "hal/sensor/v4l2/frame_clock.h"
#include "hal/sensor/v4l2/frame_reader.h"
#include "hal/sensor/v4l2/uvc_metadata.h"
#include "hal/sensor/v4l2/video_node.h"

namespace camera3::v4l2 {

struct FilledBuffer {
    // With its image or damage, and its owner, which queues the buffer again.
    SensorFrame frame;
    DriverStamp stamp;
};

// While it lives the camera is ours. Frames may outlive it: the kernel frees their memory when they let go.
class BufferQueue {
public:
    // Allocates buffers for the format that the driver has been set to.
    BufferQueue(const VideoNode &node, const CaptureFormat &format);
    BufferQueue(const BufferQueue &) = delete;
    BufferQueue &operator=(const BufferQueue &) = delete;
    ~BufferQueue();

    // Returns the rate that the driver chose or kept, or else the one asked for. Not while streaming.
    Fraction setRate(Fraction rate) const;
    // May throw BandwidthError or TransferError.
    void streamOn();
    void streamOff();

    // Does not wait.
    std::optional<FilledBuffer> take();
    // Until take() is worth another try.
    WaitResult wait(std::optional<Nanoseconds> timeout, const Event &interrupt) const;
    // Whether frames hold all the buffers, so that the driver cannot deliver.
    bool starved() const;

private:
    struct Pool;
    class Loan;
    struct Dequeued {
        uint32_t index = 0;
        DriverStamp stamp;
        bool isFlagged = false;
        bool isBottomField = false;
        // Whether the driver has enough buffers without it.
        bool isSpare = false;
        // The filled parts.
        std::array<std::span<uint8_t>, 3> blocks;
    };

    void allocate();
    void release();
    std::optional<Dequeued> dequeue();
    FilledBuffer read(const Dequeued &buffer, std::shared_ptr<const void> owner);
    std::optional<FilledBuffer> takeLoan();
    std::optional<FilledBuffer> takeCopy();
    bool gatherUnread();

    const VideoNode &node_;
    FrameReader reader_;
    std::shared_ptr<Pool> pool_;
    // Only while a camera under uvcvideo streams.
    std::unique_ptr<UvcMetadata> metadata_;
    ptrdiff_t neverLent_ = 0;
    // For a loopback device: the frames that its producer has not yet begun to overwrite, oldest first.
    std::deque<Dequeued> unread_;
    FramePool copies_;
};

// Whether the driver has VIDIOC_EXPBUF. Asking disturbs nobody.
bool canExportBuffers(const Driver &driver);

// Up to count dma-bufs of at least size bytes, cut loose from the driver; fewer if they are large. The node
// must have no buffers.
std::vector<UniqueFd> exportBuffers(const Driver &driver, size_t size, int count);

} // namespace camera3::v4l2
