// Settings on their way to the sensor, and results on their way back.
#include <cmath>
#include <numeric>

#include "hal/device/render/crop.h"
#include "tests/hal/device/host.h"

namespace camera3::device::test {
namespace {

namespace control = tags::control;

Metadata exposedFor(const Host &host, int64_t milliseconds)
{
    Metadata settings = host.defaults();
    settings.set(control::aeMode, control::AeMode::kOff);
    settings.set(tags::sensor::exposureTime, milliseconds * kMs + 123);
    return settings;
}

// Returns the frames lost after the start.
int runBracket(FakeScript &script, const std::vector<int> &bracket)
{
    constexpr int kCount = 30;
    Host host(script);
    camera3_stream_t *stream = host.only();
    EXPECT_EQ(int(stream->max_buffers), std::max(3, *script.info.controlDelay + 2));
    // All are queued first, so that the test does not depend on how fast its thread is.
    script.allowed = 0;
    const Event queued;
    for (int i = 0; i < kCount; i++) {
        TestBuffer *buffer = host.buffer(stream);
        if (i == 0)
            buffer->waitFor(queued);
        host.submit(exposedFor(host, bracket[i % bracket.size()]), {buffer});
    }
    script.allowed = INT32_MAX;
    queued.signal();

    int lost = 0;
    for (int i = 0; i < kCount; i++) {
        const TestFrame &frame = host.wait(i);
        const int wanted = bracket[i % bracket.size()];
        EXPECT_EQ(frame.buffers[0]->bytes()[0], wanted) << "frame " << i;
        EXPECT_EQ(frame.result.get(tags::sensor::exposureTime), wanted * kMs);
        EXPECT_EQ(frame.result.get(tags::sync::frameNumber), i);
        lost += i > 1 ? frame.result.get(tags::vendor::frame::lost).value_or(0) : 0;
    }
    return lost;
}

TEST(WriteAhead, ExposureChangesOnEveryFrameAtTheFullRate)
{
    for (const int delay : {0, 1, 2, 4}) {
        for (const std::vector<int> &bracket : {std::vector{4, 24}, std::vector{10, 20, 30, 40, 50}}) {
            FakeScript script;
            script.addExposure(delay, true);
            EXPECT_EQ(runBracket(script, bracket), 0) << "delay " << delay;
        }
    }
}

TEST(WriteAhead, LabelsStayTrueAcrossLostFrames)
{
    FakeScript script;
    script.addExposure(2, true);
    script.lose = [](int count) { return count % 9 == 8 ? 1 + count % 2 : 0; };
    EXPECT_GT(runBracket(script, {4, 24, 60}), 0);
}

TEST(WriteAhead, LabelsStayTrueWhenWritesComeLate)
{
    FakeScript script;
    script.addExposure(3, true);
    script.info.controlDelay = 1;
    runBracket(script, {10, 20, 30, 40, 50});
}

TEST(WriteAhead, AControlIsWrittenOnlyWhenItChanges)
{
    FakeScript script;
    script.addExposure(2, true);
    Host host(script);
    host.stream(host.only(), 10, [&](int i) {
        Metadata settings = exposedFor(host, 20);
        settings.set(control::zoomRatio, float(1 + i));
        return settings;
    });
    EXPECT_EQ(script.writes, 1);
}

TEST(UnknownDelay, RepeatingRequestsAdmitTheirDoubtAndOneShotsWait)
{
    FakeScript script;
    script.addExposure(2, false);
    Host host(script);
    camera3_stream_t *stream = host.only();
    EXPECT_EQ(host.characteristics.get(tags::sync::maxLatency), tags::sync::MaxLatency::kUnknown);
    EXPECT_EQ(host.capture(exposedFor(host, 10), stream).result.get(tags::sensor::exposureTime), 10 * kMs);
    for (int i = 0; i < 2; i++) {
        const Metadata &result = host.capture(exposedFor(host, 30), stream).result;
        EXPECT_EQ(result.get(tags::sync::frameNumber), tags::sync::FrameNumber::kConverging);
        EXPECT_FALSE(result.has(tags::sensor::exposureTime));
    }
    EXPECT_EQ(host.capture(exposedFor(host, 30), stream).result.get(tags::sync::frameNumber), 3);

    Metadata settle = exposedFor(host, 50);
    settle.set(tags::vendor::request::settle, 1);
    Metadata still = exposedFor(host, 70);
    still.set(control::captureIntent, control::CaptureIntent::kStillCapture);
    for (const Metadata &settings : {settle, still}) {
        const TestFrame &frame = host.capture(settings, stream);
        EXPECT_EQ(frame.buffers[0]->bytes()[0], settings.get(tags::sensor::exposureTime).value_or(0) / kMs);
        EXPECT_EQ(frame.result.get(tags::vendor::frame::lost), 2);
    }
}

TEST(UnknownDelay, NothingIsCertainAtTheStartOrAfterAReconnection)
{
    FakeScript script;
    script.addExposure(0, false);
    script.onFrame = [](int count, SensorFrame &frame) {
        frame.discontinuity = count == 2;
        if (count != 1)
            frame.controls.reset();
    };
    Host host(script);
    camera3_stream_t *stream = host.only();
    for (int i = 0; i < 3; i++)
        EXPECT_EQ(host.capture(exposedFor(host, 10), stream).result.has(tags::sensor::exposureTime), i == 1);
}

struct Webcam : ::testing::Test {
    static FakeScript &equipped(FakeScript &script)
    {
        script.addExposure(0, true);
        ControlLimits &limits = script.info.limits;
        limits.exposureLock = limits.autoWhiteBalance = limits.autoFocus = true;
        limits.colorTemperature = {2800, 6500, 4600};
        limits.focusDistance = {0, 10, 1};
        limits.antiBanding = {AntiBanding::Hz50, AntiBanding::Hz60};
        return script;
    }

    const Metadata &with(Tag<uint8_t> tag, uint8_t value)
    {
        settings.set(tag, value);
        const Metadata &result = host.capture(settings, stream).result;
        const std::lock_guard lock(script.mutex);
        written = script.written;
        return result;
    }

    FakeScript script;
    Host host{equipped(script)};
    camera3_stream_t *stream = host.only();
    Metadata settings = host.defaults();
    Controls written;
};

TEST_F(Webcam, OnlyWhatItHasIsWrittenAndOnlyWhatIsKnownIsReported)
{
    settings.set(tags::sensor::sensitivity, 400);
    settings.setText(tags::vendor::request::extraControls, "hue=3");
    const Metadata &automatic = with(control::aeAntibandingMode, control::AeAntibandingMode::kAuto);
    EXPECT_EQ(written, (Controls{.autoExposure = true,
                                 .exposureLock = false,
                                 .antiBanding = AntiBanding::Hz50,
                                 .autoWhiteBalance = true,
                                 .autoFocus = true,
                                 .extra = "hue=3"}));
    EXPECT_FALSE(automatic.has(tags::sensor::exposureTime));
    EXPECT_EQ(automatic.get(control::aeAntibandingMode), uint8_t(AntiBanding::Hz50));

    settings.set(tags::sensor::exposureTime, 5000 * kMs);
    const Metadata &manual = with(control::aeMode, control::AeMode::kOff);
    EXPECT_EQ(manual.get(tags::sensor::exposureTime), 200 * kMs);
    EXPECT_FALSE(manual.has(tags::sensor::sensitivity));
    EXPECT_FALSE(host.characteristics.has(tags::sensor::info::sensitivityRange));
}

TEST_F(Webcam, Rule_3A_3_3A_4_ControlModeOffLeavesAllThreeInactive)
{
    const Metadata &result = with(control::mode, control::Mode::kOff);
    for (const Tag<uint8_t> state : {control::aeState, control::awbState, control::afState})
        EXPECT_EQ(result.get(state), 0);
    EXPECT_EQ(written.autoExposure, false);
    EXPECT_EQ(written.colorTemperature, 4600);
    EXPECT_EQ(written.focusDistance, 1);
}

TEST_F(Webcam, Rule_3A_4_APresetIsATemperature)
{
    const Metadata &result = with(control::awbMode, control::AwbMode::kIncandescent);
    EXPECT_EQ(written.autoWhiteBalance, false);
    EXPECT_EQ(result.get(tags::colorCorrection::colorTemperature), 2850);
    EXPECT_EQ(result.get(control::awbState), control::AwbState::kInactive);
}

TEST_F(Webcam, Rule_3A_1_3A_6_AFocusLockLastsUntilCancelledOrTheModeChanges)
{
    namespace State = control::AfState;
    namespace Trigger = control::AfTrigger;
    EXPECT_EQ(with(control::afTrigger, Trigger::kIdle).get(control::afState), State::kPassiveFocused);
    EXPECT_EQ(with(control::afTrigger, Trigger::kStart).get(control::afState), State::kFocusedLocked);
    ASSERT_EQ(host.configure({stream}), 0);
    EXPECT_EQ(with(control::afTrigger, Trigger::kIdle).get(control::afState), State::kFocusedLocked);
    EXPECT_EQ(written.autoFocus, false);
    EXPECT_FALSE(written.focusDistance);
    EXPECT_EQ(with(control::afTrigger, Trigger::kCancel).get(control::afState), State::kPassiveFocused);
    with(control::afTrigger, Trigger::kStart);
    with(control::afTrigger, Trigger::kIdle);
    EXPECT_EQ(with(control::afMode, control::AfMode::kContinuousVideo).get(control::afState),
              State::kPassiveFocused);
}

TEST_F(Webcam, AFocusThatTheCameraCallsFailedStaysFailedInALock)
{
    script.onFrame = [](int, SensorFrame &frame) { frame.focus.outcome = FocusOutcome::Failed; };
    EXPECT_EQ(with(control::afTrigger, control::AfTrigger::kIdle).get(control::afState),
              control::AfState::kPassiveUnfocused);
    EXPECT_EQ(with(control::afTrigger, control::AfTrigger::kStart).get(control::afState),
              control::AfState::kNotFocusedLocked);
}

TEST(FocusSearch, FailsIfTheCameraNeverEndsItOrOnlyRepeatsAnEarlierOutcome)
{
    FakeScript script;
    script.info.limits.focus.searches = true;
    script.onFrame = [](int count, SensorFrame &frame) {
        frame.timestamp += count * 50 * kMs;
        frame.focus.outcome = FocusOutcome::Focused;
    };
    Host host(script);
    camera3_stream_t *stream = host.only();
    Metadata settings = host.defaults();
    EXPECT_EQ(settings.get(control::afMode), control::AfMode::kAuto);
    settings.set(control::afTrigger, control::AfTrigger::kStart);
    int frames = 0;
    while (frames < 200 &&
           host.capture(settings, stream).result.get(control::afState) == control::AfState::kActiveScan) {
        settings.set(control::afTrigger, control::AfTrigger::kIdle);
        frames++;
    }
    EXPECT_GT(frames, 30);
    EXPECT_EQ(host.capture(settings, stream).result.get(control::afState),
              control::AfState::kNotFocusedLocked);
}

TEST_F(Webcam, ALockOfAFocusThatWasManualIsNotCalledFocused)
{
    with(control::afMode, control::AfMode::kOff);
    settings.set(control::afMode, control::AfMode::kContinuousVideo);
    EXPECT_EQ(with(control::afTrigger, control::AfTrigger::kStart).get(control::afState),
              control::AfState::kNotFocusedLocked);
}

TEST_F(Webcam, Rule_3A_2_3A_7_3A_8_PrecaptureAndLock)
{
    namespace State = control::AeState;
    namespace Trigger = control::AePrecaptureTrigger;
    for (int i = 0; i < 2; i++) {
        EXPECT_EQ(with(control::aePrecaptureTrigger, Trigger::kStart).get(control::aeState),
                  State::kPrecapture);
        EXPECT_EQ(with(control::aePrecaptureTrigger, Trigger::kIdle).get(control::aeState),
                  State::kConverged);
    }
    EXPECT_EQ(with(control::aeLock, 1).get(control::aeState), State::kLocked);
    EXPECT_EQ(written.exposureLock, true);
}

TEST_F(Webcam, ModesThatTheCameraKeepsOffAreReportedOffEvenWhileTheFrameIsInDoubt)
{
    script.onApply = [](Controls &controls) {
        controls.autoExposure = controls.autoWhiteBalance = controls.autoFocus = false;
    };
    script.onFrame = [](int count, SensorFrame &frame) {
        frame.controls = count > 90 ? frame.controls : std::nullopt;
    };
    for (int i = 0; i < 2; i++) {
        const Metadata &result = with(control::aeMode, control::AeMode::kOn);
        for (const Tag<uint8_t> tag : {control::aeMode, control::awbMode, control::afMode, control::aeState,
                                       control::awbState, control::afState})
            EXPECT_EQ(result.get(tag), 0) << i;
    }
}

TEST_F(Webcam, ModesThatTheCameraKeepsOnAreReportedOn)
{
    script.onApply = [](Controls &controls) {
        controls.autoExposure = controls.autoWhiteBalance = controls.autoFocus = true;
        controls.exposureLock = false;
    };
    const Metadata &result = with(control::mode, control::Mode::kOff);
    EXPECT_EQ(result.get(control::mode), control::Mode::kAuto);
    EXPECT_EQ(result.get(control::aeMode), control::AeMode::kOn);
    EXPECT_EQ(result.get(control::awbMode), control::AwbMode::kAuto);
    EXPECT_EQ(result.get(control::afMode), control::AfMode::kContinuousPicture);
    EXPECT_EQ(result.get(control::awbState), control::AwbState::kConverged);

    settings.set(control::mode, control::Mode::kAuto);
    settings.set(control::aeLock, 1);
    const Metadata &unlocked = with(control::afTrigger, control::AfTrigger::kStart);
    EXPECT_EQ(unlocked.get(control::aeLock), 0);
    EXPECT_EQ(unlocked.get(control::aeState), control::AeState::kConverged);
    EXPECT_EQ(unlocked.get(control::afState), control::AfState::kPassiveFocused);
}

TEST(UnknownDelay, AFocusLockIsNotTakenForTheModeBeingOffEvenOnFramesAfterIt)
{
    FakeScript script;
    script.addExposure(2, false);
    script.info.limits.autoFocus = true;
    script.onFrame = [](int, SensorFrame &frame) {
        frame.controls = Controls{.autoExposure = true, .autoFocus = false};
    };
    Host host(script);
    camera3_stream_t *stream = host.only();
    Metadata settings = host.defaults();
    for (const auto &[trigger, state] :
         {std::pair(control::AfTrigger::kStart, control::AfState::kFocusedLocked),
          std::pair(control::AfTrigger::kCancel, control::AfState::kPassiveScan)}) {
        settings.set(control::afTrigger, trigger);
        const Metadata &result = host.capture(settings, stream).result;
        EXPECT_EQ(result.get(control::afMode), control::AfMode::kContinuousPicture);
        EXPECT_EQ(result.get(control::afState), state);
    }
}

TEST(RawSensor, KeepsItsAutomaticExposureUnlessOursCanDriveIt)
{
    for (const bool canBeDriven : {false, true}) {
        FakeScript script;
        if (canBeDriven)
            script.addExposure(0, true);
        script.info.limits.autoExposure = true;
        script.info.modes.resize(1);
        script.info.modes[0].format = PixelFormat::RGGB8;
        Host host(script);
        const TestFrame &frame = host.capture(host.defaults(), host.only());
        EXPECT_EQ(frame.result.get(control::aeMode), control::AeMode::kOn);
        const std::lock_guard lock(script.mutex);
        EXPECT_EQ(script.written.autoExposure, !canBeDriven);
    }
}

TEST(FrameRate, ALongExposureOrASlowedCameraLengthensTheFrame)
{
    FakeScript script;
    script.addExposure(0, true);
    script.onFrame = [](int count, SensorFrame &frame) {
        if (count == 2)
            frame.measured.frameDuration = 66 * kMs;
    };
    Host host(script);
    camera3_stream_t *stream = host.only();
    const auto durationOf = [&](const Metadata &settings) {
        return host.capture(settings, stream).result.get(tags::sensor::frameDuration);
    };
    EXPECT_EQ(durationOf(exposedFor(host, 10)), 33'333'333);
    EXPECT_EQ(durationOf(exposedFor(host, 150)), 150 * kMs);
    EXPECT_EQ(durationOf(host.defaults()), 66 * kMs);
}

TEST(DamagedFrames, AStillOrOneShotTakesTheNextButNotForEver)
{
    FakeScript script;
    script.addExposure(0, true);
    script.onFrame = [](int count, SensorFrame &frame) {
        frame.damage = count == 2 || count == 4 ? "" : "cut";
    };
    Host host(script);
    camera3_stream_t *video = host.addStream(kYuv, {320, 240});
    camera3_stream_t *still = host.addStream(kBlob, {320, 240});
    ASSERT_EQ(host.configure({video, still}), 0);
    Metadata settle = host.defaults();
    settle.set(tags::vendor::request::settle, 1);

    EXPECT_FALSE(host.capture(host.defaults(), video).buffers[0]->ok);
    const TestFrame &oneShot = host.capture(settle, video);
    EXPECT_EQ(oneShot.buffers[0]->bytes()[0], 18);
    EXPECT_EQ(oneShot.result.get(tags::vendor::frame::lost), 1);
    EXPECT_TRUE(host.capture(host.defaults(), still).buffers[0]->ok);
    EXPECT_FALSE(host.capture(settle, video).buffers[0]->ok);
}

TEST(FrameRate, AHostWithoutOurSessionParameterGetsTheRateItAsksFor)
{
    FakeScript script;
    script.info.modes.push_back(ModeRange::of({PixelFormat::NV12, {320, 240}, {15, 1}, kJpegColorSpace}));
    Host host(script);
    Metadata slow = host.defaults();
    slow.set(control::aeTargetFpsRange, {15, 15});
    camera3_stream_t *stream = host.only();
    EXPECT_EQ(host.capture(host.defaults(), stream).result.get(tags::sensor::frameDuration), 33'333'333);
    EXPECT_EQ(host.capture(slow, stream).result.get(tags::sensor::frameDuration), 66'666'666);
    EXPECT_EQ(script.mode.rate, (Fraction{15, 1}));
}

TEST(FrameRate, TheTemplateDoesNotSlowAPinnedMode)
{
    Host host("virtual", Host::notLive());
    camera3_stream_t *stream = host.only(kYuv, {64, 48}, SensorMode{PixelFormat::NV12, {64, 48}, {60, 1}});
    Metadata settings = host.defaults();
    EXPECT_EQ(host.capture(settings, stream).result.get(tags::sensor::frameDuration), 16'666'666);
    settings.set(tags::sensor::frameDuration, 100 * kMs);
    EXPECT_EQ(host.capture(settings, stream).result.get(tags::sensor::frameDuration), 100 * kMs);
}

TEST(Crop, CROP_2_CROP_3_TheRegionIsKeptWithinLimits)
{
    const Size array{1600, 1200};
    EXPECT_EQ(frameRegion(array, array, {1500, -50, 400, 300}, 1).region, (Rect{1200, 0, 400, 300}));
    EXPECT_EQ(frameRegion(array, array, {800, 600, 2, 1}, 1).region.size(), (Size{100, 75}));
    EXPECT_EQ(frameRegion(array, array, {INT32_MAX, INT32_MIN, INT32_MAX, INT32_MAX}, 1).region,
              Rect::of(array));
    EXPECT_EQ(frameRegion(array, array, {}, INFINITY).zoom, 16);
    EXPECT_EQ(frameRegion(array, array, {0, 0, 800, 600}, 2).region, (Rect{200, 150, 400, 300}));

    const Framing wide = frameRegion(array, {320, 180}, Rect::of(array), 2);
    EXPECT_EQ(wide.region, (Rect{400, 375, 800, 450}));
    EXPECT_EQ(wide.source, (Rect{80, 45, 160, 90}));
}

TEST(Crop, CROP_1_CROP_4_EachStreamShowsItsCentredPartOfTheRegion)
{
    FakeScript script;
    script.onFrame = [](int, SensorFrame &frame) {
        for (int y = 0; y < 240; y++)
            std::iota(frame.image.row(0, y), frame.image.row(0, y) + 256, 0);
    };
    Host host(script);
    camera3_stream_t *same = host.addStream(HAL_PIXEL_FORMAT_Y8, {160, 120});
    camera3_stream_t *square = host.addStream(HAL_PIXEL_FORMAT_Y8, {120, 120});
    ASSERT_EQ(host.configure({same, square}, SensorMode{PixelFormat::NV12, {320, 240}, {30, 1}}), 0);
    Metadata settings = host.defaults();
    settings.set(tags::scaler::cropRegion, {40, 20, 160, 120});
    const TestFrame &frame = host.wait(host.submit(settings, {host.buffer(same), host.buffer(square)}));
    EXPECT_EQ(frame.buffers[0]->bytes().front(), 40);
    EXPECT_EQ(frame.buffers[0]->bytes().back(), 199);
    EXPECT_EQ(frame.buffers[1]->bytes().front(), 60);
    EXPECT_EQ(frame.buffers[1]->bytes().back(), 179);
    EXPECT_EQ(frame.result.values(tags::scaler::cropRegion)[0], 40);
}

TEST(Replay, TheResultIsTheRecordedOneAndItsTimeRisesAcrossLoops)
{
    FakeScript script;
    script.onFrame = [](int count, SensorFrame &frame) {
        const auto result = std::make_shared<Metadata>();
        result->set(tags::sensor::timestamp, 1000 + count % 2 * 40 * kMs);
        result->set(tags::sensor::exposureTime, 7 * kMs);
        result->set(tags::scaler::cropRegion, {400, 300, 800, 600});
        result->set(control::aeState, control::AeState::kLocked);
        result->set(tags::vendor::frame::lost, 5);
        frame.image.row(0, 0)[0] = 200;
        frame.timestamp = (1 + count) * 40 * kMs;
        frame.recorded = {result, "long"};
    };
    Host host(script);
    camera3_stream_t *stream = host.only();
    Metadata settings = host.defaults();
    for (int i = 0; i < 5; i++) {
        const TestFrame &frame = host.capture(settings, stream);
        EXPECT_EQ(frame.shutter, 1000 + i * 40 * kMs);
        EXPECT_EQ(frame.result.get(tags::vendor::frame::monotonicTime), (1 + i) * 40 * kMs);
        EXPECT_EQ(frame.result.text(tags::vendor::frame::label), "long");
        EXPECT_EQ(frame.result.get(tags::sensor::exposureTime), 7 * kMs);
        EXPECT_EQ(frame.result.get(control::aeState), control::AeState::kLocked);
        EXPECT_EQ(frame.result.values(tags::scaler::cropRegion)[0], 400);
        EXPECT_FALSE(frame.result.has(tags::vendor::frame::lost));
        EXPECT_EQ(frame.buffers[0]->bytes()[0], 200);
    }
    settings.set(control::zoomRatio, 2);
    EXPECT_TRUE(std::ranges::equal(host.capture(settings, stream).result.values(tags::scaler::cropRegion),
                                   std::array{600, 450, 400, 300}));
}

} // namespace
} // namespace camera3::device::test
