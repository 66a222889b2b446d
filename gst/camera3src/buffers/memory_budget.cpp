#include "gst/camera3src/buffers/memory_budget.h"

#include <algorithm>
#include <utility>

namespace camera3 {

uint64_t MemoryBudget::limit() const
{
    const std::lock_guard lock(mutex_);
    return limit_;
}

void MemoryBudget::setLimit(uint64_t bytes)
{
    const std::lock_guard lock(mutex_);
    limit_ = bytes ? bytes : default_;
}

std::optional<Error> MemoryBudget::takeWarning()
{
    const std::lock_guard lock(mutex_);
    if (needed_ <= limit_ || std::exchange(warnedOfLimit_, limit_) == limit_)
        return std::nullopt;
    return Error(ErrorKind::NoSpace, "max-memory is " + std::to_string(limit_) +
                                         " bytes, but the pads need " + std::to_string(needed_) +
                                         " to run and will use that much. Raise max-memory, ask for smaller "
                                         "frames, or lower the pads' max-buffers.");
}

BudgetShare::BudgetShare(std::shared_ptr<MemoryBudget> budget, size_t bufferBytes)
    : budget_(std::move(budget)), bufferBytes_(std::max<size_t>(bufferBytes, 1))
{
}

void BudgetShare::update(size_t reserved, size_t count)
{
    budget_->needed_ += reserved * bufferBytes_ - reserved_ * bufferBytes_;
    budget_->committed_ +=
        std::max(reserved, count) * bufferBytes_ - std::max(reserved_, count_) * bufferBytes_;
    reserved_ = reserved;
    count_ = count;
}

void BudgetShare::reserve(size_t buffers)
{
    const std::lock_guard lock(budget_->mutex_);
    update(buffers, count_);
}

BudgetShare::Charge BudgetShare::charge()
{
    {
        const std::lock_guard lock(budget_->mutex_);
        update(reserved_, count_ + 1);
    }
    return {this, [self = shared_from_this()](const void *) {
                const std::lock_guard lock(self->budget_->mutex_);
                self->update(self->reserved_, self->count_ - 1);
            }};
}

size_t BudgetShare::allowed(std::optional<size_t> maxBuffers) const
{
    // Ten seconds of 1080p30 at four bytes a pixel. Unless asked, no pad takes more even of a large machine.
    constexpr uint64_t kMostBytesByDefault = uint64_t(2560) << 20;
    constexpr size_t kMostBuffers = 4096;
    const std::lock_guard lock(budget_->mutex_);
    const uint64_t taken = budget_->committed_ - (std::max(reserved_, count_) - reserved_) * bufferBytes_;
    uint64_t buffers =
        reserved_ + (budget_->limit_ - std::min(taken, budget_->limit_)) / 8 * 7 / bufferBytes_;
    if (!maxBuffers && budget_->limit_ == budget_->default_)
        buffers = std::min(buffers, std::max<uint64_t>(kMostBytesByDefault / bufferBytes_, reserved_));
    return size_t(std::min<uint64_t>(buffers, maxBuffers.value_or(std::max(kMostBuffers, reserved_))));
}

size_t BudgetShare::count() const
{
    const std::lock_guard lock(budget_->mutex_);
    return count_;
}

ptrdiff_t BudgetShare::extra() const
{
    const std::lock_guard lock(budget_->mutex_);
    return ptrdiff_t(count_) - ptrdiff_t(reserved_);
}

bool BudgetShare::isOverLimit(std::optional<size_t> maxBuffers) const
{
    const std::lock_guard lock(budget_->mutex_);
    return count_ > maxBuffers.value_or(count_) ||
           (count_ > reserved_ && budget_->committed_ > budget_->limit_);
}

} // namespace camera3
