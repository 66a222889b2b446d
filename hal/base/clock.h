// The one clock by which the core and the elements read the time and wait. It is CLOCK_MONOTONIC, the clock
// of sensor timestamps, unless a test has put its own in that place.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <span>

struct pollfd;

namespace camera3 {

using Nanoseconds = std::chrono::nanoseconds;

inline constexpr int64_t kNanosecondsPerSecond = 1'000'000'000;

// What a test implements to take over time.
class TimeSource {
public:
    using TimePoint = std::chrono::steady_clock::time_point;

    virtual TimePoint now() = 0;
    // Waits on the condition variable once, and no longer than until the deadline.
    virtual void wait(std::condition_variable &changed, std::unique_lock<std::mutex> &lock,
                      TimePoint deadline) = 0;
    // Returns what poll() does.
    virtual int poll(std::span<pollfd> fds, TimePoint deadline) = 0;

protected:
    ~TimeSource() = default;
};

struct Clock : std::chrono::steady_clock {
    // Null in the product. A test sets it before anything waits, to a source that is never destroyed.
    static inline std::atomic<TimeSource *> source = nullptr;

    static time_point now()
    {
        TimeSource *const replaced = source.load(std::memory_order_acquire);
        return replaced ? replaced->now() : steady_clock::now();
    }

    // As condition_variable::wait_until(), which would not follow a test's clock.
    template <typename Condition>
    static bool waitUntil(std::condition_variable &changed, std::unique_lock<std::mutex> &lock,
                          time_point deadline, Condition condition)
    {
        TimeSource *const replaced = source.load(std::memory_order_acquire);
        if (!replaced)
            return changed.wait_until(lock, deadline, condition);
        while (!condition()) {
            if (replaced->now() >= deadline)
                return false;
            replaced->wait(changed, lock, deadline);
        }
        return true;
    }
};

inline int64_t monotonicNow()
{
    return Nanoseconds(Clock::now().time_since_epoch()).count();
}

} // namespace camera3
