// Time for tests. It stands still while any thread of the process has work to do. Once all are asleep, it
// jumps to the earliest deadline that one of them waits for. So computing takes no time and waiting costs
// nothing, and a test sees the same times on a busy machine as on an idle one.
//
// Time never moves beside something that never rests, such as an endless pipeline with is-live=false.
#pragma once

#include <functional>
#include <optional>
#include <thread>

#include "hal/base/clock.h"

namespace camera3::test {

// Another library's clock, which is stepped along with ours.
class FollowingClock {
public:
    virtual std::optional<Clock::time_point> nextDeadline() = 0;
    // Also ends the waits that are due by then.
    virtual void setTime(Clock::time_point time) = 0;

protected:
    ~FollowingClock() = default;
};

// Replaces the process's clock for as long as it lives. Make it before anything that uses the clock.
class SteppedClock {
public:
    explicit SteppedClock(FollowingClock *follower = nullptr);
    ~SteppedClock();

private:
    std::jthread driver_;
};

// While one lives, only advance() moves time. A test needs it to wait for another process, whose work looks
// like sleep from here.
class HeldTime {
public:
    HeldTime();
    HeldTime(const HeldTime &) = delete;
    HeldTime &operator=(const HeldTime &) = delete;
    ~HeldTime();
};

// Returns once every other thread has done all that it can do without time passing. What has not happened by
// then will not happen at this time.
void waitUntilIdle();

// Lets exactly this much time pass, and returns once all that was due in it has been done.
void advance(Nanoseconds duration);

// These two also work without a SteppedClock, in real time.

// Stands for work that takes this long, as in a slow consumer.
void sleepFor(Nanoseconds duration);

// Lets time pass until the condition holds, and not a step further. False if it does not within the limit.
[[nodiscard]] bool eventually(const std::function<bool()> &condition,
                              Nanoseconds limit = std::chrono::seconds(60));

} // namespace camera3::test
