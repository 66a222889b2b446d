// The V4L2 sensor and discovery on a USB webcam under uvcvideo.
#include <atomic>
#include <future>
#include <mutex>
#include <sys/mount.h>
#include <thread>

#include "hal/base/text.h"
#include "hal/sensor/v4l2/discovery.h"
#include "hal/sensor/v4l2/video_node.h"
#include "tests/guest/driver_hook.h"
#include "tests/guest/sensors.h"

namespace camera3::guest {
namespace {

constexpr Size kWebcamSize{320, 240};

Controls manualExposure(int64_t milliseconds)
{
    return {.autoExposure = false, .exposureTime = milliseconds * 1'000'000};
}

// Whether the frame names its exposure. If it does, its pixels must agree.
bool checkLabel(const SensorFrame &frame)
{
    if (!frame.controls || !frame.damage.empty())
        return false;
    EXPECT_EQ(frame.image.row(0, 0)[0],
              Webcam::firstBarAt(frame.controls->exposureTime.value_or(25'000'000)));
    return true;
}

TEST(WebcamSensor, DescribesJustWhatTheCameraHas)
{
    const Webcam webcam;
    const auto sensor = openV4l2Sensor(webcam.path(), {});
    const SensorInfo &info = sensor->info();
    EXPECT_EQ(info.make + " " + info.model, "Example Test Webcam");
    ASSERT_EQ(info.modes.size(), 15u);
    EXPECT_EQ(info.modes[2].maxRate.toString(), "15/2");
    EXPECT_EQ(modeOf(*sensor, PixelFormat::Jpeg, kWebcamSize).color, kJpegColorSpace);
    const ControlLimits &limits = info.limits;
    EXPECT_TRUE(limits.autoExposure && limits.autoWhiteBalance && limits.autoFocus && limits.sensitivity);
    EXPECT_FALSE(limits.exposureLock || limits.exposureCompensation);
    EXPECT_EQ(limits.exposureTime.value_or(Limits<int64_t>{}).max, 204'700'000);
    EXPECT_EQ(limits.antiBanding, (std::vector{AntiBanding::Hz60, AntiBanding::Off, AntiBanding::Hz50}));

    const std::string metadata = "/dev/video" + std::to_string(std::stoi(webcam.path().substr(10)) + 1);
    EXPECT_TRUE(failsWith(ErrorKind::WrongType, "metadata node", [&] { openV4l2Sensor(metadata, {}); }));
}

TEST(WebcamSensor, WritesOnlyChangesAndReportsWhatWasApplied)
{
    const Webcam webcam;
    const auto sensor = startCamera(webcam.path(), PixelFormat::YUYV, kWebcamSize);
    EXPECT_EQ(sensor->apply({.autoExposure = true, .autoWhiteBalance = true}).controls.exposureTime,
              std::nullopt);
    const SensorFrame first = takeFrame(*sensor);
    EXPECT_TRUE(checkLabel(first));
    EXPECT_EQ(first.measured, Controls{});
    EXPECT_EQ(webcam.controlWrites(), 0);

    const Controls wanted{.autoExposure = false,
                          .exposureTime = 8'020'000,
                          .sensitivity = 400,
                          .antiBanding = AntiBanding::Hz50,
                          .autoWhiteBalance = false,
                          .colorTemperature = 9000,
                          .autoFocus = false,
                          .focusDistance = 2.03f,
                          .extra = "contrast=7"};
    const Controls applied = sensor->apply(wanted).controls;
    EXPECT_EQ(applied.exposureTime, 8'000'000);
    EXPECT_EQ(applied.colorTemperature, 6500);
    EXPECT_EQ(applied.focusDistance, 2.0f);
    EXPECT_EQ(getControl(webcam.path(), "focus_absolute"), 50);
    EXPECT_EQ(getControl(webcam.path(), "gain"), 51);
    EXPECT_EQ(getControl(webcam.path(), "power_line_frequency"), 1);
    takeFrameWhere(*sensor, [&](const SensorFrame &frame) {
        sensor->apply(wanted);
        return checkLabel(frame) && frame.controls == applied;
    });
    EXPECT_EQ(webcam.controlWrites(), 9);
}

TEST(WebcamSensor, LabelsAreTrueFromTheFirstFrameWhenLateAndAcrossLostFrames)
{
    for (const int delay : {0, 2, 4}) {
        SCOPED_TRACE(delay);
        const Webcam webcam("--truncate-every 11 --control-delay " + std::to_string(delay));
        const auto sensor = openV4l2Sensor(webcam.path(), {.controlDelay = delay});
        sensor->configure(modeOf(*sensor, PixelFormat::YUYV, kWebcamSize));
        const Controls initial = sensor->apply(manualExposure(60)).controls;
        sensor->start();
        int labelled = 0;
        int lost = 0;
        // The busier the emulator, the more writes overlap a frame's start and leave it unlabelled.
        for (int i = 0; i < 300 && (i < 26 || labelled < 20); i++) {
            const SensorFrame frame = takeFrame(*sensor);
            // Late, then so late that the driver runs out of buffers.
            std::this_thread::sleep_for(std::chrono::milliseconds(i == 8 ? 100 : i == 16 ? 700 : 0));
            sensor->apply(manualExposure(4 + i % 5 * 10));
            EXPECT_TRUE(i > 0 || frame.controls == initial);
            labelled += checkLabel(frame);
            lost += frame.lostBefore;
        }
        EXPECT_GE(labelled, 20);
        EXPECT_GE(lost, 2);
    }
}

TEST(WebcamSensor, ControlsHoldThoughTheCameraForgetsThemOrOthersChangeThemDuringAStop)
{
    const Webcam webcam("--forget-exposure");
    const auto sensor = openV4l2Sensor(webcam.path(), {.controlDelay = 2});
    sensor->configure(modeOf(*sensor, PixelFormat::YUYV, kWebcamSize));
    Controls wanted = manualExposure(4);
    wanted.extra = "contrast=7";
    for (int run = 0; run < 2; run++) {
        sensor->apply(wanted);
        sensor->start();
        EXPECT_EQ(takeFrameWhere(*sensor, checkLabel).image.row(0, 0)[0], Webcam::firstBarAt(4'000'000));
        EXPECT_EQ(getControl(webcam.path(), "contrast"), 7);
        sensor->stop();
        setControl(webcam.path(), "contrast", 99);
    }
}

TEST(WebcamSensor, ALongerFrameDurationSlowsTheCamera)
{
    const Webcam webcam;
    const auto sensor = startCamera(webcam.path(), PixelFormat::Jpeg, kWebcamSize);
    const SensorFrame held = takeFrame(*sensor);
    EXPECT_EQ(sensor->apply({.frameDuration = 120'000'000}).controls.frameDuration, 133'333'333);
    const SensorFrame first = takeFrame(*sensor);
    EXPECT_EQ(first.controls.value_or(Controls{}).frameDuration, 133'333'333);
    int64_t last = 0;
    for (int i = 0; i < 8; i++)
        last = takeFrame(*sensor).timestamp;
    EXPECT_GT(last - first.timestamp, 8 * 90'000'000);
    EXPECT_GT(first.timestamp, held.timestamp);
}

TEST(WebcamSensor, CutJpegFramesAreDamagedAndWholeOnesLoseTheirPadding)
{
    const Webcam webcam("--no-huffman-tables --padding 100 --truncate-every 3");
    const auto sensor = startCamera(webcam.path(), PixelFormat::Jpeg, kWebcamSize);
    for (int number = 0; number < 9;) {
        const SensorFrame frame = takeFrame(*sensor);
        number += 1 + frame.lostBefore;
        EXPECT_EQ(mentions(frame.damage, "cut"), number % 3 == 0) << number;
        EXPECT_TRUE(number % 3 == 0 ? frame.image.jpeg.empty() : frame.image.jpeg.back() == 0xd9);
    }
}

TEST(WebcamSensor, ASilentCameraTimesOutWithoutSpinning)
{
    const Webcam webcam;
    const auto sensor = startCamera(webcam.path(), PixelFormat::Jpeg, kWebcamSize);
    takeFrame(*sensor);
    webcam.silence();
    const std::clock_t before = std::clock();
    EXPECT_TRUE(failsWith(ErrorKind::Timeout, "sent no frames",
                          [&] { takeFrameWhere(*sensor, &SensorFrame::discontinuity); }));
    EXPECT_LT(std::clock() - before, CLOCKS_PER_SEC);
}

TEST(WebcamSensor, ReconnectingOutlastsSilenceAndWarnsOnceOfWhatStandsInTheWay)
{
    Webcam webcam;
    std::unique_ptr<Sensor> rival;
    std::vector<SensorEvent> events;
    std::vector<std::string> messages;
    std::atomic<bool> warned = false;
    const auto note = [&](SensorEvent event, const std::string &message) {
        events.push_back(event);
        messages.push_back(message);
        if (event == SensorEvent::CameraLost)
            rival = startCamera(webcam.path(), PixelFormat::Jpeg, kWebcamSize);
        warned = event == SensorEvent::Warning;
    };
    const auto sensor =
        startCamera(webcam.path(), PixelFormat::Jpeg, kWebcamSize, {.reconnect = true, .onEvent = note});
    takeFrame(*sensor);
    webcam.silence();
    auto resumed =
        std::async(std::launch::async, [&] { return takeFrameWhere(*sensor, &SensorFrame::discontinuity); });
    EXPECT_TRUE(eventually([&] { return bool(warned); }));
    // Time for a few more attempts.
    std::this_thread::sleep_for(std::chrono::milliseconds(1500));
    webcam.unplug();
    webcam.plug();
    resumed.get();
    ASSERT_EQ(events, (std::vector{SensorEvent::CameraLost, SensorEvent::Warning, SensorEvent::CameraBack}));
    EXPECT_TRUE(mentions(messages[0], "sent no frames") && mentions(messages[1], "is busy"))
        << join(messages);
}

TEST(WebcamSensor, ReconnectsToItsOwnCameraUnderANewNodeWithModeAndControls)
{
    const Webcam twin;
    Webcam webcam;
    std::vector<SensorEvent> events;
    const auto note = [&](SensorEvent event, const std::string &) { events.push_back(event); };
    const auto sensor = startCamera(webcam.path(), PixelFormat::YUYV, kWebcamSize,
                                    {.reconnect = true, .controlDelay = 2, .onEvent = note});
    Controls wanted = manualExposure(4);
    wanted.extra = "contrast=7";
    const Controls applied = sensor->apply(wanted).controls;
    const SensorFrame held =
        takeFrameWhere(*sensor, [&](const auto &frame) { return frame.controls == applied; });

    auto resumed = std::async([&] { return takeFrameWhere(*sensor, &SensorFrame::discontinuity); });
    const std::string oldPath = webcam.path();
    webcam.unplug();
    const Webcam stranger("--serial 0002");
    webcam.plug();
    const int64_t returned = monotonicNow();
    const SensorFrame frame = resumed.get();
    RecordProperty("resumedAfterMs", int((monotonicNow() - returned) / 1'000'000));

    EXPECT_NE(webcam.path(), oldPath);
    EXPECT_EQ(twin.streamStarts() + stranger.streamStarts(), 0);
    EXPECT_EQ(events, (std::vector{SensorEvent::CameraLost, SensorEvent::CameraBack}));
    EXPECT_EQ(frame.controls, applied);
    EXPECT_TRUE(checkLabel(frame) && checkLabel(held));
    EXPECT_GT(frame.timestamp, held.timestamp);
    EXPECT_EQ(getControl(webcam.path(), "contrast"), 7);
}

TEST(WebcamSensor, IsListedOnceAndItsComingAndGoingIsReported)
{
    std::mutex mutex;
    std::vector<std::string> changes;
    const CameraMonitor monitor(listCameras(), [&](const CameraDescription &camera, bool present) {
        const std::lock_guard lock(mutex);
        changes.push_back((present ? "+" : "-") + camera.name);
    });
    const auto reported = [&](const char *expected) {
        return eventually([&] {
            const std::lock_guard lock(mutex);
            return join(changes) == expected;
        });
    };
    Webcam webcam("--name Door --serial 77");
    EXPECT_TRUE(reported("+Door"));
    const auto sensor = startCamera(webcam.path(), PixelFormat::Jpeg, kWebcamSize);
    const std::vector<CameraDescription> cameras = listCameras();
    ASSERT_EQ(cameras.size(), 4u);
    EXPECT_EQ(cameras[3].properties.at("device.serial"), "77");
    EXPECT_EQ(cameras[3].properties.at("device.vendor.id"), "1d6b");

    webcam.unplug();
    EXPECT_TRUE(reported("+Door, -Door"));
    EXPECT_TRUE(failsWith(ErrorKind::Disconnected, "on-disconnect=reconnect",
                          [&] { takeFrameWhere(*sensor, &SensorFrame::discontinuity); }));
}

// Closing at that moment can make the kernel kill the thread.
TEST(WebcamSensor, IsNotClosedWhileTheKernelIsStillRemovingIt)
{
    Webcam webcam;
    v4l2::VideoNode node(webcam.path());
    const v4l2::MediaDevice media(node.deviceNumber());
    ASSERT_TRUE(media.isPresent());
    {
        const DriverHook nodeHasGone([](auto...) { return ENODEV; });
        const Clock::time_point began = Clock::now();
        node.close();
        EXPECT_GE(Clock::now() - began, std::chrono::seconds(1));
    }
    webcam.unplug();
    EXPECT_FALSE(media.isPresent());
    webcam.plug();
    EXPECT_FALSE(media.isPresent());
}

// The monitor and the CameraFinder both go by the identity.
TEST(WebcamSensor, KeepsItsIdentityWhileItIsHalfGone)
{
    for (int round = 0; round < 3; round++) {
        Webcam webcam;
        const std::string path = webcam.path();
        const auto sensor = startCamera(path, PixelFormat::Jpeg, kWebcamSize);
        const CameraDescription whole = v4l2::describeCamera(path);

        // As the kernel leaves the interface just before it tells the driver.
        const std::string interface = whole.properties.at("sysfs.path") + "/../../";
        ASSERT_EQ(mount("/dev/null", (interface + "bInterfaceNumber").c_str(), nullptr, MS_BIND, nullptr), 0);
        EXPECT_EQ(v4l2::describeCamera(path).identity, whole.identity);
        ASSERT_EQ(umount((interface + "bInterfaceNumber").c_str()), 0);

        auto unplugged = std::async(std::launch::async, [&] { webcam.unplug(); });
        while (unplugged.wait_for(Nanoseconds(0)) != std::future_status::ready) {
            try {
                EXPECT_EQ(v4l2::describeCamera(path).identity, whole.identity);
            } catch (const Error &) {
                break;
            }
        }
    }
}

TEST(WebcamSensor, ReportsTheExposureThatTheCameraRoundedTo)
{
    const Webcam webcam("--round-exposure");
    const auto sensor = startCamera(webcam.path(), PixelFormat::YUYV, kWebcamSize);
    const Controls applied = sensor->apply(manualExposure(14)).controls;
    EXPECT_EQ(applied.exposureTime, 15'600'000);
    takeFrameWhere(*sensor,
                   [&](const SensorFrame &frame) { return checkLabel(frame) && frame.controls == applied; });
}

TEST(WebcamSensor, AdvertisesNoExposureThatCannotBeSet)
{
    const Webcam webcam("--no-manual-exposure");
    const ControlLimits limits = openV4l2Sensor(webcam.path(), {})->info().limits;
    EXPECT_FALSE(limits.autoExposure || limits.exposureTime || limits.sensitivity);
    EXPECT_TRUE(limits.autoWhiteBalance);
}

TEST(WebcamSensor, ASubstituteForLackOfBandwidthGivesWayWhenTheStreamsOutgrowIt)
{
    const Webcam webcam("--modes MJPG:160x120@15/YUY2:320x240@15");
    const auto sensor = openV4l2Sensor(webcam.path(), {});
    const DriverHook full = lackBandwidth(1);
    sensor->setNeeds({.streams = {StreamNeed{.size = {160, 120}}}});
    sensor->configure(modeOf(*sensor, PixelFormat::YUYV, kWebcamSize));
    sensor->start();
    EXPECT_EQ(takeFrame(*sensor).image.format, PixelFormat::Jpeg);
    sensor->setNeeds({.streams = {StreamNeed{.size = kWebcamSize}}});
    EXPECT_EQ(takeFrame(*sensor).image.size, kWebcamSize);
}

} // namespace
} // namespace camera3::guest
