// Timestamps, lost frames, the attribution of controls to frames, and the watchdog.
#include <gtest/gtest.h>

#include "hal/sensor/reconnecting_sensor.h"
#include "hal/sensor/v4l2/control_history.h"
#include "hal/sensor/watchdog.h"

namespace camera3::v4l2 {
namespace {

constexpr int64_t kMs = 1'000'000;
constexpr int64_t kInterval = 40 * kMs;
constexpr int64_t kEpoch = 1'000'000 * kMs;

constexpr int64_t startOf(int64_t frame)
{
    return kEpoch + frame * kInterval;
}

class FrameClockTest : public testing::Test {
protected:
    FrameClockTest() { clock_.startStream(kEpoch - kInterval, kInterval); }

    // The frame begins on time and ends a wait after the transit time.
    FrameTime arrive(int frame, DriverStamp stamp, int64_t transit = 10 * kMs)
    {
        return clock_.stamp(stamp, {{startOf(frame - 1) + transit, startOf(frame) + transit}, true});
    }

    FrameClock clock_;
};

TEST_F(FrameClockTest, SO3KeepsAStampOfTheStartAndMovesOneOfTheEndBackByAnInterval)
{
    EXPECT_EQ(arrive(0, {startOf(0), true, 0}).start, startOf(0));
    EXPECT_EQ(arrive(1, {startOf(2), false, 1}, kInterval).start, startOf(1));
}

TEST_F(FrameClockTest, RepairsStampsThatRepeatGoBackOrLeap)
{
    const int64_t stamps[] = {startOf(0), startOf(1),    startOf(1), startOf(0),
                              startOf(4), startOf(9000), 0,          startOf(7)};
    for (int i = 0; i < 8; i++)
        EXPECT_EQ(arrive(i, {stamps[i], true, uint32_t(i)}).start, startOf(i)) << i;
}

TEST_F(FrameClockTest, StaysNearArrivalWhenTheDriverUsesAnotherClock)
{
    for (const int64_t offset : {-kEpoch, -5000 * kMs, 5000 * kMs, 1'700'000'000'000 * kMs}) {
        clock_ = {};
        clock_.startStream(kEpoch, kInterval);
        for (int i = 0; i < 5; i++)
            EXPECT_EQ(arrive(i, {startOf(i) + offset, true, uint32_t(i)}, kInterval).start, startOf(i))
                << offset;
    }
}

TEST_F(FrameClockTest, FramesThatWaitedInTheQueueKeepTheirSpacingWithOrWithoutStamps)
{
    arrive(0, {startOf(0), true, 0});
    const Arrival sinceLastLook{{startOf(0), startOf(500)}};
    EXPECT_EQ(clock_.stamp({startOf(1), true, 1}, sinceLastLook).start, startOf(1));
    EXPECT_EQ(clock_.stamp({0, true, 2}, sinceLastLook).start, startOf(2));
}

TEST_F(FrameClockTest, AGoodStampIsKeptHoweverLateWeWakeUp)
{
    EXPECT_EQ(clock_.stamp({startOf(0), true, 0}, {{startOf(-1), startOf(50)}, true}).start, startOf(0));
}

TEST_F(FrameClockTest, CountsLostFramesAcrossAWrapButNotForNonsense)
{
    EXPECT_EQ(arrive(0, {startOf(0), true, UINT32_MAX - 1}).lostBefore, 0);
    EXPECT_EQ(arrive(4, {startOf(4), true, 2}).lostBefore, 3);
    EXPECT_EQ(arrive(5, {startOf(5), true, 2}).lostBefore, 0);
    EXPECT_EQ(arrive(6, {startOf(6), true, 0}).lostBefore, 0);
    EXPECT_EQ(arrive(7, {startOf(7), true, 90'000}).lostBefore, 0);
}

TEST_F(FrameClockTest, AWriteRightAfterArrivalIsInTimeForAFrameThatHadBegun)
{
    const int64_t transit = kInterval + 5 * kMs;
    arrive(0, {startOf(0), true, 0}, transit);
    EXPECT_GT(arrive(1, {startOf(1), true, 1}, transit).deadline.from, startOf(0) + transit + 10 * kMs);
}

struct Gaps {
    std::vector<int> gapsInMs;
    uint32_t sequenceStep = 1;
    bool awaited = true;

    // What each frame after a gap is said to last, in ms; 0 for no longer than was set.
    std::vector<int> durations() const
    {
        FrameClock clock;
        clock.startStream(kEpoch, kInterval);
        DriverStamp stamp{kEpoch, true, 0};
        const auto take = [&] { return clock.stamp(stamp, {{stamp.time, stamp.time + kMs}, awaited}); };
        take();
        std::vector<int> found;
        for (const int gap : gapsInMs) {
            stamp = {stamp.time + gap * kMs, true, stamp.sequence + sequenceStep};
            found.push_back(int(take().slowInterval.value_or(0) / kMs));
        }
        return found;
    }
};

TEST(SlowRateTest, IsMeasuredOnceItIsSteadyAndDroppedWhenItEnds)
{
    EXPECT_EQ((Gaps{{40, 78, 82, 80, 80, 80, 40, 80}}.durations()), (std::vector{0, 0, 0, 0, 80, 80, 0, 0}));
}

TEST(SlowRateTest, IsNotSeenInJitterLostFramesOrASlowCaller)
{
    for (const Gaps &gaps :
         {Gaps{{44, 43, 44, 44, 43, 44}}, Gaps{{60, 20, 60, 20, 60, 20}}, Gaps{{80, 120, 80, 160, 80, 120}},
          Gaps{{80, 80, 80, 80, 80, 80}, 2}, Gaps{{80, 80, 80, 80, 80, 80}, 1, false}})
        EXPECT_EQ(gaps.durations(), std::vector(6, 0)) << gaps.gapsInMs[0];
}

Controls exposing(int64_t time)
{
    return {.exposureTime = time};
}

// The exposure that a frame is said to have; -1 if it is in doubt.
int64_t exposureOf(ControlHistory &history, int frame)
{
    const auto controls = history.attribute({frame, 0, startOf(frame), {startOf(frame), startOf(frame)}});
    return controls ? controls->exposureTime.value_or(0) : -1;
}

ControlHistory startedWith(std::optional<int> delay, std::optional<TimeSpan> write)
{
    ControlHistory history(delay);
    history.record(exposing(100), write);
    history.startStream(kInterval);
    return history;
}

void writeAfter(ControlHistory &history, int frame, int64_t exposure)
{
    history.record(exposing(exposure), TimeSpan{startOf(frame) + 12 * kMs, startOf(frame) + 15 * kMs});
}

TEST(ControlHistoryTest, FollowsAnExposureThatChangesOnEveryFrameAlsoAcrossLostOnes)
{
    for (const int delay : {0, 2, 4}) {
        ControlHistory history = startedWith(delay, TimeSpan{1, 2});
        for (int frame = 0; frame < 40; frame++) {
            EXPECT_EQ(history.isLeftover({frame}), frame < delay);
            const bool lost = frame % 7 > 4;
            const int64_t expected = frame < delay ? -1 : frame == delay ? 100 : 1000 + frame - 1 - delay;
            EXPECT_EQ(lost ? expected : exposureOf(history, frame), expected) << delay << " " << frame;
            writeAfter(history, frame, 1000 + frame);
        }
    }
}

TEST(ControlHistoryTest, GoesByTheTimeOfALateWriteNotByTheLastFrameTaken)
{
    ControlHistory history = startedWith(1, std::nullopt);
    exposureOf(history, 0);
    writeAfter(history, 3, 200);
    for (int frame = 1; frame < 7; frame++)
        EXPECT_EQ(exposureOf(history, frame), frame < 5 ? 100 : 200) << frame;
}

TEST(ControlHistoryTest, AWriteAcrossADeadlineLeavesJustOneFrameInDoubt)
{
    ControlHistory history = startedWith(2, std::nullopt);
    history.record(exposing(200), TimeSpan{startOf(1) - kMs, startOf(1) + kMs});
    const int64_t expected[] = {100, 100, 100, -1, 200};
    for (int frame = 0; frame < 5; frame++)
        EXPECT_EQ(exposureOf(history, frame), expected[frame]) << frame;
}

TEST(ControlHistoryTest, WithTheDelayUnknownAChangeIsInDoubtButTheCamerasOwnValuesAreNot)
{
    constexpr int kCertainFrom = 3 + ControlHistory::kLongestUnknownDelay;
    ControlHistory history = startedWith(std::nullopt, std::nullopt);
    writeAfter(history, 2, 200);
    for (int frame = 0; frame <= kCertainFrom; frame++)
        EXPECT_EQ(exposureOf(history, frame), frame < 3 ? 100 : frame < kCertainFrom ? -1 : 200) << frame;

    history = startedWith(std::nullopt, TimeSpan{1, 2});
    for (int frame = 0; frame < 10; frame++)
        EXPECT_EQ(exposureOf(history, frame), frame < ControlHistory::kLongestUnknownDelay ? -1 : 100)
            << frame;
}

TEST(ControlHistoryTest, FramesClaimNothingUntilAForgottenValueIsBack)
{
    ControlHistory history = startedWith(2, std::nullopt);
    history.recordRepair({startOf(0) + 12 * kMs, startOf(0) + 15 * kMs});
    for (int frame = 0; frame < 5; frame++)
        EXPECT_EQ(exposureOf(history, frame), frame < 3 ? -1 : 100) << frame;
}

TEST(WatchdogTest, AStatedLimitIsExactAndZeroIsNone)
{
    for (const int limit : {0, 200}) {
        Watchdog watchdog{Nanoseconds(limit * kMs)};
        watchdog.startStream(kInterval);
        watchdog.waited(199 * kMs, 0);
        EXPECT_FALSE(watchdog.expired());
        watchdog.waited(limit ? kMs : INT32_MAX * kMs, 0);
        EXPECT_EQ(watchdog.expired(), limit > 0);
    }
}

TEST(WatchdogTest, AllowsForASlowStartAndLongExposuresButNotForEndlessDamage)
{
    Watchdog watchdog;
    watchdog.startStream(kInterval);
    watchdog.waited(5000 * kMs, 0);
    EXPECT_FALSE(watchdog.expired());
    watchdog.sawFrame("");
    watchdog.waited(8000 * kMs, 2000 * kMs);
    EXPECT_FALSE(watchdog.expired());
    for (int i = 0; i < 3; i++) {
        watchdog.waited(500 * kMs, 0);
        watchdog.sawFrame("cut");
    }
    EXPECT_TRUE(watchdog.expired());
    try {
        watchdog.throwIfExpired("C");
        ADD_FAILURE() << "Nothing was thrown";
    } catch (const Error &error) {
        EXPECT_NE(std::string(error.what()).find("only damaged frames (cut)"), std::string::npos);
        // Reconnecting would not help a camera that does send frames.
        EXPECT_EQ(dynamic_cast<const CameraLost *>(&error), nullptr);
    }
}

} // namespace
} // namespace camera3::v4l2
