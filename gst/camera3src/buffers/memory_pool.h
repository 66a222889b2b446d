#pragma once

#include <mutex>
#include <vector>

#include "gst/camera3src/buffers/buffer_source.h"
#include "gst/camera3src/buffers/fenced_memory.h"

namespace camera3 {

// Our own pool. It recycles GstMemory, not GstBuffer, so that a frame is in use for as long as any sub-buffer
// or shallow copy of it is. Memory that is out when the pool goes stays valid, and is freed by its last user.
// What has lain idle for a few seconds is given back.
class MemoryPool : public BufferSource, public std::enable_shared_from_this<MemoryPool> {
public:
    struct Spec {
        FrameLayout layout;
        bool dmaBuf = false;
        // For another vendor's module; the layout must then be the packed one.
        bool plainHandles = false;
        // Whether the driver's own buffer may go downstream in place of ours.
        bool takesDriverFrames = false;
        // So many buffers are never given back.
        size_t kept = PoolLimit::kKeptBuffers;

        bool operator==(const Spec &) const = default;
    };

    // Given dma-bufs, it uses just those; otherwise it allocates as it grows.
    MemoryPool(const Spec &spec, Context context, std::vector<UniqueFd> dmaBufs = {});
    ~MemoryPool() override;

    const Spec &spec() const { return spec_; }
    std::unique_ptr<PadBuffer> dequeue(PoolLimit limit, WhenBusy whenBusy) override;
    std::vector<buffer_handle_t *> allBuffers(size_t limit) override;

private:
    struct Slot;
    class Loan;

    static gboolean onLastUnref(GstMiniObject *memory);
    void addSlot(Ref<GstMemory> memory);
    bool grow(PoolLimit limit);
    void scheduleShrinking();
    void shrink();
    Fence busyFence(Slot &slot) const;
    std::unique_ptr<PadBuffer> lend(const std::shared_ptr<Slot> &slot, Fence acquireFence);
    void receive(Slot &slot, Ref<GstMemory> memory);
    void notifyIfAwaited(std::unique_lock<std::mutex> &lock);

    const Spec spec_;
    const Context context_;
    std::mutex mutex_;
    // In the order of their last use.
    std::vector<std::shared_ptr<Slot>> slots_;
    // The block that buffers beyond the usual number share, and how much of it they have taken.
    std::weak_ptr<const MemoryBlock> sharedBlock_;
    size_t sharedBytes_ = 0;
    bool fixed_ = false;
    bool shrinkingIsDue_ = false;
    bool awaited_ = false;
};

} // namespace camera3
