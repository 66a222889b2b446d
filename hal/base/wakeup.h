#pragma once

#include <condition_variable>
#include <mutex>
#include <optional>

#include "hal/base/clock.h"

namespace camera3 {

// Tells waiters that something has changed, where the state lives under several locks. A waiter takes a
// ticket, looks at the state and then waits on the ticket, so no change in between is missed.
class Wakeup {
public:
    uint64_t ticket() const
    {
        const std::lock_guard lock(mutex_);
        return count_;
    }

    void notify()
    {
        {
            const std::lock_guard lock(mutex_);
            count_++;
        }
        changed_.notify_all();
    }

    // False if the deadline came first.
    bool wait(uint64_t ticket, std::optional<Clock::time_point> deadline = std::nullopt)
    {
        std::unique_lock lock(mutex_);
        const auto notified = [&] { return count_ != ticket; };
        if (deadline)
            return Clock::waitUntil(changed_, lock, *deadline, notified);
        changed_.wait(lock, notified);
        return true;
    }

private:
    mutable std::mutex mutex_;
    std::condition_variable changed_;
    uint64_t count_ = 0;
};

} // namespace camera3
