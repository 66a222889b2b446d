// The rules of docs/fences.md, against simulated consumers. Time is in frame intervals.
#include "gst/camera3src/output/backpressure.h"

#include <algorithm>
#include <deque>
#include <functional>
#include <gtest/gtest.h>

namespace camera3 {
namespace {

// When a consumer that is given a frame at some time comes back for the next. Frame n arrives at time n.
using Consumer = std::function<double(int frame, double now)>;

struct Outcome {
    struct Take {
        int frame;
        double time;
    };

    int lostFrom(int first) const
    {
        const auto isLater = [&](const Take &take) { return take.frame >= first; };
        return takes.back().frame + 1 - first - int(std::ranges::count_if(takes, isLater));
    }
    double worstAgeFrom(double time) const
    {
        double worst = 0;
        for (const Take &take : takes)
            worst = std::max(worst, take.time >= time ? take.time - take.frame : 0);
        return worst;
    }

    std::vector<Take> takes;
    size_t longestQueue = 0;
};

Outcome simulate(const Consumer &consumer, const Backpressure::Limits &limits = {},
                 double reportsEarlyFrom = 1e9)
{
    Backpressure rules;
    Outcome outcome;
    std::deque<int> queue;
    const auto keep = [&](size_t count) { queue.erase(queue.begin(), queue.end() - ptrdiff_t(count)); };
    double freeAt = 0;
    for (int frame = 0; frame < 3000; frame++) {
        queue.push_back(frame);
        keep(rules.onArrival(queue.size(), limits));
        outcome.longestQueue = std::max(outcome.longestQueue, queue.size());
        while (!queue.empty() && freeAt < frame + 1) {
            keep(rules.onTake(queue.size(), limits));
            outcome.takes.push_back({queue.front(), std::max<double>(freeAt, frame)});
            freeAt = consumer(queue.front(), outcome.takes.back().time);
            if (outcome.takes.back().time >= reportsEarlyFrom)
                rules.onEarlyFrame();
            queue.pop_front();
        }
    }
    return outcome;
}

Consumer delayedBy(double delay)
{
    return [=](int frame, double now) { return std::max(now, frame + delay); };
}

Consumer taking(double time)
{
    return [=](int, double now) { return now + time; };
}

Consumer until(double time, const Consumer &first, const Consumer &then)
{
    return [=](int frame, double now) { return (now < time ? first : then)(frame, now); };
}

TEST(Backpressure, AConsumerThatKeepsThePaceLosesNothingWhateverItsDelay)
{
    for (const double delay : {0.5, 3.9, 4.5, 5.2, 7.0, 30.0, 290.0}) {
        EXPECT_EQ(simulate(delayedBy(delay)).lostFrom(0), 0) << delay;
        EXPECT_EQ(simulate(until(100, taking(0.1), delayedBy(delay))).lostFrom(0), 0) << delay;
    }
}

TEST(Backpressure, AJitteryDelayLosesNothing)
{
    const auto jittery = [](int frame, double now) {
        return std::max(now, frame + 20 + frame * 7 % 10 * 0.3);
    };
    EXPECT_EQ(simulate(jittery).lostFrom(0), 0);
}

TEST(Backpressure, AConsumerThatWorksInBatchesLosesNothing)
{
    for (const int batch : {6, 10, 60}) {
        const auto inBatches = [=](int frame, double now) {
            return now + (frame % batch ? 0.01 : batch * 0.9);
        };
        EXPECT_EQ(simulate(inBatches).lostFrom(0), 0) << batch;
    }
}

TEST(Backpressure, ASlowConsumerGetsFreshFramesAtItsOwnPace)
{
    for (const double time : {1.03, 1.2, 2.0, 3.0, 4.5, 6.0, 30.0}) {
        const Outcome outcome = simulate(taking(time));
        EXPECT_LE(outcome.worstAgeFrom(4 * time), Backpressure::kUsualQueue) << time;
        EXPECT_NEAR(outcome.takes.size(), 3000 / time, 1) << time;
    }
}

TEST(Backpressure, AConsumerThatIsSlowInBatchesDoesNotFallEverFurtherBehind)
{
    int count = 0;
    const Outcome outcome = simulate([&](int, double now) { return now + (++count % 5 ? 0.01 : 20); });
    EXPECT_LE(outcome.worstAgeFrom(40), Backpressure::kUsualQueue);
}

TEST(Backpressure, ADelayedConsumerThatTurnsSlowLosesItsAllowance)
{
    EXPECT_LE(simulate(until(500, delayedBy(60), taking(1.5))).worstAgeFrom(530), Backpressure::kUsualQueue);
}

TEST(Backpressure, ASlowConsumerThatTurnsOutDelayedRecoversItsRateOnceItReportsEarlyFrames)
{
    for (const double delay : {5.5, 6.0, 9.0, 30.0})
        EXPECT_EQ(simulate(until(200, taking(7), delayedBy(delay)), {}, 200).lostFrom(200 + int(2 * delay)),
                  0)
            << delay;
}

TEST(Backpressure, TheLatencyThatThePipelineStatesIsCoveredAtOnce)
{
    EXPECT_EQ(simulate(until(200, taking(7), delayedBy(40)), {.latency = 40}).lostFrom(210), 0);
}

TEST(Backpressure, AConsumerThatStopsForLongCostsBoundedMemoryAndResumesFresh)
{
    const Outcome outcome = simulate(until(1, taking(1000), taking(0.1)));
    EXPECT_EQ(outcome.longestQueue, Backpressure::kLongestQueue);
    EXPECT_LE(outcome.worstAgeFrom(0), Backpressure::kUsualQueue);
}

TEST(Backpressure, ALimitThatWasSetHolds)
{
    const Outcome outcome = simulate(delayedBy(30), {.maxQueued = 2, .latency = 30});
    EXPECT_EQ(outcome.longestQueue, 2u);
    EXPECT_EQ(Backpressure::usualLimit({.maxQueued = 2}), 2u);
    EXPECT_EQ(simulate(taking(2000), {.maxQueued = 1000}).longestQueue, 1000u);
}

TEST(Backpressure, AnEmptyPoolAlwaysFreesABuffer)
{
    EXPECT_EQ(Backpressure().onPoolEmpty(2, {}), 1u);
    EXPECT_EQ(Backpressure().onPoolEmpty(20, {}), Backpressure::kUsualQueue);
}

} // namespace
} // namespace camera3
