// The start of the exposure from a webcam's own clock.
#include "hal/sensor/v4l2/uvc_clock.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <gtest/gtest.h>
#include <random>

#include "hal/sensor/v4l2/frame_clock.h"

namespace camera3::v4l2 {
namespace {

constexpr int64_t kMillisecond = 1'000'000;
constexpr int64_t kFrameTime = 40 * kMillisecond;
constexpr int64_t kFirstExposure = 5'000'000 * kMillisecond;
// From the start of the exposure to the first packet.
constexpr int64_t kLead = 55 * kMillisecond;

constexpr int64_t exposureOf(int64_t frame)
{
    return kFirstExposure + frame * kFrameTime;
}

struct ClockedWebcam {
    double hertz = 48e6;
    // The share by which the rate changes in each second.
    double drift = 0;
    // It wraps around after about a second.
    uint32_t firstTicks = UINT32_MAX - 50'000'000;
    int64_t longestDelay = 0;
    int headersInAFrame = 1;
    std::function<void(int frame, UvcFrameTimes &times)> fault;

    uint32_t ticksAt(int64_t time) const
    {
        const double seconds = double(time - kFirstExposure) / 1e9;
        return firstTicks + uint32_t(std::llround(hertz * seconds * (1 + drift * seconds / 2)));
    }

    // How far each frame's time is from the truth.
    std::vector<std::optional<int64_t>> errors(int frames, unsigned seed = 1) const
    {
        std::mt19937_64 random(seed);
        UvcClock clock;
        std::vector<std::optional<int64_t>> found;
        for (int frame = 0; frame < frames; frame++) {
            UvcFrameTimes times{ticksAt(exposureOf(frame)), {}};
            for (int header = 0; header < headersInAFrame; header++) {
                const int64_t sent = exposureOf(frame) + kLead + header * kMillisecond;
                times.readings.push_back(
                    {ticksAt(sent), sent + std::uniform_int_distribution<int64_t>(0, longestDelay)(random)});
            }
            if (fault)
                fault(frame, times);
            const std::optional<int64_t> start = clock.exposureStart(times);
            found.push_back(start ? std::optional(*start - exposureOf(frame)) : std::nullopt);
        }
        return found;
    }
};

// INT64_MAX if a frame has no time.
int64_t worstFrom(size_t first, const std::vector<std::optional<int64_t>> &errors)
{
    int64_t worst = 0;
    for (size_t i = first; i < errors.size(); i++)
        worst = std::max(worst, std::abs(errors[i].value_or(INT64_MAX)));
    return worst;
}

TEST(UvcClock, FollowsAClockOfAnyRateAsItWrapsAround)
{
    for (const double hertz : {1e6, 6e6, 48e6, 150e6, 1e9})
        EXPECT_LT(worstFrom(10, ClockedWebcam{.hertz = hertz}.errors(800)), 3000) << hertz;
}

TEST(UvcClock, FollowsAClockWhoseRateDrifts)
{
    EXPECT_LT(worstFrom(10, ClockedWebcam{.drift = 1e-6}.errors(3000)), kMillisecond / 10);
}

TEST(UvcClock, IsFarSteadierThanTheArrivalOfTheHeaders)
{
    for (unsigned seed = 0; seed < 10; seed++) {
        const auto once = ClockedWebcam{.longestDelay = 4 * kMillisecond}.errors(300, seed);
        EXPECT_LT(worstFrom(10, once), 4 * kMillisecond) << seed;
        EXPECT_LT(worstFrom(100, once), kMillisecond / 2) << seed;
        const auto often =
            ClockedWebcam{.longestDelay = 4 * kMillisecond, .headersInAFrame = 30}.errors(200, seed);
        EXPECT_LT(worstFrom(100, often), kMillisecond / 10) << seed;
    }
}

TEST(UvcClock, IsNotMisledByAHostThatIsBusyNowAndThen)
{
    const auto delay = [](int frame, UvcFrameTimes &times) {
        times.readings[0].arrival += frame % 4 == 3 ? 35 * kMillisecond : 0;
    };
    EXPECT_LT(worstFrom(10, ClockedWebcam{.fault = delay}.errors(100)), 1000);
}

TEST(UvcClock, MeasuresMostFramesOnAHostThatIsLateWithMostHeaders)
{
    for (unsigned seed = 0; seed < 10; seed++) {
        auto errors =
            ClockedWebcam{.longestDelay = 35 * kMillisecond, .headersInAFrame = 3}.errors(200, seed);
        std::erase(errors, std::nullopt);
        EXPECT_GT(errors.size(), 150u) << seed;
        EXPECT_LT(worstFrom(0, errors), 20 * kMillisecond) << seed;
    }
}

TEST(UvcClock, StartsOverWhenTheClockLeaps)
{
    for (const int32_t leap : {-48'000'000, -960'000, 960'000, INT32_MAX}) {
        const auto shift = [&](int frame, UvcFrameTimes &times) {
            times.start = times.start.value_or(0) + uint32_t(frame >= 50 ? leap : 0);
            times.readings[0].ticks += uint32_t(frame >= 50 ? leap : 0);
        };
        EXPECT_LT(worstFrom(75, ClockedWebcam{.fault = shift}.errors(100)), 1000) << leap;
    }
}

TEST(UvcClock, DistrustsNonsense)
{
    std::mt19937 random(1);
    uint32_t wandering = 0;
    const std::function<void(int, UvcFrameTimes &)> faults[] = {
        [](int, UvcFrameTimes &it) { it.start.reset(); },
        [](int, UvcFrameTimes &it) { it.readings.clear(); },
        [](int, UvcFrameTimes &it) { it.start = 0; },
        [](int, UvcFrameTimes &it) { it.readings[0].ticks = 7; },
        [](int, UvcFrameTimes &it) { it.start = it.readings[0].ticks; },
        [](int, UvcFrameTimes &it) { it.start = it.readings[0].ticks + 48'000; },
        [](int, UvcFrameTimes &it) { it.start = it.readings[0].ticks - 96'000'000; },
        [&](int, UvcFrameTimes &it) { it.start = random(); },
        [&](int, UvcFrameTimes &it) { it.readings[0].ticks = random(); },
        [](int frame, UvcFrameTimes &it) {
            it = {2 * frame, {{uint32_t(2 * frame + 1), it.readings[0].arrival}}};
        },
        [&](int frame, UvcFrameTimes &it) {
            wandering += frame % 4 < 2 ? 100'000 : 10'000'000;
            it = {wandering - 1000, {{wandering, it.readings[0].arrival}}};
        },
    };
    for (const auto &fault : faults) {
        const auto errors = ClockedWebcam{.fault = fault}.errors(200);
        EXPECT_EQ(std::ranges::count_if(errors, [](auto &it) { return it.has_value(); }), 0)
            << &fault - faults;
    }
}

TEST(UvcFrameTimes, ReadsBlocksByTheirFlagsAndStopsAtOneThatIsCut)
{
    std::vector<uint8_t> bytes;
    const auto block = [&](uint64_t arrival, std::initializer_list<uint8_t> header) {
        const auto *first = reinterpret_cast<const uint8_t *>(&arrival);
        bytes.insert(bytes.end(), first, first + sizeof(arrival));
        bytes.insert(bytes.end(), 2, 0xff);
        bytes.insert(bytes.end(), header);
    };
    block(100, {12, 0x8c, 9, 0, 0, 0, 0, 0, 0, 0, 0, 0});
    block(200, {8, 0x88, 5, 0, 0, 0x80, 1, 0});
    block(300, {40, 0x8d, 1, 2, 0, 0, 6, 0, 0, 0, 2, 0});
    block(400, {12, 0x8c, 1, 1, 1, 1, 1, 1, 1, 1, 1});
    const UvcFrameTimes times = UvcFrameTimes::parse(bytes, false);
    EXPECT_EQ(times.start, 0x201u);
    ASSERT_EQ(times.readings.size(), 2u);
    EXPECT_EQ(times.readings[0].ticks, 0x80000005);
    EXPECT_EQ(times.readings[1].arrival, 300);

    bytes.clear();
    block(100, {15, 0x8c, 1, 0, 0, 0, 2, 0, 0, 0, 0, 0, 0xaa, 0xbb, 0xcc});
    block(200, {12, 0x8c, 7, 0, 0, 0, 3, 0, 0, 0, 0, 0});
    EXPECT_EQ(UvcFrameTimes::parse(bytes, true).start, 7u);
}

FrameTime stampWebcamFrame(FrameClock &clock, int frame, std::optional<int64_t> cameraStart)
{
    const int64_t packet = exposureOf(frame) + kLead;
    return clock.stamp({packet, true, uint32_t(frame), true, cameraStart},
                       {{packet, packet + 10 * kMillisecond}, true});
}

TEST(ExposureStart, KeepsRisingAndIsLabelledTrulyAsTheCamerasClockComesAndGoes)
{
    FrameClock clock;
    clock.startStream(kFirstExposure, kFrameTime);
    int64_t last = 0;
    for (int frame = 0; frame < 30; frame++) {
        const bool isGiven = frame >= 10 && frame != 20;
        const FrameTime time =
            stampWebcamFrame(clock, frame, isGiven ? std::optional(exposureOf(frame)) : std::nullopt);
        EXPECT_GE(time.exposureStart - last, kFrameTime / 2);
        last = time.exposureStart;
        EXPECT_EQ(time.isMeasured, isGiven && frame >= 12) << frame;
        if (frame < 10 || frame >= 12) {
            EXPECT_EQ(time.exposureStart - exposureOf(frame), frame < 10 ? kLead : 0) << frame;
        }
    }
}

TEST(ExposureStart, IgnoresACamerasTimeThatIsOnAnotherClock)
{
    FrameClock clock;
    clock.startStream(kFirstExposure, kFrameTime);
    EXPECT_FALSE(stampWebcamFrame(clock, 0, 1'700'000'000'000 * kMillisecond).isMeasured);
    EXPECT_FALSE(stampWebcamFrame(clock, 1, 1).isMeasured);
}

TEST(ExposureStart, OfOtherDriversIsMeasuredOnlyIfTheyStampTheStart)
{
    FrameClock clock;
    clock.startStream(kFirstExposure, kFrameTime);
    const auto arrival = [](int frame) { return Arrival{{exposureOf(frame), exposureOf(frame + 1)}, true}; };
    EXPECT_TRUE(clock.stamp({exposureOf(0), true, 0}, arrival(0)).isMeasured);
    EXPECT_FALSE(clock.stamp({exposureOf(2), false, 1}, arrival(1)).isMeasured);
    EXPECT_FALSE(clock.stamp({0, true, 2}, arrival(2)).isMeasured);
}

} // namespace
} // namespace camera3::v4l2
