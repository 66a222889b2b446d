// HDMI receivers that the guest kernel has no example of, and cameras that run too fast.
#include <gtest/gtest.h>
#include <linux/v4l2-subdev.h>
#include <sys/sysmacros.h>

#include "hal/sensor/v4l2/bridge.h"
#include "hal/sensor/v4l2/modes.h"
#include "hal/sensor/v4l2/rate_limiter.h"
#include "hal/sensor/v4l2/receiver.h"
#include "tests/hal/sensor/v4l2/fake_driver.h"
#include "tests/support/stepped_clock.h"

namespace camera3::v4l2 {
namespace {

using namespace std::chrono_literals;

// As the TC358743 reports them: all blanking is counted as sync.
v4l2_dv_timings timingsOf(Size size, Size total, uint64_t pixelClock)
{
    v4l2_dv_timings timings{};
    timings.bt.width = size.width;
    timings.bt.height = size.height;
    timings.bt.hsync = total.width - size.width;
    timings.bt.vsync = total.height - size.height;
    timings.bt.pixelclock = pixelClock;
    return timings;
}

v4l2_dv_timings hd(uint64_t pixelClock = 74'250'000)
{
    return timingsOf({1280, 720}, {1650, 750}, pixelClock);
}

v4l2_dv_timings fullHd()
{
    return timingsOf({1920, 1080}, {2640, 1125}, 148'500'000);
}

TEST(TimingsTest, GiveTheUsualRateThatTheClockIsNear)
{
    const auto rateOf = [](const v4l2_dv_timings &timings) {
        return Timings::from(timings).value_or(Timings{}).rate.toString();
    };
    EXPECT_EQ(rateOf(hd()), "60/1");
    EXPECT_EQ(rateOf(hd(74'260'000)), "60/1");
    EXPECT_EQ(rateOf(hd(74'176'000)), "60000/1001");
    EXPECT_EQ(rateOf(timingsOf({800, 600}, {1056, 628}, 40'000'000)), "1508/25");
    EXPECT_EQ(rateOf(hd(0)), "0/1");
    v4l2_dv_timings reduced = hd();
    reduced.bt.flags = V4L2_DV_FL_REDUCED_FPS;
    EXPECT_EQ(rateOf(reduced), "60000/1001");
    EXPECT_FALSE(Timings::from({}));
}

class ReceiverTest : public testing::Test {
protected:
    ReceiverTest()
    {
        chip_.on<v4l2_dv_timings>(VIDIOC_QUERY_DV_TIMINGS, [this](v4l2_dv_timings &timings) {
            timings = signal_;
            return queryFailure_;
        });
        chip_.on<v4l2_dv_timings>(VIDIOC_G_DV_TIMINGS, [this](v4l2_dv_timings &timings) {
            timings = set_;
            return 0;
        });
        chip_.on<v4l2_dv_timings>(VIDIOC_S_DV_TIMINGS, [this](v4l2_dv_timings &timings) {
            set_ = setFailure_ ? set_ : timings;
            return setFailure_;
        });
    }

    void sendEvents()
    {
        chip_.on<v4l2_event_subscription>(VIDIOC_SUBSCRIBE_EVENT, [](auto &) { return 0; });
        chip_.on<v4l2_event>(VIDIOC_DQEVENT,
                             [this](auto &) { return std::exchange(hasEvent_, false) ? 0 : ENOENT; });
    }

    static Receiver locked(const Driver &driver)
    {
        std::optional<Receiver> receiver = Receiver::of(driver);
        if (!receiver)
            throw std::logic_error("It is no receiver");
        receiver->lock();
        return *receiver;
    }

    const test::SteppedClock clock_;
    FakeDriver chip_;
    v4l2_dv_timings signal_ = hd();
    v4l2_dv_timings set_{};
    int queryFailure_ = 0;
    int setFailure_ = 0;
    bool hasEvent_ = false;
};

TEST_F(ReceiverTest, WithoutEventsItLooksTwiceASecondAndIgnoresAClockThatWavers)
{
    Receiver receiver = locked(chip_);
    EXPECT_EQ(uint32_t(set_.bt.width), 1280u);
    signal_ = hd(74'300'000);
    receiver.watch(true);
    EXPECT_FALSE(receiver.isStale());

    signal_ = fullHd();
    chip_.calls = 0;
    test::advance(499ms);
    receiver.watch(true);
    EXPECT_EQ(chip_.calls, 0);
    test::advance(1ms);
    receiver.watch(true);
    EXPECT_TRUE(receiver.isStale());
}

TEST_F(ReceiverTest, WithEventsItLooksOnlyWhileFramesAreMissing)
{
    sendEvents();
    Receiver receiver = locked(chip_);
    queryFailure_ = ENOLINK;
    test::advance(1s);
    receiver.watch(true);
    EXPECT_FALSE(receiver.isStale());
    test::advance(500ms);
    receiver.watch(false);
    EXPECT_TRUE(receiver.isStale());
}

TEST_F(ReceiverTest, NamesWhatIsWrongWithTheSignal)
{
    const auto says = [&](const char *words) {
        return locked(chip_).fault().find(words) != std::string::npos;
    };
    EXPECT_EQ(locked(chip_).fault(), "");
    signal_ = fullHd();
    setFailure_ = ERANGE;
    EXPECT_TRUE(says("1920x1080 at 50/1 fps, which its driver refuses"));
    setFailure_ = EBUSY;
    EXPECT_TRUE(locked(chip_).isStale());
    queryFailure_ = ENOLCK;
    EXPECT_TRUE(says("cannot lock"));
    queryFailure_ = ENOLINK;
    EXPECT_TRUE(says("no signal. Check the cable"));
    chip_.on<v4l2_edid>(VIDIOC_G_EDID, [](auto &) { return 0; });
    EXPECT_TRUE(says("--set-edid"));
}

TEST_F(ReceiverTest, WithoutEventsItNoticesThatAMissingSignalIsNowOutOfRange)
{
    queryFailure_ = ENOLINK;
    Receiver receiver = locked(chip_);
    queryFailure_ = ERANGE;
    receiver.watch(false);
    EXPECT_NE(receiver.fault().find("out of its range"), std::string::npos) << receiver.fault();
}

// The graph of a Raspberry Pi 5: the bridge feeds csi2, whose pad 4 feeds the node. The link from the image
// processor's front end is off.
TEST_F(ReceiverTest, ABridgeGivesTheTimingsEventsAndSizeOfANodeThatHasNone)
{
    enum Entity : uint32_t { kFrontEnd = 1, kCsi, kBridge, kNode };
    const std::map<uint32_t, media_link_desc> links{
        {kFrontEnd, {{kFrontEnd, 2}, {kNode, 0}, 0}},
        {kCsi, {{kCsi, 4}, {kNode, 0}, MEDIA_LNK_FL_ENABLED}},
        {kBridge, {{kBridge, 0}, {kCsi, 0}, MEDIA_LNK_FL_ENABLED}}};
    FakeDriver media;
    media.on<media_entity_desc>(MEDIA_IOC_ENUM_ENTITIES, [&](media_entity_desc &entity) {
        entity.id = (entity.id & ~MEDIA_ENT_ID_FLAG_NEXT) + 1;
        entity.links = links.count(entity.id);
        entity.dev = {81, entity.id};
        return entity.id <= kNode ? 0 : EINVAL;
    });
    media.on<media_links_enum>(MEDIA_IOC_ENUM_LINKS, [&](media_links_enum &list) {
        list.links[0] = links.at(list.entity);
        return 0;
    });
    sendEvents();
    chip_.on<v4l2_subdev_format>(VIDIOC_SUBDEV_G_FMT, [this](v4l2_subdev_format &answer) {
        answer.format = {set_.bt.width, set_.bt.height, MEDIA_BUS_FMT_UYVY8_1X16};
        return 0;
    });
    std::map<uint32_t, uint32_t> widthAtPad;
    FakeDriver csi;
    csi.on<v4l2_subdev_format>(VIDIOC_SUBDEV_S_FMT, [&](v4l2_subdev_format &wanted) {
        widthAtPad[wanted.pad] = wanted.format.width;
        return 0;
    });
    FakeDriver node;
    node.on<v4l2_fmtdesc>(VIDIOC_ENUM_FMT, [](v4l2_fmtdesc &entry) {
        entry.pixelformat =
            entry.mbus_code == MEDIA_BUS_FMT_UYVY8_1X16 ? V4L2_PIX_FMT_UYVY : V4L2_PIX_FMT_RGB24;
        return entry.index == 0 ? 0 : EINVAL;
    });
    node.on<v4l2_format>(VIDIOC_TRY_FMT, [](auto &) { return 0; });
    const auto find = [&](const FakeDriver &source) {
        return BridgedInput::find(
            node, makedev(81, kNode), std::bind_front(&Driver::call, &media), [&](dev_t number) {
                return std::bind_front(&Driver::call, minor(number) == kBridge ? &source : &csi);
            });
    };

    EXPECT_FALSE(find(FakeDriver())) << "an image sensor is no bridge";
    const std::unique_ptr<BridgedInput> input = find(chip_);
    ASSERT_TRUE(input);
    Receiver receiver = locked(*input);
    EXPECT_EQ(describeModes(enumerateModes(*input).ranges), "UYVY: 1280x720 at up to 60/1 fps");

    signal_ = fullHd();
    hasEvent_ = true;
    receiver.watch(true);
    ASSERT_TRUE(receiver.isStale());
    receiver.lock();
    input->passFormatDown();
    EXPECT_EQ(describeModes(enumerateModes(*input).ranges), "UYVY: 1920x1080 at up to 50/1 fps");
    EXPECT_EQ(widthAtPad, (std::map<uint32_t, uint32_t>{{0, 1920}, {4, 1920}}));
}

// How many of a minute's frames are shown. They come up to a fifth of an interval late.
int shownInAMinute(Fraction wanted, Fraction claimed, Fraction real)
{
    RateLimiter limiter;
    limiter.startStream(wanted, claimed);
    int shown = 0;
    for (int64_t i = 0; real.timeOf(i) < 60 * kNanosecondsPerSecond; i++) {
        const std::optional<int> lost = limiter.admit(real.timeOf(i) + i * 7 % 5 * real.interval() / 20, 0);
        EXPECT_EQ(lost.value_or(0), 0);
        shown += lost.has_value();
    }
    return shown;
}

TEST(RateLimiterTest, ThinsOnlyACameraThatIsClearlyTooFast)
{
    EXPECT_EQ(shownInAMinute({10, 1}, {30, 1}, {30, 1}), 600);
    EXPECT_NEAR(shownInAMinute({10, 1}, {10, 1}, {30, 1}), 600, 3);
    EXPECT_NEAR(shownInAMinute({25, 1}, {25, 1}, {30, 1}), 1500, 5);
    EXPECT_NEAR(shownInAMinute({10, 1}, {30, 1}, {15, 1}), 600, 1);
    EXPECT_EQ(shownInAMinute({30, 1}, {30, 1}, {61, 2}), 1830);
    EXPECT_EQ(shownInAMinute({30, 1}, {30, 1}, {15, 1}), 900);
}

TEST(RateLimiterTest, KeepsABurstAfterAStallAndCountsLossesAtTheWantedRate)
{
    constexpr int64_t kMs = 1'000'000;
    RateLimiter limiter;
    limiter.startStream({10, 1}, {10, 1});
    for (const int64_t time : {0, 100, 600, 601, 602, 603, 604, 700})
        EXPECT_EQ(limiter.admit(time * kMs, 0), 0) << time;

    limiter.startStream({10, 1}, {50, 1});
    EXPECT_EQ(limiter.admit(0, 0), 0);
    EXPECT_EQ(limiter.admit(40 * kMs, 1), std::nullopt);
    EXPECT_EQ(limiter.admit(100 * kMs, 2), 0);
    EXPECT_EQ(limiter.admit(400 * kMs, 14), 2);
}

} // namespace
} // namespace camera3::v4l2
