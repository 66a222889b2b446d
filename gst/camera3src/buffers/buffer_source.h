// Where a pad's buffers come from: our own pool, or one that downstream offered.
#pragma once

#include <memory>

#include "gst/camera3src/buffers/fence_watcher.h"
#include "gst/camera3src/buffers/pool_limit.h"
#include "gst/common/caps.h"
#include "hal/base/wakeup.h"
#include "hal/session/stream_queue.h"

namespace camera3 {

class PadBuffer : public StreamBuffer {
public:
    PadBuffer(buffer_handle_t *handle, const FrameLayout &layout) : StreamBuffer(handle), layout_(layout) {}

    const FrameLayout &layout() const { return layout_; }
    // Whether it can go downstream while the camera still writes it.
    virtual bool canLeaveEarly() const { return false; }
    // Whether the camera has lent its driver's buffer instead of writing this one.
    virtual bool holdsDriverFrame() const { return false; }
    // Keeps the memory mapped, even after the loan has ended.
    virtual std::shared_ptr<const void> memoryOwner() const = 0;
    // Ends the loan. If the camera still writes, mapping the result waits for that fence.
    virtual Ref<GstBuffer> take(std::shared_ptr<const Fence> stillWriting) = 0;

    // The first buffer after frames that its pad was left out of.
    bool followsGap = false;
    // Lets the pad count its buffers that are with the camera or queued.
    std::shared_ptr<const void> token;

private:
    FrameLayout layout_;
};

// What to do when every buffer is in use.
enum class WhenBusy { GiveNone, GiveWithFence };

class BufferSource {
public:
    struct Context {
        std::shared_ptr<FenceWatcher> watcher;
        // Signalled once the pad has stopped, to end waits for its fences.
        std::shared_ptr<const Event> stopped;
        // Notified when a dequeue that gave nothing may now succeed.
        std::shared_ptr<Wakeup> wakeup;
    };

    virtual ~BufferSource() = default;

    // Never blocks.
    virtual std::unique_ptr<PadBuffer> dequeue(PoolLimit limit, WhenBusy whenBusy) = 0;
    // Grows to the limit, and then never again.
    virtual std::vector<buffer_handle_t *> allBuffers(size_t /*limit*/) { return {}; }
};

} // namespace camera3
