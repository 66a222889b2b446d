// What well-behaved clients get.
#include "hal/image/converter.h"
#include "hal/recording/writer.h"
#include "hal/tools/server/common_mode.h"
#include "hal/tools/server/pacing.h"
#include "tests/hal/sharing/rig.h"

namespace camera3::test {
namespace {

constexpr SensorMode kSmall{PixelFormat::NV12, {64, 36}, {50, 1}};
constexpr SensorMode kLarge{PixelFormat::NV12, {128, 72}, {50, 1}};
const Controls kAutomatic{.autoExposure = true, .autoWhiteBalance = true, .autoFocus = true};

Controls manual(int64_t exposureTime)
{
    return {.autoExposure = false, .exposureTime = exposureTime};
}

struct Viewer {
    explicit Viewer(const SensorMode &mode, const Controls &controls = kAutomatic,
                    SensorOptions options = kShared)
    {
        options.onEvent = [this](SensorEvent event, const std::string &text) {
            events.emplace_back(event, text);
        };
        sensor = openSensor("virtual", options);
        sensor->configure(mode);
        applied = sensor->apply(controls).controls;
        sensor->start();
    }

    // Takes frames until one is as wanted.
    template <typename Wanted>
    SensorFrame until(Wanted wanted)
    {
        for (int i = 0; i < 1000; i++) {
            if (SensorFrame frame = takeFrame(*sensor); wanted(frame))
                return frame;
        }
        throw std::runtime_error("No frame is as wanted");
    }

    SensorFrame untilExposure(int64_t time)
    {
        return until([&](const SensorFrame &frame) { return frame.measured.exposureTime == time; });
    }

    std::vector<std::pair<SensorEvent, std::string>> events;
    std::unique_ptr<Sensor> sensor;
    Controls applied;
};

// Takes frames of whichever is behind, until both have one of the same capture.
std::pair<SensorFrame, SensorFrame> sameCapture(Sensor &one, Sensor &other)
{
    std::pair frames(takeFrame(one), takeFrame(other));
    auto &[a, b] = frames;
    for (size_t i = 0; i < 2 * shared::kMaxLoans && a.timestamp != b.timestamp; i++) {
        if (a.timestamp < b.timestamp)
            a = takeFrame(one);
        else
            b = takeFrame(other);
    }
    EXPECT_EQ(a.timestamp, b.timestamp);
    EXPECT_EQ(a.measured, b.measured);
    return frames;
}

TEST_F(Server, TheOwnerSearchesItsFocusRegionsAndHearsHowThatEnded)
{
    Viewer owner(kSmall);
    ASSERT_TRUE(owner.sensor->info().limits.focus.searches);
    constexpr Rect kSky{12000, 100, 3000, 2000};
    const std::pair<FocusControls, FocusOutcome> searches[] = {
        {{SearchMode::Normal, 1, {}, 2.5F}, FocusOutcome::Focused},
        {{SearchMode::Normal, 2, {kSky}, 0}, FocusOutcome::Failed}};
    for (const auto &search : searches) {
        const FocusControls &focus = search.first;
        EXPECT_EQ(owner.sensor->apply({.autoFocus = false, .focus = focus}).controls.focus, focus);
        const SensorFrame last = owner.until([&](const SensorFrame &frame) {
            return frame.focus.search == focus.search && frame.focus.outcome != FocusOutcome::Unknown;
        });
        EXPECT_EQ(last.focus.outcome, search.second);
        EXPECT_EQ(last.measured.focusDistance, focus.chartDistance);
        EXPECT_EQ(last.measured.extra, "");
    }
    const Viewer other(kSmall, {.autoFocus = false, .focus = {SearchMode::Normal, 3}});
    EXPECT_EQ(other.applied.focus.search, 0);
}

TEST_F(Server, TheCameraIsOpenOnlyWhileItHasAClient)
{
    EXPECT_EQ(countOpen(clip_), 0);
    std::unique_ptr<Sensor> first = startReplay(clip_, kShared);
    std::unique_ptr<Sensor> second = startReplay(clip_, kShared);
    const auto [a, b] = sameCapture(*first, *second);
    EXPECT_TRUE(Clip::isWhole(a) && Clip::isWhole(b));
    EXPECT_EQ(countOpen(clip_), 1);
    first.reset();
    EXPECT_TRUE(Clip::isWhole(takeFrame(*second)));
    second.reset();
    EXPECT_EQ(countOpen(clip_) + countOpen("memfd"), 0);
}

TEST_F(Server, SharedDecidesWhoOpensTheCamera)
{
    const std::string other = folder_.write("other.y4m", Clip::y4m(1));
    std::filesystem::create_symlink(clip_, folder_.path("link.y4m"));
    const auto throughLink = openSensor(folder_.path("link.y4m"), {});
    const auto never = openSensor(clip_, {.sharing = Sharing::Never});
    const auto notOffered = openSensor(other, {});
    EXPECT_EQ(clients().size(), 1U);
    EXPECT_TRUE(
        failsWith(ErrorKind::NotFound, "it has virtual, " + clip_, [&] { openSensor(other, kShared); }));
    setenv("CAMERA3_SOCKET", folder_.path("none").c_str(), 1);
    EXPECT_TRUE(failsWith(ErrorKind::NotFound, "None is running", [&] { openSensor(clip_, kShared); }));
}

TEST_F(Server, ANewcomerGetsALargerModeWhichThenStays)
{
    Viewer first(kSmall, manual(2'000'000));
    EXPECT_EQ(takeFrame(*first.sensor).image.size, kSmall.size);
    {
        Viewer second({kLarge.format, kLarge.size, {100, 1}});
        EXPECT_EQ(takeFrame(*second.sensor).image.size, kLarge.size);
    }
    const SensorFrame after =
        first.until([](const SensorFrame &frame) { return frame.image.size == kLarge.size; });
    // The sensor's frame duration has changed, and still the owner's device must find its controls.
    EXPECT_EQ(after.controls, first.applied);
    EXPECT_EQ(after.measured.frameDuration, 10'000'000);
    waitUntilIdle();
    ASSERT_EQ(clients().size(), 1U);
    const int64_t left = monotonicNow();
    const SensorFrame later = first.until([&](const SensorFrame &frame) { return frame.timestamp > left; });
    EXPECT_EQ(later.image.size, kLarge.size);
    EXPECT_TRUE(first.events.empty());
}

TEST_F(Server, OneThatCannotBeServedIsRefusedAndNobodyNotices)
{
    SensorOptions pinned = kShared;
    pinned.keepMode = true;
    pinned.hint.size = kSmall.size;
    Viewer first(kSmall, kAutomatic, pinned);
    const int64_t start = takeFrame(*first.sensor).timestamp;
    // A restart of the sensor from here would shift its frames.
    advance(7ms);
    for (const SensorMode &mode : {kLarge, SensorMode{PixelFormat::RGGB8, kSmall.size, kSmall.rate}})
        EXPECT_TRUE(failsWith(ErrorKind::Unsupported, "no mode serves both", [&] { Viewer refused(mode); }));
    const SensorFrame later = takeFrame(*first.sensor);
    EXPECT_EQ(later.timestamp - start, kSmall.rate.interval());
    EXPECT_EQ(later.image.size, kSmall.size);
    EXPECT_TRUE(first.events.empty());
}

TEST_F(Server, TheControlsBelongToTheFirstThatSetsAnyUntilItLeaves)
{
    Viewer bystander(kSmall);
    auto owner = std::make_unique<Viewer>(kSmall, manual(2'000'000));
    Viewer late(kSmall, manual(3'000'000));
    EXPECT_EQ(late.sensor->apply(manual(4'000'000)).controls, late.applied);

    EXPECT_EQ(owner->untilExposure(2'000'000).controls, owner->applied);
    for (Viewer *other : {&bystander, &late}) {
        const SensorFrame frame = other->untilExposure(2'000'000);
        EXPECT_EQ(frame.measured.autoExposure, false);
        EXPECT_EQ(frame.controls, other->applied);
    }
    owner->sensor->apply(kAutomatic);
    late.until([](const SensorFrame &frame) { return frame.measured.autoExposure == true; });
    ASSERT_EQ(late.events.size(), 1U);
    EXPECT_NE(late.events[0].second.find("process " + std::to_string(getpid())), std::string::npos);

    owner.reset();
    bystander.untilExposure(4'000'000);
    late.sensor.reset();
    bystander.until([](const SensorFrame &frame) { return frame.measured.autoExposure == true; });
    EXPECT_TRUE(bystander.events.empty());
}

TEST_F(Server, MeteringAMosaicClaimsNothing)
{
    const SensorMode mosaic{PixelFormat::RGGB8, kSmall.size, kSmall.rate};
    Controls metered = manual(5'000'000);
    metered.autoWhiteBalance = false;
    metered.exposureIsMetered = true;
    Viewer first(mosaic, metered);
    first.untilExposure(5'000'000);
    const Viewer second(mosaic, manual(1'000'000));
    first.untilExposure(1'000'000);
    EXPECT_TRUE(first.events.empty() && second.events.empty());
}

TEST_F(Server, JpegIsDecodedOnceForAllWhoWantPixels)
{
    constexpr Size kSize{50, 38};
    std::string pixels = noiseBytes(FrameLayout::packed(PixelFormat::I422, kSize).bytes, 1);
    std::vector<uint8_t> jpeg(1 << 16);
    jpeg.resize(JpegEncoder().encode(viewOf(pixels, PixelFormat::I422, kSize), 90, {}, jpeg));
    const std::string bytes(jpeg.begin(), jpeg.end());
    const std::string path = folder_.write("clip.mjpeg", bytes + bytes);
    startServer(path);
    const auto start = [&](PixelFormat format) {
        std::unique_ptr<Sensor> sensor = openSensor(path, kShared);
        sensor->setNeeds({.streams = {StreamNeed{format, kSize, {30, 1}}}});
        sensor->configure(onlyMode(*sensor));
        sensor->start();
        return sensor;
    };
    const auto passing = start(PixelFormat::Jpeg);
    const auto first = start(PixelFormat::NV12);
    EXPECT_TRUE(sameCapture(*passing, *first).first.decoded.size.empty());

    for (const auto &[wanted, lent] :
         {std::pair{PixelFormat::I420, PixelFormat::NV12}, {PixelFormat::RGB, PixelFormat::I422}}) {
        const auto second = start(wanted);
        const auto [a, b] = sameCapture(*first, *second);
        pixels.resize(FrameLayout::packed(lent, kSize).bytes);
        const ConvertTarget own{viewOf(pixels, lent, kSize), Rect::of(kSize)};
        Converter().convert(a.image, {&own, 1});
        for (const SensorFrame *frame : {&a, &b}) {
            EXPECT_EQ(bytesOf(frame->image), bytes);
            EXPECT_EQ(frame->decoded.format, lent);
            EXPECT_EQ(bytesOf(frame->decoded), pixels);
        }
        // The first soon has no room for more, which must not change what the second gets.
        for (size_t i = 0; i < 2 * shared::kMaxLoans; i++)
            EXPECT_EQ(bytesOf(takeFrame(*second).decoded), pixels);
    }
}

TEST_F(Server, PlanarRgbTravelsAsPackedRgb)
{
    std::string planes = "bbbbggggrrrr";
    const std::string path = folder_.path() + "/planar";
    RecordingWriter writer(path, {OnExisting::Refuse});
    writer.begin({});
    writer.write({.caps = "video/x-raw,format=BGRP,width=4,height=1,framerate=30/1"},
                 viewOf(planes, PixelFormat::BGRP, {4, 1}));
    startServer(path);
    const std::unique_ptr<Sensor> sensor = openSensor(path, kShared);
    sensor->setNeeds({.streams = {StreamNeed{PixelFormat::RGBP, {4, 1}, {30, 1}}}});
    EXPECT_EQ(onlyMode(*sensor).format, PixelFormat::RGB);
    sensor->configure(onlyMode(*sensor));
    sensor->start();
    EXPECT_EQ(bytesOf(takeFrame(*sensor).image), "rgbrgbrgbrgb");
}

TEST_F(Server, AReplayEndsAfterItsLastFrame)
{
    const std::string path = folder_.write("short.y4m", Clip::y4m(5));
    startServer(path);
    for (int run = 0; run < 2; run++) {
        const std::unique_ptr<Sensor> sensor = startReplay(path, {.sharing = Sharing::Always});
        for (int i = 0; i < 5; i++)
            EXPECT_EQ(takeFrame(*sensor).image.row(0, 0)[0], i);
        EXPECT_EQ(std::get<NoFrame>(sensor->nextFrame(Event())), NoFrame::End);
    }
}

TEST_F(ServerProcess, AClientThatHasNotStartedOutlivesItsServerAndItsReplay)
{
    const std::string path = folder_.write("short.y4m", Clip::y4m(2));
    startServer(path);
    const auto playThrough = [](Sensor &sensor) {
        sensor.configure(onlyMode(sensor));
        sensor.start();
        for (int i = 0; i < 2; i++)
            EXPECT_EQ(takeFrame(sensor).image.row(0, 0)[0], i);
        EXPECT_EQ(std::get<NoFrame>(sensor.nextFrame(Event())), NoFrame::End);
    };
    const auto open = [&] { return openSensor(path, {.sharing = Sharing::Always}); };
    const std::unique_ptr<Sensor> beforeRestart = open();
    startServer(path);
    const std::unique_ptr<Sensor> beforeEnd = open();
    playThrough(*beforeRestart);
    playThrough(*beforeEnd);
}

TEST_F(Server, ALongExposureWarnsThoseWhomItSlows)
{
    Viewer bystander(kSmall);
    const Viewer owner(kSmall, manual(100'000'000));
    bystander.untilExposure(100'000'000);
    ASSERT_EQ(bystander.events.size(), 1U);
    EXPECT_NE(bystander.events[0].second.find("long exposure"), std::string::npos);
}

TEST_F(Server, AFrozenServerIsPassedByWithAWarning)
{
    std::string warning;
    stopServer();
    const server::Listener neverAccepts(socket_);
    const Clock::time_point start = Clock::now();
    const auto sensor =
        openSensor(clip_, {.onEvent = [&](SensorEvent, const std::string &text) { warning = text; }});
    EXPECT_EQ(Clock::now() - start, 3s);
    EXPECT_FALSE(sensor->info().freeRunning);
    EXPECT_NE(warning.find("has not answered for 3 s"), std::string::npos) << warning;
}

TEST_F(ServerProcess, ClientsFollowOnDisconnectWhenTheServerDies)
{
    SensorOptions reconnecting = kShared;
    reconnecting.reconnect = true;
    Viewer quitter(kSmall);
    Viewer stayer(kLarge, manual(2'000'000), reconnecting);
    const SensorFrame held = stayer.untilExposure(2'000'000);
    const std::string pixels = bytesOf(held.image);
    startServer();

    EXPECT_TRUE(failsWith(ErrorKind::Disconnected, "camera3-server has gone",
                          [&] { quitter.until([](const SensorFrame &) { return false; }); }));
    const SensorFrame back = stayer.until([](const SensorFrame &frame) { return frame.discontinuity; });
    EXPECT_EQ(back.image.size, kLarge.size);
    EXPECT_EQ(back.measured.exposureTime, 2'000'000);
    EXPECT_EQ(bytesOf(held.image), pixels);
    ASSERT_EQ(stayer.events.size(), 2U);
    EXPECT_EQ(stayer.events[0].first, SensorEvent::CameraLost);
    EXPECT_EQ(stayer.events[1].first, SensorEvent::CameraBack);
}

TEST_F(ServerProcess, TheWaitForAFrozenServerCanBeInterruptedAndTimed)
{
    SensorOptions hasty = kShared;
    hasty.frameTimeout = 300ms;
    Viewer viewer(kSmall, kAutomatic, hasty);
    freezeServer();
    EXPECT_TRUE(failsWith(ErrorKind::Timeout, "frame-timeout",
                          [&] { viewer.until([](const SensorFrame &) { return false; }); }));
    const Event interrupt;
    interrupt.signal();
    EXPECT_EQ(std::get<NoFrame>(viewer.sensor->nextFrame(interrupt)), NoFrame::Interrupted);
    server_->signal(SIGCONT);
}

TEST_F(ServerProcess, QuestionsToAFrozenServerCanBeInterruptedAndCountOnceItWakes)
{
    const Event interrupt;
    Viewer viewer(kSmall);
    viewer.sensor->configure(kLarge);
    freezeServer();
    interrupt.signal();
    EXPECT_TRUE(viewer.sensor->apply(manual(2'000'000), &interrupt).isPending);
    viewer.sensor->start(&interrupt);
    EXPECT_EQ(std::get<NoFrame>(viewer.sensor->nextFrame(interrupt)), NoFrame::Interrupted);

    interrupt.clear();
    server_->signal(SIGCONT);
    EXPECT_EQ(viewer.until([](const SensorFrame &) { return true; }).image.size, kLarge.size);
    EXPECT_EQ(viewer.untilExposure(2'000'000).measured.exposureTime, 2'000'000);
    const AppliedControls applied = viewer.sensor->apply(manual(3'000'000));
    EXPECT_EQ(applied.controls.exposureTime, 3'000'000);
    EXPECT_FALSE(applied.isPending);
}

TEST(CommonMode, IsTheCheapestChangeThatServesAll)
{
    const SensorMode vga{PixelFormat::YUYV, {640, 480}, {30, 1}};
    const SensorMode slow{PixelFormat::YUYV, {1280, 720}, {10, 1}};
    const SensorMode jpeg{PixelFormat::Jpeg, {1280, 720}, {30, 1}};
    const ModeRange ranges[] = {ModeRange::of(vga), ModeRange::of(slow), ModeRange::of(jpeg)};
    const auto demand = [](const SensorMode &mode, const ModeHint &pinned = {}) {
        return server::Demand{mode, {{PixelFormat::NV12, mode.size}}, pinned};
    };
    const auto common = [&](const server::Demand &a, const server::Demand &b, const SensorMode &present) {
        return server::commonMode(ranges, std::array{a, b}, present);
    };
    EXPECT_EQ(common(demand(vga), demand(slow), vga), jpeg);
    EXPECT_EQ(common(demand(vga), demand(vga), jpeg), jpeg);
    EXPECT_EQ(common(demand(vga), demand(vga, {.format = PixelFormat::YUYV}), jpeg), vga);
    EXPECT_EQ(common(demand(vga, {.format = PixelFormat::YUYV}), demand(slow), vga), std::nullopt);
    EXPECT_EQ(common(demand(vga), demand(slow, {.rate = slow.rate}), vga), std::nullopt);
}

TEST(CommonMode, ShowsTheWholeSensorToAViewAndLetsItScaleUp)
{
    const SensorMode vga{PixelFormat::YUYV, {640, 480}, {30, 1}};
    const SensorMode tall{PixelFormat::YUYV, {1280, 960}, {30, 1}};
    const SensorMode small{PixelFormat::YUYV, {640, 360}, {30, 1}};
    const SensorMode large{PixelFormat::Jpeg, {1920, 1080}, {30, 1}};
    const ModeRange ranges[] = {ModeRange::of(vga), ModeRange::of(tall), ModeRange::of(small),
                                ModeRange::of(large)};
    const auto plain = [](const SensorMode &mode, Size size, const ModeHint &pinned = {}) {
        return server::Demand{mode, {{PixelFormat::NV12, size}}, pinned};
    };
    const auto view = [](const SensorMode &mode, Size size) {
        return server::Demand{mode, {{.size = size, .wantsWholePicture = true}}};
    };
    const auto common = [&](const server::Demand &a, const server::Demand &b, const SensorMode &present) {
        return server::commonMode(ranges, std::array{a, b}, present);
    };
    EXPECT_EQ(common(plain(vga, {320, 240}), plain(small, {570, 320}), vga), vga);
    EXPECT_EQ(common(plain(vga, {320, 240}), view(small, {570, 320}), vga), small);
    EXPECT_EQ(common(plain(vga, {640, 480}), view(small, {570, 320}), vga), large);
    EXPECT_EQ(common(view(small, {570, 320}), plain(tall, {1280, 960}), small), large);
    const server::Demand detector = view(large, {1138, 640});
    EXPECT_EQ(common(plain(vga, {320, 240}, {.format = vga.format}), detector, vga), small);
    EXPECT_EQ(common(plain(vga, {640, 480}, {.format = vga.format}), detector, vga), tall);
    EXPECT_EQ(common(plain(vga, {640, 480}, {.size = vga.size}), detector, vga), vga);
}

TEST(ClientRate, GivesALowerRateEvenlyAndCountsLossesInIt)
{
    constexpr Fraction kSensor{30, 1};
    // A frame's place has the number lost before it, if it is delivered.
    const auto pattern = [&](Fraction rate, std::string_view room) {
        server::StreamTime time;
        server::ClientRate pacer;
        std::string seen;
        for (size_t i = 0; i < room.size(); i++) {
            SensorFrame frame{.timestamp = kSensor.timeOf(int64_t(i)) + int64_t(i % 3) * 4'000'000};
            time.advance(frame.timestamp, kSensor.interval());
            const bool gets = pacer.isDue(frame, time, rate.interval()) && room[i] == 'y';
            pacer.describe(frame);
            seen += gets ? char('0' + frame.lostBefore) : '.';
            if (gets)
                pacer.delivered();
        }
        return seen;
    };
    EXPECT_EQ(pattern({30, 1}, "yyynnyyyy"), "000..2000");
    EXPECT_EQ(pattern({20, 1}, "yyyyyyyyy"), "000.00.00");
    EXPECT_EQ(pattern({15, 1}, "yyyyynnyy"), "00.0...1.");
}

} // namespace
} // namespace camera3::test
