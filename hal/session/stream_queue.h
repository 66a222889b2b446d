// The queue of buffers between the camera and one stream's consumer (rules SO).
#pragma once

#include <memory>
#include <vector>

#include "hal/abi/camera3.h"
#include "hal/base/fence.h"
#include "hal/base/geometry.h"
#include "hal/base/view.h"

namespace camera3 {

struct Frame;
struct Request;

// A buffer on loan to the camera. Destroying it gives it back to its owner, who must wait for the fence.
class StreamBuffer {
public:
    explicit StreamBuffer(buffer_handle_t *handle) : handle_(handle) {}
    StreamBuffer(const StreamBuffer &) = delete;
    StreamBuffer &operator=(const StreamBuffer &) = delete;
    virtual ~StreamBuffer() = default;

    buffer_handle_t *handle() const { return handle_; }

    // The acquire fence on the way to the camera, the release fence on the way back.
    Fence fence;
    // What it shows once it is filled, if that is known.
    std::optional<AppliedView> applied;

private:
    buffer_handle_t *handle_;
};

// Why a buffer comes back unfilled.
struct Loss {
    const Request &request;
    // Null if the capture has no result either.
    const Frame *frame;
    // By a flush or the end of a replay, so not a fault.
    bool withdrawn;
};

// The session calls these under no lock of its own, and none of them may block.
class StreamQueue {
public:
    virtual ~StreamQueue() = default;

    // Null if there is none now; the queue then notifies Session::wakeup() when there may be one.
    virtual std::unique_ptr<StreamBuffer> dequeueBuffer() = 0;
    // Buffers come back in frame order, through one of these two.
    virtual void enqueueBuffer(std::unique_ptr<StreamBuffer> buffer, std::shared_ptr<const Frame> frame) = 0;
    virtual void cancelBuffer(std::unique_ptr<StreamBuffer> buffer, const Loss &loss) = 0;
    // The part to show of the buffers that are enqueued from now on.
    virtual void setCrop(Rect /*crop*/) {}

    // What the stream is to show in this request. Only our own module is told.
    virtual View viewFor(const Request & /*request*/) const { return {}; }

    // Whether the camera waits for a buffer, or else goes on and calls leftOut().
    virtual bool blocksCamera() const { return false; }
    // When to try a dequeue again even without being notified.
    virtual std::optional<Clock::time_point> retryTime() const { return std::nullopt; }
    // Whether the next request should ask a camera that encodes for a key frame. It is true once each time
    // that one is needed.
    virtual bool takeKeyFrameRequest() { return false; }
    virtual void leftOut(const Request & /*request*/) {}
    // Every buffer that the queue will ever give, for devices before API 3.2.
    virtual std::vector<buffer_handle_t *> allBuffers() { return {}; }
};

} // namespace camera3
