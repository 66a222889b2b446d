#pragma once

#include <list>
#include <mutex>
#include <set>

#include "gst/camera3src/buffers/buffer_source.h"

namespace camera3 {

// Our device writes through the host's mapping, and with a release fence does so after it has returned the
// buffer. This keeps such memory mapped when the buffer, its pool and its pad go before the write has ended.
class PendingWrites {
public:
    void add(const PadBuffer &buffer)
    {
        if (!buffer.fence)
            return;
        const std::lock_guard lock(mutex_);
        try {
            writes_.push_back({buffer.fence.duplicate(), buffer.memoryOwner()});
        } catch (const Error &) {
            // With no descriptor for the fence, we cannot tell when the write ends.
            keptToTheEnd_.insert(buffer.memoryOwner());
        }
    }

    void forgetFinished()
    {
        // They are destroyed outside the lock, since that may free a whole pool.
        std::list<Write> finished;
        const std::lock_guard lock(mutex_);
        while (!writes_.empty() && !writes_.front().fence.pending())
            finished.splice(finished.end(), writes_, writes_.begin());
    }

private:
    struct Write {
        Fence fence;
        std::shared_ptr<const void> owner;
    };

    std::mutex mutex_;
    std::list<Write> writes_;
    std::set<std::shared_ptr<const void>> keptToTheEnd_;
};

} // namespace camera3
