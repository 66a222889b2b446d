#include "gst/camera3src/buffers/memory_pool.h"

#include <algorithm>
#include <gst/allocators/allocators.h>
#include <sys/mman.h>
#include <unistd.h>

#include "gst/camera3src/buffers/driver_memory.h"
#include "gst/common/closures.h"
#include "gst/common/report.h"
#include "hal/session/buffer_handle.h"

namespace camera3 {
namespace {

constexpr auto kLongestIdle = std::chrono::seconds(2);

Ref<GstMemory> wrapDmaBuf(UniqueFd fd, size_t size)
{
    const Ref<GstAllocator> allocator(gst_dmabuf_allocator_new());
    const size_t pages = std::max(sizeOfMemory(fd.get()), size);
    Ref<GstMemory> memory(gst_dmabuf_allocator_alloc_with_flags(allocator.get(), fd.release(), pages,
                                                                GST_FD_MEMORY_FLAG_KEEP_MAPPED));
    gst_memory_resize(memory.get(), 0, size);
    return memory;
}

} // namespace

// The memory keeps its slot alive. All but the constant members are under the pool's lock.
struct MemoryPool::Slot {
    std::weak_ptr<MemoryPool> pool;
    std::unique_ptr<BufferHandle> handle;
    int fd = -1;
    bool isDmaBuf = false;
    size_t offset = 0;
    uint8_t *address = nullptr;
    // Null once its pages have been given back.
    BudgetShare::Charge charge;
    Clock::time_point lastUsed;
    // Null while downstream has it.
    Ref<GstMemory> memory;
    // With the camera, or waiting to be pushed. A slot can be lent while downstream still has the memory.
    bool lent = false;
    // The acquire fence in that case, which fires when downstream lets go.
    std::shared_ptr<Event> lastUnref;
    // Pending while the camera still writes, or if the camera returned an acquire fence unused.
    std::shared_ptr<const Fence> releaseFence;
    bool watched = false;
    // The camera fills it in. It belongs to the loan, and needs no lock.
    camera3_laid_out_loan_t driverFrame{};
};

class MemoryPool::Loan : public PadBuffer {
public:
    Loan(std::shared_ptr<MemoryPool> pool, std::shared_ptr<Slot> slot)
        : PadBuffer(slot->handle->get(), pool->spec_.layout), pool_(std::move(pool)), slot_(std::move(slot))
    {
    }

    ~Loan() override
    {
        returnDriverFrame(slot_->driverFrame.loan);
        std::unique_lock lock(pool_->mutex_);
        slot_->lent = false;
        slot_->lastUsed = Clock::now();
        if (fence)
            slot_->releaseFence = std::make_shared<Fence>(std::move(fence));
        pool_->onSlotFree(lock);
    }

    bool canLeaveEarly() const override { return !slot_->isDmaBuf; }
    bool holdsDriverFrame() const override { return slot_->driverFrame.loan.release; }

    FrameLayout layout() const override
    {
        if (!holdsDriverFrame() || !pool_->spec_.takesDriverLayout)
            return PadBuffer::layout();
        const auto &[loan, offsets, strides] = slot_->driverFrame;
        return {std::to_array(offsets), std::to_array(strides), loan.size};
    }

    std::shared_ptr<const void> memoryOwner() const override { return pool_; }

    Ref<GstBuffer> take(std::shared_ptr<const Fence> stillWriting) override
    {
        std::unique_lock lock(pool_->mutex_);
        Ref<GstMemory> memory = std::move(slot_->memory);
        slot_->releaseFence = stillWriting;
        lock.unlock();
        if (!memory)
            throw Error(ErrorKind::Contract,
                        "The module broke rule SB-3: it filled a buffer before its acquire fence had fired");

        makeMappingWaitFor(memory.get(), std::move(stillWriting));
        if (holdsDriverFrame())
            memory = wrapDriverFrame(slot_->driverFrame.loan, std::move(memory), pool_->context_.watcher);
        Ref<GstBuffer> buffer(gst_buffer_new());
        gst_buffer_append_memory(buffer.get(), memory.release());
        GST_BUFFER_FLAG_UNSET(buffer.get(), GST_BUFFER_FLAG_TAG_MEMORY);
        return buffer;
    }

private:
    std::shared_ptr<MemoryPool> pool_;
    std::shared_ptr<Slot> slot_;
};

MemoryPool::MemoryPool(const Spec &spec, Context context, std::shared_ptr<BudgetShare> share,
                       std::vector<UniqueFd> dmaBufs)
    : BufferSource(share ? std::move(share)
                         : std::make_shared<BudgetShare>(context.budget, spec.layout.bytes)),
      spec_(spec), context_(std::move(context)), fixed_(!dmaBufs.empty())
{
    for (UniqueFd &fd : dmaBufs)
        addSlot(wrapDmaBuf(std::move(fd), spec_.layout.bytes));
}

MemoryPool::~MemoryPool()
{
    for (const std::shared_ptr<Slot> &slot : slots_)
        slot->memory.reset();
}

void MemoryPool::addSlot(Ref<GstMemory> memory)
{
    auto slot = std::make_shared<Slot>();
    slot->fd = gst_fd_memory_get_fd(memory.get());
    slot->isDmaBuf = gst_is_dmabuf_memory(memory.get());
    slot->offset = memory->offset;
    slot->charge = share().charge();

    // The memory keeps this mapping.
    GstMapInfo mapped;
    if (!gst_memory_map(memory.get(), &mapped, GST_MAP_READWRITE))
        throw Error(ErrorKind::NoSpace,
                    "Cannot map a buffer of " + std::to_string(spec_.layout.bytes) + " bytes");
    slot->address = mapped.data;
    gst_memory_unmap(memory.get(), &mapped);
    slot->handle = spec_.plainHandles
                       ? std::make_unique<BufferHandle>(slot->fd)
                       : std::make_unique<BufferHandle>(
                             slot->address, spec_.layout, slot->fd, slot->isDmaBuf,
                             spec_.takesDriverFrames ? &slot->driverFrame : nullptr, spec_.takesDriverLayout);

    slots_.insert(slots_.begin(), slot);
    attach(memory.get(), std::make_unique<std::shared_ptr<Slot>>(slot));
    GST_MINI_OBJECT(memory.get())->dispose = onLastUnref;
    slot->memory = std::move(memory);
}

// The new slot is the first. A pool that fails to allocate goes on with the buffers that it has.
bool MemoryPool::grow(std::optional<size_t> maxBuffers, std::optional<Error> &failure)
{
    if (fixed_ || share().count() >= share().allowed(maxBuffers))
        return false;
    if (const auto empty = std::ranges::find_if(slots_, [](const auto &slot) { return !slot->charge; });
        empty != slots_.end()) {
        (*empty)->charge = share().charge();
        std::iter_swap(empty, slots_.begin());
        return true;
    }
    try {
        allocate(maxBuffers);
        return true;
    } catch (...) {
        failure = Error::current();
        return false;
    }
}

void MemoryPool::allocate(std::optional<size_t> maxBuffers)
{
    // GLib aborts the process when malloc fails, and a new thread's stack and heap take 72 MiB.
    constexpr uint64_t kAddressSpaceToLeave = 96 << 20;
    const size_t bytes = spec_.layout.bytes;
    const bool isExtra = share().extra() >= 0;
    const uint64_t addressSpace = freeAddressSpace().value_or(UINT64_MAX);
    const uint64_t room = addressSpace - std::min(addressSpace, kAddressSpaceToLeave / (isExtra ? 1 : 8));
    if (room < bytes)
        throw Error(ErrorKind::NoSpace, "The process is near the limit of its address space (ulimit -v)");

    const bool canShare = !spec_.dmaBuf && !spec_.plainHandles;
    const bool isScarce = isExtra && descriptorsAreScarce();
    if (isScarce && !canShare && !maxBuffers)
        throw Error(ErrorKind::NoSpace, "The process has used half of its file descriptors (ulimit -n)");
    // Another vendor's module may hand its buffers to a driver, which takes no memfd.
    if (UniqueFd fd = canShare ? UniqueFd() : allocateDmaBuf(bytes)) {
        addSlot(wrapDmaBuf(std::move(fd), bytes));
    } else if (spec_.dmaBuf) {
        throw Error(ErrorKind::NoSpace, "Cannot allocate a dma-buf of " + std::to_string(bytes) + " bytes");
    } else if (!canShare || (slots_.size() < maxBuffers.value_or(kUsualBuffers) && !isScarce)) {
        addSlot(wrapFencedMemory(std::make_shared<MemoryBlock>(bytes), 0, bytes, context_.stopped));
    } else {
        const uint64_t largestBlock = std::min<uint64_t>(256 << 20, room);
        const auto page = size_t(sysconf(_SC_PAGESIZE));
        const size_t step = (bytes + page - 1) / page * page;
        std::shared_ptr<const MemoryBlock> block = sharedBlock_.lock();
        if (!block || sharedBytes_ == block->mapping.bytes().size()) {
            sharedBlock_ = block =
                std::make_shared<MemoryBlock>(std::clamp<size_t>(largestBlock / step, 1, 256) * step);
            sharedBytes_ = 0;
        }
        addSlot(wrapFencedMemory(block, std::exchange(sharedBytes_, sharedBytes_ + step), bytes,
                                 context_.stopped));
    }
}

void MemoryPool::scheduleShrinking()
{
    if (fixed_ || shrinkingIsDue_ || share().extra() <= 0)
        return;
    context_.watcher->after(kLongestIdle / 2, [weak = weak_from_this()] {
        const std::shared_ptr<MemoryPool> pool = weak.lock();
        if (!pool)
            return;
        pool->shrink(kLongestIdle, [&] { return pool->share().extra() > 0; });
        const std::lock_guard lock(pool->mutex_);
        pool->shrinkingIsDue_ = false;
        if (std::ranges::any_of(pool->slots_, [&](const auto &slot) { return pool->canFree(*slot); }))
            pool->scheduleShrinking();
    });
    shrinkingIsDue_ = true;
}

// Another vendor's module may remember a buffer by its handle, so that buffer can at most lose its pages.
bool MemoryPool::canFree(const Slot &slot) const
{
    return !fixed_ && slot.memory && slot.charge && !slot.lent && !(spec_.plainHandles && slot.isDmaBuf);
}

// The lock is released after each buffer, since freeing one takes a while.
void MemoryPool::shrink(Nanoseconds idleFor, const std::function<bool()> &hasTooMany)
{
    while (hasTooMany()) {
        Ref<GstMemory> freed;
        const std::lock_guard lock(mutex_);
        const auto idle = std::ranges::find_if(slots_, [&](const auto &slot) {
            return canFree(*slot) && Clock::now() >= slot->lastUsed + idleFor && !isBusy(*slot);
        });
        if (idle == slots_.end())
            return;
        Slot &slot = **idle;
        slot.charge = nullptr;
        if (spec_.plainHandles) {
            madvise(slot.address, spec_.layout.bytes, MADV_REMOVE);
        } else {
            slot.pool.reset();
            freed = std::move(slot.memory);
            slots_.erase(idle);
        }
        // Another pad may be waiting for this part of the budget.
        context_.wakeup->notify();
    }
}

// Whether the camera or a dma-buf's readers still use memory that is back from downstream.
bool MemoryPool::isBusy(Slot &slot)
{
    if (slot.releaseFence && slot.releaseFence->pending())
        return true;
    slot.releaseFence = nullptr;
    return slot.isDmaBuf && dmaBufIdleFence(slot.fd).pending();
}

Dequeued MemoryPool::dequeue(std::optional<size_t> maxBuffers, WhenBusy whenBusy)
{
    shrink({}, [&] { return share().isOverLimit(maxBuffers); });
    const std::lock_guard lock(mutex_);
    // The most recently used one is the likeliest to be in cache, and lets the rest stay unused.
    for (auto slot = slots_.rbegin(); slot != slots_.rend(); ++slot) {
        if ((*slot)->memory && (*slot)->charge && !(*slot)->lent && !isBusy(**slot))
            return {lend(*slot, {})};
    }
    Dequeued result;
    result.buffer = grow(maxBuffers, result.failure) ? lend(slots_.front(), {}) : lendBusy(whenBusy);
    result.shortage = slots_.empty() ? Shortage::Broken : Shortage::AllInUse;
    awaited_ = !result.buffer;
    return result;
}

std::unique_ptr<PadBuffer> MemoryPool::lendBusy(WhenBusy whenBusy)
{
    const auto isAvailable = [](const auto &slot) { return !slot->lent && slot->charge; };
    for (const std::shared_ptr<Slot> &slot : slots_) {
        if (!isAvailable(slot) || !slot->memory)
            continue;
        if (!isBusy(*slot))
            return lend(slot, {});
        Fence busy = slot->releaseFence ? slot->releaseFence->duplicate() : dmaBufIdleFence(slot->fd);
        if (!busy || whenBusy == WhenBusy::GiveWithFence)
            return lend(slot, std::move(busy));
        if (!std::exchange(slot->watched, true))
            context_.watcher->whenFired(std::move(busy), [wakeup = context_.wakeup] { wakeup->notify(); });
    }
    const auto oldest = std::ranges::find_if(slots_, isAvailable);
    if (whenBusy == WhenBusy::GiveNone || oldest == slots_.end())
        return nullptr;
    std::shared_ptr<Event> &lastUnref = (*oldest)->lastUnref;
    if (!lastUnref)
        lastUnref = std::make_shared<Event>();
    return lend(*oldest, Fence(*lastUnref));
}

std::unique_ptr<PadBuffer> MemoryPool::lend(const std::shared_ptr<Slot> &slot, Fence acquireFence)
{
    auto loan = std::make_unique<Loan>(shared_from_this(), slot);
    GST_CAT_LOG(camera3_frame_debug, "Lending fd %d with acquire fence %d", slot->fd, acquireFence.fd());
    loan->fence = std::move(acquireFence);
    // weak_from_this() does not work in the constructor, which may have made this slot.
    if (slot->pool.expired())
        slot->pool = weak_from_this();
    slot->lent = true;
    slot->watched = false;
    const auto at = std::find(slots_.begin(), slots_.end(), slot);
    std::rotate(at, at + 1, slots_.end());
    return loan;
}

std::vector<buffer_handle_t *> MemoryPool::allBuffers(std::optional<size_t> maxBuffers)
{
    const std::lock_guard lock(mutex_);
    for (std::optional<Error> failure; grow(maxBuffers.value_or(kUsualBuffers), failure);)
        continue;
    fixed_ = true;
    std::vector<buffer_handle_t *> handles;
    handles.reserve(slots_.size());
    for (const std::shared_ptr<Slot> &slot : slots_)
        handles.push_back(slot->handle->get());
    return handles;
}

gboolean MemoryPool::onLastUnref(GstMiniObject *object)
{
    const std::shared_ptr<Slot> slot = *attached<std::shared_ptr<Slot>>(object);
    const std::shared_ptr<MemoryPool> pool = slot->pool.lock();
    if (!pool)
        return true;

    // Consumers may have resized the memory or made it read-only.
    GstMemory *memory = gst_memory_ref(GST_MEMORY_CAST(object));
    memory->offset = slot->offset;
    memory->size = pool->spec_.layout.bytes;
    GST_MINI_OBJECT_FLAG_UNSET(memory, GST_MEMORY_FLAG_READONLY);
    GST_CAT_LOG(camera3_frame_debug, "Released fd %d", slot->fd);
    try {
        pool->receive(*slot, Ref<GstMemory>(memory));
    } catch (const std::exception &error) {
        GST_WARNING("Cannot watch a buffer that has come back: %s", error.what());
    }
    return false;
}

void MemoryPool::receive(Slot &slot, Ref<GstMemory> memory)
{
    std::unique_lock lock(mutex_);
    slot.memory = std::move(memory);
    slot.lastUsed = Clock::now();
    if (const std::shared_ptr<Event> lastUnref = std::move(slot.lastUnref)) {
        Fence readers = slot.isDmaBuf ? dmaBufIdleFence(slot.fd) : Fence();
        if (readers.pending())
            context_.watcher->whenFired(std::move(readers), [lastUnref] { lastUnref->signal(); });
        else
            lastUnref->signal();
    }
    onSlotFree(lock);
}

void MemoryPool::onSlotFree(std::unique_lock<std::mutex> &lock) noexcept
{
    try {
        scheduleShrinking();
    } catch (const std::exception &error) {
        GST_WARNING("Idle buffers stay allocated for now: %s", error.what());
    }
    const bool awaited = std::exchange(awaited_, false);
    lock.unlock();
    if (awaited)
        context_.wakeup->notify();
}

} // namespace camera3
