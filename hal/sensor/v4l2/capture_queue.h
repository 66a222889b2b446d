// The driver's buffers: mapped, queued, and lent out as frames.
#pragma once

#include <memory>
#include <vector>

#include "hal/sensor/sensor.h"
#include "hal/sensor/v4l2/capture_format.h"
#include "hal/sensor/v4l2/frame_clock.h"
#include "hal/sensor/v4l2/video_node.h"

namespace camera3::v4l2 {

struct FilledBuffer {
    // With its image or damage, and its owner, which queues the buffer again.
    SensorFrame frame;
    DriverStamp stamp;
};

// While it lives the camera is ours. Frames may outlive it: the kernel frees their memory when they let go.
class CaptureQueue {
public:
    // Sets the format, which the driver may adjust, and allocates the buffers.
    CaptureQueue(const VideoNode &node, v4l2_format format);
    CaptureQueue(const CaptureQueue &) = delete;
    CaptureQueue &operator=(const CaptureQueue &) = delete;
    ~CaptureQueue();

    // Returns the rate that the driver chose. Not while streaming.
    Fraction setRate(Fraction rate) const;
    void streamOn();
    void streamOff();

    // Does not wait.
    std::optional<FilledBuffer> take();
    // Until take() is worth another try.
    WaitResult wait(Nanoseconds timeout, const Event &interrupt) const;
    // Whether frames hold all the buffers, so that the driver cannot deliver.
    bool starved() const;

private:
    struct Pool;
    class Loan;

    void allocate();
    void release();

    const VideoNode &node_;
    CaptureFormat format_;
    std::shared_ptr<Pool> pool_;
};

// Whether the driver has VIDIOC_EXPBUF. Asking disturbs nobody.
bool canExportBuffers(const Driver &driver);

// Up to count dma-bufs of at least size bytes, cut loose from the driver. The node must have no buffers.
std::vector<UniqueFd> exportBuffers(const Driver &driver, size_t size, int count);

} // namespace camera3::v4l2
