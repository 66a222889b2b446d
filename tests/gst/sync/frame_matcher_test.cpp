#include "gst/sync/frame_matcher.h"

#include <algorithm>
#include <gtest/gtest.h>
#include <random>
#include <vector>

namespace camera3 {
namespace {

constexpr int64_t kMs = 1'000'000;
constexpr int64_t kInterval = 40 * kMs;
using Times = std::vector<int64_t>;
using Supply = FrameMatcher::Supply;

// A matcher, and the frames that its verdicts are about.
struct Matching {
    Matching(unsigned count, bool live) : held(count)
    {
        for (unsigned id = 0; id < count; id++) {
            matcher.reset(id);
            matcher.setTiming(id, {live, {}});
        }
    }

    void push(unsigned id, const FrameTimes &frame)
    {
        held[id].push_back(frame.running);
        matcher.push(id, frame);
        settle(frame.arrival);
    }
    void push(unsigned id, int64_t time, int64_t duration = kInterval)
    {
        push(id, {time, time, duration, time});
    }

    void settle(int64_t now)
    {
        while (const std::optional<FrameMatcher::Verdict> verdict = matcher.next(now)) {
            if (const auto *one = std::get_if<FrameMatcher::LeftOut>(&*verdict)) {
                held[one->stream].pop_front();
                leftOut++;
                continue;
            }
            Times &set = sets.emplace_back();
            for (std::deque<int64_t> &frames : held) {
                set.push_back(frames.front());
                frames.pop_front();
            }
            EXPECT_EQ(std::get<FrameMatcher::Set>(*verdict).running, std::ranges::max(set));
            EXPECT_LE(std::get<FrameMatcher::Set>(*verdict).skew, matcher.tolerance());
        }
    }

    struct Camera {
        int64_t phase = 0;
        int64_t interval = kInterval;
        int64_t delay = 0;
        int64_t jitter = 0;
        double loss = 0;
    };

    // Plays the cameras to their end, in the order in which their frames arrive. Returns each one's times.
    std::vector<Times> play(const std::vector<Camera> &cameras, int64_t length, unsigned seed = 0)
    {
        std::mt19937_64 random(seed);
        std::vector<Times> given(cameras.size());
        std::multimap<int64_t, std::pair<unsigned, int64_t>> arrivals;
        for (unsigned id = 0; id < cameras.size(); id++) {
            const Camera &camera = cameras[id];
            for (int64_t due = camera.phase; due < length; due += camera.interval) {
                const int64_t time = due + std::uniform_int_distribution<int64_t>(0, camera.jitter)(random);
                if (!std::bernoulli_distribution(camera.loss)(random)) {
                    arrivals.emplace(time + camera.delay, std::pair(id, time));
                    given[id].push_back(time);
                }
            }
        }
        for (const auto &[arrival, frame] : arrivals)
            push(frame.first, {frame.second, frame.second, cameras[frame.first].interval, arrival});
        for (unsigned id = 0; id < cameras.size(); id++)
            matcher.setSupply(id, Supply::Ended);
        settle(length);
        return given;
    }

    FrameMatcher matcher;
    std::vector<std::deque<int64_t>> held;
    std::vector<Times> sets;
    size_t leftOut = 0;
};

TEST(FrameMatcher, TakesTheNearestPartnerAndNotTheFirstWithinTheTolerance)
{
    for (const bool live : {false, true}) {
        Matching run(2, live);
        run.matcher.setTolerance(1000 * kMs);
        run.push(0, 0);
        run.push(1, 30 * kMs);
        EXPECT_TRUE(run.sets.empty());
        run.push(0, 40 * kMs);
        EXPECT_EQ(run.sets, (std::vector<Times>{{40 * kMs, 30 * kMs}}));
    }
}

TEST(FrameMatcher, DoesNotWaitForAFrameThatCannotBeNearer)
{
    Matching run(2, true);
    run.push(0, 0);
    run.push(1, 19 * kMs);
    EXPECT_EQ(run.sets.size(), 1u);
}

TEST(FrameMatcher, WaitsForTheNextFrameOfAStreamWithoutARate)
{
    Matching run(2, false);
    run.push(0, 0, 0);
    run.push(1, 3 * kMs, 0);
    EXPECT_TRUE(run.sets.empty());
    run.matcher.setSupply(0, Supply::Draining);
    run.settle(0);
    EXPECT_EQ(run.sets.size(), 1u);
}

TEST(FrameMatcher, SettlesForAFartherPartnerIfTheNearerNeverComes)
{
    Matching run(2, true);
    run.matcher.setTolerance(35 * kMs);
    run.push(0, 0);
    run.push(1, 30 * kMs);
    run.settle(run.matcher.deadline().value_or(0) - 1);
    EXPECT_TRUE(run.sets.empty());
    run.settle(run.matcher.deadline().value_or(0));
    EXPECT_EQ(run.sets, (std::vector<Times>{{0, 30 * kMs}}));
}

TEST(FrameMatcher, TheToleranceIsInclusive)
{
    for (const int64_t skew : {0, 1000, 1001}) {
        Matching run(2, true);
        run.matcher.setTolerance(1000);
        run.play({{}, {skew}}, 10 * kInterval);
        EXPECT_EQ(run.sets.size(), skew <= 1000 ? 10u : 0u);
    }
}

TEST(FrameMatcher, ByDefaultCamerasPairWhateverTheirPhases)
{
    for (int64_t second = 0; second < kInterval; second += kInterval / 24) {
        for (int64_t third = 0; third < kInterval; third += kInterval / 24) {
            Matching run(3, true);
            run.play({{}, {second}, {third}}, 20 * kInterval);
            EXPECT_GE(run.sets.size(), 19u) << second << " " << third;
        }
    }
}

TEST(FrameMatcher, JitterDoesNotCostCamerasThatAreHalfAFrameApartTheirFrames)
{
    Matching run(2, true);
    run.play({{.jitter = 2 * kMs}, {.phase = kInterval / 2, .jitter = 2 * kMs}}, 1000 * kInterval);
    EXPECT_GE(run.sets.size(), 990u);
}

TEST(FrameMatcher, DriftCostsOnlyTheFramesThatTheFasterCameraGains)
{
    Matching run(2, true);
    const std::vector<Times> given =
        run.play({{}, {.interval = kInterval - kInterval / 500}}, 2000 * kInterval);
    EXPECT_EQ(run.sets.size(), given[0].size());
    EXPECT_EQ(run.leftOut, given[1].size() - given[0].size());
}

TEST(FrameMatcher, GoesByTheRealRateOfCamerasThatAreSlowerThanTheyState)
{
    Matching run(2, true);
    for (int i = 0; i < 20; i++) {
        run.push(0, i * 100 * kMs);
        run.push(1, (i * 100 + 45) * kMs);
    }
    EXPECT_GE(run.sets.size(), 16u);
}

TEST(FrameMatcher, WaitsForAStreamThatIsAlwaysLate)
{
    Matching run(2, true);
    run.play({{}, {.delay = 900 * kMs}}, 100 * kInterval);
    ASSERT_GE(run.sets.size(), 75u);
    EXPECT_EQ(run.sets.back()[0] - run.sets.front()[0], int64_t(run.sets.size() - 1) * kInterval);
}

TEST(FrameMatcher, ASlowStreamsFrameMayBeLateToo)
{
    constexpr int64_t kSlow = 25 * kInterval;
    Matching run(2, true);
    run.push(1, 0, kSlow);
    for (int64_t time = 0; time < kSlow + 150 * kMs; time += kInterval)
        run.push(0, time);
    run.push(1, {kSlow, kSlow, kSlow, kSlow + 150 * kMs});
    EXPECT_EQ(run.sets, (std::vector<Times>{{0, 0}, {kSlow, kSlow}}));
}

TEST(FrameMatcher, HoldsNextToNothingWhileACameraIsSilent)
{
    Matching run(2, true);
    run.push(1, 0);
    for (int i = 0; i < 100; i++) {
        run.push(0, i * kInterval);
        EXPECT_LE(run.matcher.held(0), i < 10 ? 6u : 2u);
    }
    run.push(1, 99 * kInterval);
    EXPECT_EQ(run.sets.size(), 2u);
}

TEST(FrameMatcher, ASilenceDoesNotCountAsTimeWithoutASet)
{
    Matching run(2, true);
    run.matcher.setTolerance(0);
    run.push(1, kMs);
    for (int i = 0; i < 110; i++) {
        run.push(0, i * kInterval);
        if (i >= 100)
            run.push(1, i * kInterval + kMs);
    }
    EXPECT_EQ(run.matcher.timeWithoutSet(), 9 * kInterval - kMs);
}

TEST(FrameMatcher, AFloodOfLiveFramesIsBounded)
{
    Matching run(2, true);
    for (int i = 0; i < 1000; i++)
        run.push(0, {i * kInterval, i * kInterval, kInterval, 0});
    EXPECT_EQ(run.matcher.held(0), FrameMatcher::kMostLiveFrames);
}

TEST(FrameMatcher, RecoversFromATimestampFarAhead)
{
    Matching run(2, true);
    for (int i = 0; i < 10; i++) {
        run.push(0, {i == 3 ? FrameMatcher::kLatestTime : i * kInterval, 0, kInterval, i * kInterval});
        run.push(1, i * kInterval);
    }
    EXPECT_GE(run.sets.size(), 8u);
}

TEST(FrameMatcher, AGapFreesTheFramesThatItLeavesWithoutPartners)
{
    Matching run(2, false);
    for (int i = 0; i < 5; i++)
        run.push(0, i * kInterval);
    run.matcher.pushGap(1, 0, 4 * kInterval);
    run.settle(0);
    EXPECT_EQ(run.matcher.held(0), 1u);
}

TEST(FrameMatcher, ComparesExposureTimesOnlyOnOneClock)
{
    using Kind = ExposureClock::Kind;
    const ExposureClock recording{Kind::Recorded, 0, 1000 * kMs, 0};
    const struct {
        ExposureClock first;
        ExposureClock second;
        bool isComparable;
    } cases[] = {
        {{.kind = Kind::Present}, {.kind = Kind::Present}, true},
        {{.kind = Kind::Present}, {}, false},
        {{}, {}, false},
        {recording, {.kind = Kind::Present}, false},
        {recording, {Kind::Recorded, 500 * kMs, 2000 * kMs, kMs}, true},
        {recording, {Kind::Recorded, 1000 * kMs, 2000 * kMs, 0}, false},
        {recording, {Kind::Recorded, 0, 1000 * kMs, 86'400'000 * kMs}, false},
    };
    for (const auto &[first, second, isComparable] : cases) {
        Matching run(2, false);
        run.matcher.setTiming(0, {false, first});
        run.matcher.setTiming(1, {false, second});
        run.push(0, 0);
        run.push(0, kInterval);
        run.push(1, {0, kInterval, kInterval, 0});
        EXPECT_EQ(run.sets, (std::vector<Times>{{isComparable ? kInterval : 0, 0}}));
    }
}

FrameMatcher::StreamId countFor(unsigned seed)
{
    return 2 + seed % 3;
}

std::vector<Matching::Camera> randomCameras(unsigned seed, bool areFaulty)
{
    std::mt19937_64 random(seed);
    const auto upTo = [&](int64_t most) { return std::uniform_int_distribution<int64_t>(0, most)(random); };
    std::vector<Matching::Camera> cameras(countFor(seed));
    for (Matching::Camera &camera : cameras) {
        camera = {upTo(100 * kMs), 10 * kMs + upTo(90 * kMs), upTo(100 * kMs)};
        camera.jitter = areFaulty ? upTo(5 * kMs) : 0;
        camera.loss = areFaulty ? double(upTo(30)) / 100 : 0;
    }
    return cameras;
}

TEST(FrameMatcher, EveryFrameHasOneOutcomeAndSetsAreInOrder)
{
    for (unsigned seed = 0; seed < 150; seed++) {
        SCOPED_TRACE(seed);
        Matching run(countFor(seed), seed % 2);
        if (seed % 5 == 0)
            run.matcher.setTolerance(seed * kMs);
        size_t frames = 0;
        for (const Times &times : run.play(randomCameras(seed, true), 2000 * kMs, seed))
            frames += times.size();
        EXPECT_EQ(run.sets.size() * countFor(seed) + run.leftOut, frames);
        for (size_t i = 1; i < run.sets.size(); i++)
            EXPECT_TRUE(std::ranges::equal(run.sets[i - 1], run.sets[i], std::less()));
    }
}

TEST(FrameMatcher, EachFrameOfTheSlowerOfTwoSteadyCamerasGetsItsNearestPartner)
{
    for (unsigned seed = 0; seed < 450; seed += 3) {
        SCOPED_TRACE(seed);
        const std::vector<Matching::Camera> cameras = randomCameras(seed, false);
        const size_t slow = cameras[1].interval > cameras[0].interval ? 1 : 0;
        const size_t fast = 1 - slow;
        Matching run(2, seed % 2);
        const std::vector<Times> given = run.play(cameras, 2000 * kMs);
        for (const int64_t time : given[slow]) {
            if (time < given[fast].front() || time > given[fast].back())
                continue;
            const auto set = std::ranges::find(run.sets, time, [&](const Times &it) { return it[slow]; });
            ASSERT_NE(set, run.sets.end());
            EXPECT_LE(std::abs((*set)[fast] - time),
                      cameras[fast].interval / 2 + cameras[slow].interval / 1000);
        }
    }
}

} // namespace
} // namespace camera3
