#pragma once

#include <list>
#include <mutex>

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
        Write write{buffer.fence.duplicate(), buffer.memoryOwner()};
        const std::lock_guard lock(mutex_);
        writes_.push_back(std::move(write));
    }

    void forgetFinished()
    {
        // They go outside the lock, as that may call into a pool of downstream's.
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
};

} // namespace camera3
