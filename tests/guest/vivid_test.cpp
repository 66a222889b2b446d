// The V4L2 sensor on vivid: formats, colours, errors and the driver's fault controls.
#include <algorithm>
#include <thread>
#include <unistd.h>

#include "hal/base/memory.h"
#include "hal/sensor/v4l2/buffer_queue.h"
#include "tests/guest/sensors.h"

namespace camera3::guest {
namespace {

constexpr Size kVividSize{320, 180};
constexpr int kFullRedPattern = 7;
constexpr int kFullWhitePattern = 6;

// Y, Cb, Cr or R, G, B near the bottom right, which only the right strides and offsets reach.
std::array<int, 3> cornerOf(const ImageView &image)
{
    const FormatInfo &info = formatInfo(image.format);
    const int x = (image.size.width & ~1) - 2;
    const int y = (image.size.height & ~1) - 2;
    const auto at = [&](int plane, int byte) {
        const PlaneInfo &shape = info.planes[plane];
        return int(image.row(plane, y / shape.rowsPerLine)[shape.rowBytes(x) + byte]);
    };
    switch (image.format) {
    case PixelFormat::NV12: return {at(0, 0), at(1, 0), at(1, 1)};
    case PixelFormat::YUYV: return {at(0, 0), at(0, 1), at(0, 3)};
    case PixelFormat::RGB: return {at(0, 0), at(0, 1), at(0, 2)};
    default: return {at(0, 0), at(1, 0), at(2, 0)};
    }
}

// What pure red must be if the image's colour space is true.
std::array<int, 3> redIn(const ImageView &image)
{
    const auto [kr, kb] =
        image.color.matrix == ColorMatrix::Bt601 ? std::pair(0.299, 0.114) : std::pair(0.2126, 0.0722);
    const bool full = image.color.range == ColorRange::Full;
    const int luma = int(full ? 255 * kr : 16 + 219 * kr);
    return {luma, int(128 - (full ? 255 : 224) * kr / (2 * (1 - kb))), full ? 255 : 240};
}

void expectRed(const SensorFrame &frame)
{
    ASSERT_EQ(frame.damage, "");
    for (int i = 0; i < 3; i++)
        EXPECT_NEAR(cornerOf(frame.image)[i], redIn(frame.image)[i], 2) << "component " << i;
}

TEST(VividSensor, FindsSeparateAndPaddedPlanes)
{
    const ScopedControl red(kVividMultiPlanar, "test_pattern", kFullRedPattern);
    const v4l2::VideoNode node(kVividMultiPlanar);
    for (const uint32_t code : {V4L2_PIX_FMT_NV12M, V4L2_PIX_FMT_YVU420M, V4L2_PIX_FMT_YUV422M,
                                V4L2_PIX_FMT_YVU420, V4L2_PIX_FMT_NV12, V4L2_PIX_FMT_YUYV}) {
        SCOPED_TRACE(v4l2::fourccName(code));
        // The driver has no such size and picks its nearest.
        v4l2_format format = v4l2::formatRequest(node.bufferType(), code, {333, 181});
        format.fmt.pix_mp.plane_fmt[0].bytesperline = 768;
        format.fmt.pix_mp.plane_fmt[1].bytesperline = 512;
        node.require(VIDIOC_S_FMT, &format, "set the format");
        v4l2::BufferQueue queue(node, v4l2::CaptureFormat::from(format).value_or(v4l2::CaptureFormat{}));
        queue.streamOn();
        ASSERT_EQ(queue.wait(std::chrono::seconds(30), Event()), WaitResult::Ready);
        const SensorFrame frame = queue.take().value_or(v4l2::FilledBuffer{}).frame;
        ASSERT_EQ(frame.image.size, kVividSize);
        EXPECT_EQ(frame.image.planes[0].stride, 768u);
        expectRed(frame);
    }
}

TEST(VividSensor, ReportsTheDriversMatrixAndRange)
{
    const ScopedControl red(kVivid, "test_pattern", kFullRedPattern);
    const ScopedControl rec709(kVivid, "y_cbcr_encoding", V4L2_YCBCR_ENC_709);
    const ScopedControl full(kVivid, "quantization", V4L2_QUANTIZATION_FULL_RANGE);
    const auto sensor = startCamera(kVivid, PixelFormat::NV12, kVividSize);
    EXPECT_EQ(modeOf(*sensor, PixelFormat::NV12, kVividSize).color,
              (ColorSpace{ColorMatrix::Bt709, ColorRange::Full}));
    expectRed(takeFrame(*sensor));
}

TEST(VividSensor, ServesAnySizeOfAStepwiseRange)
{
    const ScopedControl red(kVividHdmi, "test_pattern", kFullRedPattern);
    const ScopedControl scaleToFit(kVividHdmi, "enable_capture_composing", 0);
    const auto sensor = startCamera(kVividHdmi, PixelFormat::YUYV, {322, 242});
    const SensorFrame frame = takeFrame(*sensor);
    EXPECT_EQ(frame.image.size, (Size{322, 242}));
    expectRed(frame);
    EXPECT_GT(std::ranges::count(sensor->info().modes, Size{640, 480}, &ModeRange::minSize), 0);
}

TEST(VividSensor, FillsTheFrameWithAllOfTheInputWhateverRanBefore)
{
    const ScopedControl red(kVividHdmi, "test_pattern", kFullRedPattern);
    const std::unique_ptr<Sensor> sensor = openV4l2Sensor(kVividHdmi, {});
    for (const Size size : {Size{160, 120}, Size{1280, 720}}) {
        const std::array needs{StreamNeed{PixelFormat::YUYV, size}};
        const SensorMode mode = chooseMode(sensor->info().modes, needs).value_or(SensorMode{});
        EXPECT_NEAR(mode.size.width, mode.size.height * 16.0 / 9, 2);
        sensor->configure(mode);
        sensor->start();
        const SensorFrame frame = takeFrame(*sensor);
        EXPECT_EQ(frame.image.size, mode.size);
        expectRed(frame);
    }
    EXPECT_EQ(v4l2::selection(v4l2::VideoNode(kVividHdmi), V4L2_SEL_TGT_CROP), (Rect{0, 0, 1280, 720}));
}

TEST(VividSensor, SaysBusyOnlyWhenConfiguredAndDeniedToAStranger)
{
    const auto first = startCamera("", PixelFormat::YUYV, kVividSize);
    EXPECT_EQ(first->info().path, kVivid);
    const auto second = openV4l2Sensor(kVivid, {});
    const SensorMode mode = modeOf(*second, PixelFormat::NV12, kVividSize);
    EXPECT_TRUE(failsWith(ErrorKind::Busy, "busy", [&] { second->configure(mode); }));
    EXPECT_TRUE(failsWith(ErrorKind::Unsupported, "320x180", [&] {
        second->configure({{}, {8, 8}, {1, 1}});
    }));
    EXPECT_EQ(takeFrame(*first).image.format, PixelFormat::YUYV);

    constexpr uid_t kNobody = 65534;
    ASSERT_EQ(seteuid(kNobody), 0);
    EXPECT_TRUE(failsWith(ErrorKind::Permission, "group", [] { openV4l2Sensor(kVivid, {}); }));
    EXPECT_TRUE(failsWith(ErrorKind::Permission, "device=virtual", [] { openV4l2Sensor("", {}); }));
    ASSERT_EQ(seteuid(0), 0);
}

TEST(VividSensor, AHeldFrameKeepsItsPixelsWhileTheCameraServesSomebodyElse)
{
    const ScopedControl red(kVivid, "test_pattern", kFullRedPattern);
    const SensorFrame held = takeFrame(*startCamera(kVivid, PixelFormat::NV12, kVividSize));
    const ScopedControl white(kVivid, "test_pattern", kFullWhitePattern);
    const auto next = startCamera(kVivid, PixelFormat::RGB, kVividSize);
    EXPECT_EQ(cornerOf(takeFrame(*next).image), (std::array{255, 255, 255}));
    expectRed(held);
}

TEST(VividSensor, GoesOnAfterAFlaggedFirstFrameAndCountsLostOnes)
{
    setControl(kVivid, "inject_v4l2_buf_flag_error", 1);
    const auto sensor = startCamera(kVivid, PixelFormat::YUYV, kVividSize);
    EXPECT_TRUE(mentions(takeFrame(*sensor).damage, "flagged"));
    int64_t last = takeFrame(*sensor).timestamp;

    const ScopedControl dropping(kVivid, "percentage_of_dropped_buffers", 50);
    for (int lost = 0; lost < 3;) {
        const SensorFrame frame = takeFrame(*sensor);
        EXPECT_EQ(frame.damage, "");
        // When vivid runs late it hands frames over up to half an interval before their time.
        EXPECT_NEAR(frame.timestamp - last, (frame.lostBefore + 1) * 100e6, 50e6);
        last = frame.timestamp;
        lost += frame.lostBefore;
    }
}

TEST(VividSensor, TimestampsRiseAndStayNearOurClockWhateverTheDriversDoes)
{
    for (const char *quirk : {"timestamp_source", "wrap_timestamp", "wrap_sequence_number"}) {
        const ScopedControl control(kVivid, quirk, 1);
        int64_t last = monotonicNow() - kNanosecondsPerSecond / 2;
        const auto sensor = startCamera(kVivid, PixelFormat::YUYV, kVividSize);
        for (int i = 0; i < 4; i++) {
            const int64_t timestamp = takeFrame(*sensor).timestamp;
            EXPECT_GT(timestamp, std::exchange(last, timestamp)) << quirk;
            EXPECT_LE(timestamp, monotonicNow()) << quirk;
        }
    }
}

TEST(VividSensor, NamesTheDriverCallThatFailedAndCanStartAgain)
{
    const auto sensor = openV4l2Sensor(kVivid, {});
    const auto restart = [&] {
        sensor->configure(modeOf(*sensor, PixelFormat::YUYV, kVividSize));
        sensor->start();
    };
    const auto drain = [&] { takeFrameWhere(*sensor, [](const SensorFrame &) { return false; }); };
    const std::tuple<const char *, const char *, bool> faults[] = {
        {"inject_vidioc_reqbufs_error", "allocate buffers", false},
        {"inject_vidioc_qbuf_error", "queue a buffer", false},
        {"inject_vidioc_streamon_error", "start streaming", false},
        {"inject_vidioc_qbuf_error", "queue a buffer", true},
        {"inject_fatal_streaming_error", "take a frame", true}};
    for (const auto &[fault, words, whileRunning] : faults) {
        setControl(kVivid, fault, 1);
        EXPECT_TRUE(whileRunning ? failsWith(ErrorKind::Io, words, drain)
                                 : failsWith(ErrorKind::Io, words, restart))
            << fault;
        restart();
        EXPECT_EQ(takeFrame(*sensor).damage, "");
    }
}

TEST(VividSensor, WaitsWithoutSpinningWhileAllBuffersAreHeld)
{
    const auto sensor = startCamera(kVivid, PixelFormat::YUYV, kVividSize);
    std::vector<SensorFrame> held(Sensor::kMaxHeldFrames + Sensor::kMaxLentFrames + 3);
    std::ranges::generate(held, [&] { return takeFrame(*sensor); });
    const std::jthread consumer([&] {
        std::this_thread::sleep_for(std::chrono::milliseconds(1200));
        held.clear();
    });
    const std::clock_t before = std::clock();
    EXPECT_GT(takeFrame(*sensor).lostBefore, 0);
    EXPECT_LT(std::clock() - before, CLOCKS_PER_SEC * 6 / 10);

    const Event interrupt;
    interrupt.signal();
    EXPECT_TRUE(std::holds_alternative<NoFrame>(sensor->nextFrame(interrupt)));
}

TEST(VividSensor, TellsTheAutomaticGainAndTakesRawControlsOfEveryType)
{
    const ScopedControl automatic(kVivid, "gain_automatic", 1);
    const auto sensor = startCamera(kVivid, PixelFormat::YUYV, kVividSize);
    EXPECT_FALSE(sensor->info().limits.exposureTime);
    EXPECT_EQ(sensor->apply({.autoExposure = true}).controls.sensitivity, std::nullopt);
    EXPECT_TRUE(takeFrame(*sensor).measured.sensitivity);

    const Controls applied = sensor
                                 ->apply({.autoExposure = false,
                                          .sensitivity = 9000,
                                          .extra = "boolean=false\nmenu=Menu Item 4\nstring=abc"})
                                 .controls;
    EXPECT_EQ(applied.sensitivity, 1600);
    EXPECT_EQ(getControl(kVivid, "gain"), 255);
    EXPECT_EQ(getControl(kVivid, "boolean"), 0);
    EXPECT_EQ(getControl(kVivid, "menu"), 4);
}

TEST(VividSensor, ExportsDmaBufsThatOutliveItAndStillStreams)
{
    constexpr size_t kBytes = 1 << 20;
    for (const char *path : {kVivid, kVividMultiPlanar}) {
        auto sensor = openV4l2Sensor(path, {});
        sensor->configure(modeOf(*sensor, PixelFormat::NV12, kVividSize));
        const std::vector<UniqueFd> buffers = sensor->allocateDmaBufs(kBytes, 3);
        ASSERT_EQ(buffers.size(), 3u);
        sensor->start();
        EXPECT_EQ(takeFrame(*sensor).damage, "");
        sensor.reset();
        for (const UniqueFd &buffer : buffers)
            Mapping(buffer.get(), kBytes, Access::ReadWrite).bytes().back() = buffer.get();
        for (const UniqueFd &buffer : buffers) {
            EXPECT_TRUE(isDmaBuf(buffer.get()));
            EXPECT_EQ(Mapping(buffer.get(), kBytes, Access::Read).bytes().back(), buffer.get());
        }
    }
}

TEST(VividSensor, ReconnectsUnderItsOldNode)
{
    const auto sensor = startCamera(kVivid, PixelFormat::NV12, kVividSize, {.reconnect = true});
    setControl(kVivid, "disconnect", 1);
    EXPECT_EQ(takeFrameWhere(*sensor, &SensorFrame::discontinuity).image.format, PixelFormat::NV12);
}

} // namespace
} // namespace camera3::guest
