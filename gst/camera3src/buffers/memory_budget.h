#pragma once

#include <memory>
#include <mutex>
#include <optional>

#include "hal/base/error.h"
#include "hal/base/process_limits.h"

namespace camera3 {

// The element's max-memory, which all its streams share.
class MemoryBudget {
public:
    uint64_t limit() const;
    // 0 restores the default.
    void setLimit(uint64_t bytes);
    // Gives a warning, once for each limit, if that is less than the streams need to run at all.
    std::optional<Error> takeWarning();

private:
    friend class BudgetShare;

    const uint64_t default_ = usableMemory() / 2;
    mutable std::mutex mutex_;
    uint64_t limit_ = default_;
    uint64_t warnedOfLimit_ = 0;
    // The bytes that the streams need to run. `committed_` also has the buffers that they hold beyond those.
    uint64_t needed_ = 0;
    uint64_t committed_ = 0;
};

// One stream's part of the budget. The few buffers that the stream needs to run are reserved, and are never
// refused. Beyond those it may take seven eighths of what the others leave, so that a later one finds room.
class BudgetShare : public std::enable_shared_from_this<BudgetShare> {
public:
    // Counts one buffer for as long as it exists.
    using Charge = std::shared_ptr<const void>;

    BudgetShare(std::shared_ptr<MemoryBudget> budget, size_t bufferBytes);
    ~BudgetShare() { reserve(0); }

    void reserve(size_t buffers);
    Charge charge();

    // How many buffers the stream may have now, given its pad's max-buffers.
    size_t allowed(std::optional<size_t> maxBuffers) const;
    size_t count() const;
    // How many it has beyond the reserved ones; negative while it has fewer.
    ptrdiff_t extra() const;
    // Whether it must give a buffer back, because a limit was lowered or another stream was added.
    bool isOverLimit(std::optional<size_t> maxBuffers) const;

private:
    void update(size_t reserved, size_t count);

    const std::shared_ptr<MemoryBudget> budget_;
    const uint64_t bufferBytes_;
    // These are under the budget's lock.
    size_t reserved_ = 0;
    size_t count_ = 0;
};

} // namespace camera3
