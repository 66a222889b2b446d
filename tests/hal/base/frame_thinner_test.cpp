#include "hal/base/frame_thinner.h"

#include <string>

#include <gtest/gtest.h>

namespace camera3 {
namespace {

// An x for each frame that is kept.
std::string keptFrames(const FrameThinner &thinner, int64_t first, int count, int step = 1)
{
    std::string kept;
    for (int64_t position = first; count-- > 0; position += step)
        kept += thinner.slotsBetween(position - step, position) > 0 ? 'x' : '.';
    return kept;
}

TEST(FrameThinner, KeepsTheFirstFrameAndSpreadsTheRestEvenly)
{
    EXPECT_EQ(keptFrames(FrameThinner::byCount({10, 1}, {30, 1}), 0, 9), "x..x..x..");
    EXPECT_EQ(keptFrames(FrameThinner::byCount({20, 1}, {30, 1}), 0, 9), "x.xx.xx.x");
}

TEST(FrameThinner, KeepsEveryFrameUnlessTheRateIsLower)
{
    for (const Fraction rate : {Fraction{}, Fraction{30, 1}, Fraction{60, 1}})
        EXPECT_EQ(keptFrames(FrameThinner::byCount(rate, {30, 1}, 4), 0, 5, 3), "xxxxx");
}

TEST(FrameThinner, LeavesOutFewerFramesOfASourceThatHasSlowedDown)
{
    const FrameThinner thinner = FrameThinner::byCount({15, 1}, {30, 1}, 4);
    EXPECT_EQ(keptFrames(thinner, 0, 6, 4), "x.x.x.");
    EXPECT_EQ(keptFrames(thinner, 0, 6, 8), "xxxxxx");
}

TEST(FrameThinner, DoesNotDriftEvenWhereTheProductOverflows)
{
    const FrameThinner ntsc = FrameThinner::byCount({24000, 1001}, {30, 1});
    EXPECT_EQ(ntsc.slotsBetween(0, 1'001'000'000'000'000), 800'000'000'000'000);
    EXPECT_EQ(keptFrames(ntsc, 1'001'000'000'000'000, 2002), keptFrames(ntsc, 0, 2002));

    const FrameThinner extreme = FrameThinner::byCount({INT32_MAX - 1, INT32_MAX}, {INT32_MAX, INT32_MAX}, 4);
    EXPECT_EQ(extreme.slotsBetween(0, 4 * int64_t(INT32_MAX)), INT32_MAX - 1);
    EXPECT_EQ(extreme.slotsBetween(0, 4 * int64_t(INT32_MAX) - 1), INT32_MAX - 2);
}

TEST(FrameThinner, CountsTheSlotsThatAGapInTimeLeavesEmpty)
{
    const FrameThinner thinner = FrameThinner::byTime(100, 1000);
    EXPECT_EQ(thinner.slotsBetween(0, 1000), 1);
    EXPECT_EQ(thinner.slotsBetween(1000, 1099), 0);
    EXPECT_EQ(thinner.slotsBetween(1099, 1100), 1);
    EXPECT_EQ(thinner.slotsBetween(1100, 1450), 3);
}

TEST(FrameThinner, AdmitsAllFramesOfASlightlySlowSourceThatJitters)
{
    FrameThinner thinner = FrameThinner::byTime(1000, -250);
    for (int frame = 0; frame < 5000; frame++)
        ASSERT_TRUE(thinner.admit(frame * 1001 + frame % 2 * 200)) << frame;
}

TEST(FrameThinner, MakesUpForOneEmptySlotAtMost)
{
    FrameThinner thinner = FrameThinner::byTime(100);
    EXPECT_TRUE(thinner.admit(0));
    EXPECT_FALSE(thinner.admit(99));
    EXPECT_TRUE(thinner.admit(1000));
    EXPECT_TRUE(thinner.admit(1010));
    EXPECT_FALSE(thinner.admit(1020));
    EXPECT_EQ(thinner.nextDue(), 1100);
}

TEST(FrameThinner, TellsTheFirstPositionThatItAdmits)
{
    FrameThinner thinner = FrameThinner::byCount({20, 1}, {30, 1});
    for (const int64_t expected : {0, 2, 3, 5, 6}) {
        EXPECT_EQ(thinner.nextDue(), expected);
        EXPECT_FALSE(thinner.admit(expected - 1));
        EXPECT_TRUE(thinner.admit(expected));
    }
}

} // namespace
} // namespace camera3
