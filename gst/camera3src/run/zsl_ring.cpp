#include "gst/camera3src/run/zsl_ring.h"

#include <fcntl.h>
#include <list>

#include "gst/common/report.h"
#include "hal/base/text.h"

namespace camera3 {

struct ZslRing::Slot {
    Slot(size_t size, bool importable) : memory(size, importable) {}

    bool isIdle()
    {
        const std::lock_guard lock(mutex);
        std::erase_if(fences, [](const Fence &fence) { return !fence.pending(); });
        return loans == 0 && fences.empty();
    }

    PlainBuffer memory;
    BudgetShare::Charge charge;
    std::mutex mutex;
    int loans = 0;
    // The release fences of the loans that have ended.
    std::list<Fence> fences;
};

class ZslRing::Loan : public StreamBuffer {
public:
    explicit Loan(std::shared_ptr<Slot> lent) : StreamBuffer(lent->memory.handle()), slot(std::move(lent))
    {
        const std::lock_guard lock(slot->mutex);
        slot->loans++;
    }

    ~Loan() override
    {
        const std::lock_guard lock(slot->mutex);
        slot->loans--;
        if (fence) {
            lastFence_.front() = std::move(fence);
            slot->fences.splice(slot->fences.end(), lastFence_);
        }
    }

    const std::shared_ptr<Slot> slot;

private:
    // Made ahead, as a destructor must not allocate.
    std::list<Fence> lastFence_ = std::list<Fence>(1);
};

ZslRing::ZslRing(GstElement *element, std::shared_ptr<MemoryBudget> budget, const VideoFormat &format,
                 size_t depth, bool importable)
    : element_(element), format_(format), depth_(depth), importable_(importable),
      share_(std::make_shared<BudgetShare>(std::move(budget), bytes_))
{
    // Three with the camera, and one that is kept.
    share_->reserve(4);
}

bool ZslRing::grow()
{
    if (slots_.size() >= share_->allowed(mostSlots_))
        return false;
    try {
        slots_.push_back(std::make_shared<Slot>(bytes_, importable_));
    } catch (const Error &error) {
        GST_INFO_OBJECT(element_, "The ZSL ring cannot grow: %s", error.what());
        return false;
    }
    slots_.back()->charge = share_->charge();
    return true;
}

std::vector<buffer_handle_t *> ZslRing::allBuffers()
{
    const std::lock_guard lock(mutex_);
    while (grow())
        continue;
    mostSlots_ = slots_.size();
    std::vector<buffer_handle_t *> handles;
    handles.reserve(slots_.size());
    for (const std::shared_ptr<Slot> &slot : slots_)
        handles.push_back(slot->memory.handle());
    return handles;
}

std::unique_ptr<StreamBuffer> ZslRing::dequeueBuffer()
{
    std::unique_lock lock(mutex_);
    const size_t keptBefore = kept_.size();
    std::unique_ptr<StreamBuffer> loan;
    while (!loan) {
        const auto idle = std::ranges::find_if(slots_, &Slot::isIdle);
        // A hosted module may remember a buffer by its handle, so the ring never frees one of those.
        if (idle != slots_.end() && !importable_ && share_->isOverLimit(mostSlots_)) {
            // The device caches mappings, which would keep the pages after the descriptor is closed.
            fallocate((*idle)->memory.fd(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, off_t(bytes_));
            slots_.erase(idle);
        } else if (idle != slots_.end()) {
            loan = std::make_unique<Loan>(*idle);
        } else if (!grow()) {
            if (kept_.size() <= 1 || slots_.size() >= depth_ + kSpareBuffers)
                break;
            kept_.pop_front();
        }
    }
    const bool mustWarn = kept_.size() < keptBefore && !std::exchange(warned_, true);
    lock.unlock();
    if (mustWarn)
        postWarning(element_,
                    {ErrorKind::NoSpace,
                     strprintf("zsl-depth is %zu, but fewer frames are kept: max-memory or the process "
                               "has no room for another of %zu bytes",
                               depth_, bytes_)});
    return loan;
}

void ZslRing::enqueueBuffer(std::unique_ptr<StreamBuffer> buffer, std::shared_ptr<const Frame> frame)
{
    const std::lock_guard lock(mutex_);
    kept_.push_back({std::move(buffer), std::move(frame)});
    if (kept_.size() > depth_)
        kept_.pop_front();
}

std::optional<ZslRing::Kept> ZslRing::nearest(int64_t timestamp)
{
    const auto distance = [&](const Kept &kept) {
        const int64_t time = kept.frame->timestamp;
        return uint64_t(std::max(time, timestamp)) - uint64_t(std::min(time, timestamp));
    };
    const std::lock_guard lock(mutex_);
    const auto best = std::min_element(
        kept_.begin(), kept_.end(), [&](const Kept &a, const Kept &b) { return distance(a) < distance(b); });
    if (best == kept_.end())
        return std::nullopt;
    auto input = std::make_unique<Loan>(static_cast<const Loan &>(*best->pixels).slot);
    input->fence = best->pixels->fence.duplicate();
    input->applied = best->pixels->applied;
    return Kept{std::move(input), best->frame};
}

bool ZslRing::owns(const StreamBuffer &buffer) const
{
    const std::lock_guard lock(mutex_);
    return std::any_of(slots_.begin(), slots_.end(),
                       [&](const auto &slot) { return slot->memory.handle() == buffer.handle(); });
}

} // namespace camera3
