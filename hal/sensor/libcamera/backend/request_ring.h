// The requests and buffers that go round between us and a camera.
#pragma once

#include <atomic>
#include <deque>
#include <libcamera/framebuffer_allocator.h>
#include <libcamera/request.h>

#include "hal/sensor/libcamera/backend/frame_buffer_mapping.h"
#include "hal/sensor/libcamera/backend/modes.h"
#include "hal/sensor/libcamera/backend/software_isp.h"

namespace camera3::libcam {

struct Completion {
    enum class Outcome {
        // With an image or damage.
        Frame,
        // The camera's algorithms have yet to start, and the picture is not meant to be seen.
        Warmup,
        // libcamera could not set its controls or queue its buffer.
        Cancelled,
    };

    Outcome outcome = Outcome::Frame;
    SensorFrame frame;
    // Counted from 0.
    int64_t request = 0;
    bool carriedControls = false;
    uint32_t sequence = 0;
    // On CLOCK_MONOTONIC.
    int64_t arrival = 0;
    // Valid until the next queue().
    const libcamera::ControlList *metadata = nullptr;
};

// While it lives the camera is ours, in one mode. It streams once.
class RequestRing {
public:
    RequestRing(const CameraHandle &camera, const CameraModeList &modes, const SensorMode &mode);
    RequestRing(const RequestRing &) = delete;
    RequestRing &operator=(const RequestRing &) = delete;
    ~RequestRing();

    void start(const libcamera::ControlList &controls);
    // Whether the camera takes another request, and there is a buffer for it.
    bool hasRoom() const
    {
        return queued_.size() < depth_ && softwareIsp_.allowsRequest(queued_.size()) &&
               firstFree() != slots_.size();
    }
    bool isIdle() const { return queued_.empty(); }
    int64_t nextRequest() const { return nextRequest_; }
    void queue(const libcamera::ControlList &controls);

    // Until take() has something. With nothing queued it is a sleep.
    WaitResult wait(Nanoseconds timeout, const Event &interrupt) const;
    std::optional<Completion> take();

private:
    struct Slot {
        libcamera::FrameBuffer *buffer = nullptr;
        std::unique_ptr<libcamera::Request> request;
        // Frames share it.
        std::shared_ptr<const FrameBufferMapping> memory;
        bool carriesControls = false;
        // Set on libcamera's thread; 0 until then.
        std::atomic<int64_t> completedAt = 0;

        bool isHeld() const { return memory.use_count() > 1; }
    };

    void allocate();
    void stop();
    size_t firstFree() const;
    bool oldestIsComplete() const { return !queued_.empty() && slots_[queued_.front()].completedAt != 0; }
    void onCompleted(libcamera::Request *request);

    const CameraHandle camera_;
    const ConfiguredCamera configured_;
    SoftwareIspGuard softwareIsp_;
    // They own the buffers, which some pipelines know by their addresses.
    std::deque<libcamera::FrameBufferAllocator> allocators_;
    std::deque<Slot> slots_;
    // How many requests the camera can have at once.
    size_t depth_ = 0;
    // The slots that it has, oldest first, which is the order in which it completes them.
    std::deque<size_t> queued_;
    int64_t nextRequest_ = 0;
    Event completed_;
    FramePool unpacked_;
};

} // namespace camera3::libcam
