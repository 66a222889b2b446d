#include "tests/support/stepped_clock.h"

#include <gtest/gtest.h>

#include "hal/base/fence.h"
#include "hal/base/thread.h"
#include "hal/base/wakeup.h"

namespace camera3::test {
namespace {

using namespace std::chrono_literals;

class SteppedTime : public testing::Test {
protected:
    Nanoseconds elapsed() const { return Clock::now() - start; }

    SteppedClock clock;
    const Clock::time_point start = Clock::now();
};

TEST_F(SteppedTime, EachKindOfWaitEndsExactlyAtItsDeadline)
{
    Wakeup wakeup;
    EXPECT_FALSE(wakeup.wait(wakeup.ticket(), start + 1h));
    EXPECT_EQ(elapsed(), 1h);
    EXPECT_EQ(waitReadable(Event().fd(), 1ns, nullptr), WaitResult::TimedOut);
    EXPECT_EQ(elapsed(), 1h + 1ns);
}

TEST_F(SteppedTime, AWaitEndsWhenItsEventComes)
{
    Wakeup wakeup;
    const Event event;
    const Thread sender("sender", [&] {
        sleepFor(1s);
        wakeup.notify();
        sleepFor(1s);
        event.signal();
    });
    EXPECT_TRUE(wakeup.wait(wakeup.ticket(), start + 1h));
    EXPECT_EQ(elapsed(), 1s);
    EXPECT_EQ(waitReadable(event.fd(), 1h, nullptr), WaitResult::Ready);
    EXPECT_EQ(elapsed(), 2s);
}

// At most moments one of the two is asleep and the other about to be, which a single look would mistake.
TEST_F(SteppedTime, StandsStillWhileThreadsPassWorkToEachOther)
{
    const Event events[2];
    std::atomic<int> passes = 0;
    const auto pass = [&](int side) {
        for (int i = 0; i < 2000; i++) {
            waitReadable(events[side].fd(), std::nullopt, nullptr);
            events[side].clear();
            passes++;
            events[1 - side].signal();
        }
    };
    const Thread first("first", [&] { pass(0); });
    const Thread second("second", [&] { pass(1); });
    events[0].signal();
    sleepFor(1ns);
    EXPECT_EQ(passes, 4000);
}

TEST_F(SteppedTime, AdvanceAndEventuallyGoNoFurtherThanAsked)
{
    std::atomic<int> ticks = 0;
    const Event stop;
    const Thread ticker("ticker", [&] {
        while (waitReadable(-1, 10ms, &stop) == WaitResult::TimedOut)
            ticks++;
    });
    waitUntilIdle();
    EXPECT_EQ(ticks, 0);
    advance(30ms);
    EXPECT_EQ(ticks, 3);
    EXPECT_TRUE(eventually([&] { return ticks == 5; }));
    EXPECT_EQ(elapsed(), 50ms);
    EXPECT_FALSE(eventually([] { return false; }, 25ms));
    EXPECT_EQ(elapsed(), 75ms);
    stop.signal();
}

TEST_F(SteppedTime, HeldTimeMovesOnlyWhenAdvanced)
{
    const HeldTime held;
    const Thread sleeper("sleeper", [] { sleepFor(1s); });
    int tries = 0;
    EXPECT_TRUE(eventually([&] { return ++tries == 5; }));
    EXPECT_EQ(elapsed(), 0s);
    advance(1s);
    EXPECT_EQ(elapsed(), 1s);
}

} // namespace
} // namespace camera3::test
