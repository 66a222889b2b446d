// Where a pad's buffers come from: our own pool, or one that downstream offered.
#pragma once

#include <atomic>
#include <memory>

#include "gst/camera3src/buffers/fence_watcher.h"
#include "gst/camera3src/buffers/memory_budget.h"
#include "gst/common/caps.h"
#include "hal/base/wakeup.h"
#include "hal/session/stream_queue.h"

namespace camera3 {

class PadBuffer : public StreamBuffer {
public:
    PadBuffer(buffer_handle_t *handle, const FrameLayout &layout) : StreamBuffer(handle), layout_(layout) {}
    ~PadBuffer() override
    {
        if (counter_)
            --*counter_;
    }

    virtual FrameLayout layout() const { return layout_; }
    // Whether it can go downstream while the camera still writes it.
    virtual bool canLeaveEarly() const { return false; }
    // Whether the camera has lent its driver's buffer instead of writing this one.
    virtual bool holdsDriverFrame() const { return false; }
    // The memory stays mapped while the result exists, even after this object is gone.
    virtual std::shared_ptr<const void> memoryOwner() const = 0;
    // Gives the GstBuffer to push. If the camera still writes, mapping it waits for that fence.
    virtual Ref<GstBuffer> take(std::shared_ptr<const Fence> stillWriting) = 0;
    // Adds one to the counter until this object is destroyed.
    void countIn(std::shared_ptr<std::atomic<size_t>> counter) { ++*(counter_ = std::move(counter)); }

    // The first buffer after frames that its pad was left out of.
    bool followsGap = false;

private:
    FrameLayout layout_;
    std::shared_ptr<std::atomic<size_t>> counter_;
};

// What to do when every buffer is in use.
enum class WhenBusy { GiveNone, GiveWithFence };

// Why there is no buffer. It means nothing when there is one.
enum class Shortage {
    AllInUse,
    // Downstream's pool gave a buffer when it was last asked, and has yet to answer for the next.
    PoolIsSlow,
    // No buffer that comes back would help, so the camera must not wait for one.
    Broken,
};

struct Dequeued {
    std::unique_ptr<PadBuffer> buffer;
    Shortage shortage = Shortage::AllInUse;
    // An allocation has failed, though there may be a buffer all the same.
    std::optional<Error> failure;
};

class BufferSource {
public:
    // A pad's first buffers have a descriptor each, and a module before API 3.2 gets no more than these.
    static constexpr size_t kUsualBuffers = 64;

    struct Context {
        std::shared_ptr<FenceWatcher> watcher;
        std::shared_ptr<MemoryBudget> budget;
        // Signalled once the pad has stopped, to end waits for its fences.
        std::shared_ptr<const Event> stopped;
        // Notified when a dequeue that gave nothing may now succeed.
        std::shared_ptr<Wakeup> wakeup;
    };

    explicit BufferSource(std::shared_ptr<BudgetShare> share) : share_(std::move(share)) {}
    virtual ~BufferSource() = default;

    BudgetShare &share() const { return *share_; }
    // It never blocks, and calls nothing of downstream's.
    virtual Dequeued dequeue(std::optional<size_t> maxBuffers, WhenBusy whenBusy) = 0;
    // Allocates every buffer that the pool will ever have.
    virtual std::vector<buffer_handle_t *> allBuffers(std::optional<size_t> /*maxBuffers*/) { return {}; }
    // For the pad's task, when it has no more use for the source. This may wait for downstream.
    virtual void close() { share_->reserve(0); }

private:
    const std::shared_ptr<BudgetShare> share_;
};

} // namespace camera3
