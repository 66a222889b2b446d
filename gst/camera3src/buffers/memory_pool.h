#pragma once

#include <mutex>
#include <vector>

#include "gst/camera3src/buffers/buffer_source.h"
#include "gst/camera3src/buffers/fenced_memory.h"

namespace camera3 {

// Our own pool. It recycles GstMemory, not GstBuffer, so that a frame is in use for as long as any sub-buffer
// or shallow copy of it is. Memory that is out when the pool goes stays valid, and is freed by its last user.
// Beyond the buffers that the budget reserves for it, it frees those that have been idle for two seconds.
class MemoryPool : public BufferSource, public std::enable_shared_from_this<MemoryPool> {
public:
    struct Spec {
        FrameLayout layout;
        bool dmaBuf = false;
        // For another vendor's module; the layout must then be the packed one.
        bool plainHandles = false;
        // Whether the driver's own buffer may go downstream in place of ours.
        bool takesDriverFrames = false;
        // Whether it may also do so with other strides and offsets.
        bool takesDriverLayout = false;

        bool operator==(const Spec &) const = default;
    };

    // Without a share it makes its own. Given dma-bufs, it uses just those and allocates none.
    MemoryPool(const Spec &spec, Context context, std::shared_ptr<BudgetShare> share = nullptr,
               std::vector<UniqueFd> dmaBufs = {});
    ~MemoryPool() override;

    const Spec &spec() const { return spec_; }
    Dequeued dequeue(std::optional<size_t> maxBuffers, WhenBusy whenBusy) override;
    std::vector<buffer_handle_t *> allBuffers(std::optional<size_t> maxBuffers) override;

private:
    struct Slot;
    class Loan;

    static gboolean onLastUnref(GstMiniObject *memory);
    void addSlot(Ref<GstMemory> memory);
    bool grow(std::optional<size_t> maxBuffers, std::optional<Error> &failure);
    void allocate(std::optional<size_t> maxBuffers);
    void scheduleShrinking();
    void shrink(Nanoseconds idleFor, const std::function<bool()> &hasTooMany);
    bool canFree(const Slot &slot) const;
    static bool isBusy(Slot &slot);
    std::unique_ptr<PadBuffer> lendBusy(WhenBusy whenBusy);
    std::unique_ptr<PadBuffer> lend(const std::shared_ptr<Slot> &slot, Fence acquireFence);
    void receive(Slot &slot, Ref<GstMemory> memory);
    void onSlotFree(std::unique_lock<std::mutex> &lock) noexcept;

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
    // Whether a dequeue has found no buffer since the last one came back.
    bool awaited_ = false;
};

} // namespace camera3
