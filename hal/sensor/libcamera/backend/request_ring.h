// The requests and buffers that go round between us and a camera.
#pragma once

#include <atomic>
#include <deque>
#include <libcamera/request.h>

#include "hal/sensor/libcamera/backend/modes.h"
#include "hal/sensor/libcamera/backend/software_isp.h"
#include "hal/sensor/libcamera/backend/stream_buffers.h"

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
    RequestRing(const CameraHandle &camera, ConfiguredCamera configured);
    RequestRing(const RequestRing &) = delete;
    RequestRing &operator=(const RequestRing &) = delete;
    ~RequestRing();

    size_t streamCount() const { return streams_.size(); }
    const std::optional<FieldOfView> &field() const { return configured_.field; }

    void start(const libcamera::ControlList &controls);
    bool isStarted() const { return isStarted_; }
    // Whether the camera takes another request, and there are buffers for it.
    bool hasRoom() const;
    bool isIdle() const { return queued_.empty(); }
    int64_t nextRequest() const { return nextRequest_; }
    void queue(const libcamera::ControlList &controls);

    // Until take() has something. With nothing queued it is a sleep.
    WaitResult wait(Nanoseconds timeout, const Event &interrupt) const;
    std::optional<Completion> take();

private:
    struct Slot {
        std::unique_ptr<libcamera::Request> request;
        // One of each stream.
        std::vector<StreamBuffers::Buffer *> buffers;
        bool carriesControls = false;
        // Set on libcamera's thread; 0 until then.
        std::atomic<int64_t> completedAt = 0;
    };

    void allocate();
    void stop();
    SensorFrame read(const Slot &slot);
    bool oldestIsComplete() const { return !queued_.empty() && slots_[queued_.front()].completedAt != 0; }
    void onCompleted(libcamera::Request *request);

    const CameraHandle camera_;
    const ConfiguredCamera configured_;
    SoftwareIspGuard softwareIsp_;
    std::deque<StreamBuffers> streams_;
    // As many as the camera can have requests at once.
    std::deque<Slot> slots_;
    // The slots that it has, oldest first, which is the order in which it completes them.
    std::deque<size_t> queued_;
    int64_t nextRequest_ = 0;
    Event completed_;
    bool isStarted_ = false;
};

} // namespace camera3::libcam
