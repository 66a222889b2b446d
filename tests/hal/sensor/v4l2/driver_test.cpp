// Habits of drivers that the guest kernel has no example of, against a stand-in.
#include <cerrno>
#include <gtest/gtest.h>

#include "hal/base/text.h"
#include "hal/sensor/v4l2/camera_finder.h"
#include "hal/sensor/v4l2/capture_format.h"
#include "hal/sensor/v4l2/frame_reader.h"
#include "hal/sensor/v4l2/modes.h"
#include "hal/sensor/v4l2/v4l2_sensor.h"
#include "hal/sensor/v4l2/video_node.h"
#include "tests/hal/sensor/v4l2/fake_driver.h"

namespace camera3::v4l2 {
namespace {

class ModesTest : public testing::Test {
protected:
    ModesTest()
    {
        driver_.on<v4l2_fmtdesc>(VIDIOC_ENUM_FMT, [](v4l2_fmtdesc &entry) {
            entry.pixelformat = entry.index == 0 ? V4L2_PIX_FMT_HEVC : V4L2_PIX_FMT_YUYV;
            return entry.index < 2 ? 0 : EINVAL;
        });
        driver_.on<v4l2_format>(VIDIOC_TRY_FMT, [](v4l2_format &format) {
            v4l2_pix_format &pixels = format.fmt.pix;
            pixels.width = std::clamp(pixels.width, 640u, 1280u);
            pixels.height = std::min(pixels.height, 720u) / 16 * 16;
            pixels.colorspace = pixels.height < 720 ? V4L2_COLORSPACE_SMPTE170M : V4L2_COLORSPACE_REC709;
            return 0;
        });
    }

    FakeDriver driver_;
};

TEST_F(ModesTest, FindsSizesByTrialWhereNoneAreListed)
{
    const ModeList list = enumerateModes(driver_);
    std::vector expected{
        ModeRange::of({PixelFormat::YUYV, {1280, 720}, {30, 1}, {ColorMatrix::Bt709, ColorRange::Limited}}),
        ModeRange::of({PixelFormat::YUYV, {640, 480}, {30, 1}, {ColorMatrix::Bt601, ColorRange::Limited}})};
    // The driver tells no rate, so a line may name any.
    for (ModeRange &range : expected) {
        range.minRate = {1, 1};
        range.maxRate = {240, 1};
    }
    EXPECT_EQ(list.ranges, expected);
    EXPECT_EQ(join(list.offered), "HEVC, YUYV");
}

TEST_F(ModesTest, WithoutAListOfRatesGoesByThePresentOneOrTheStandard)
{
    const auto rateFor = [&](Fraction asked) {
        const StreamNeed need{PixelFormat::YUYV, {640, 480}, asked};
        return chooseMode(enumerateModes(driver_).ranges, {&need, 1}).value_or(SensorMode{}).rate.toString();
    };
    EXPECT_EQ(rateFor({}), "30/1");
    driver_.on<v4l2_streamparm>(VIDIOC_G_PARM, [](v4l2_streamparm &parameters) {
        parameters.parm.capture = {.capability = V4L2_CAP_TIMEPERFRAME, .timeperframe = {1, 15}};
        return 0;
    });
    EXPECT_EQ(rateFor({}), "15/1");
    EXPECT_EQ(rateFor({60, 1}), "60/1");
    driver_.on<v4l2_streamparm>(VIDIOC_G_PARM, [](auto &) { return ENOTTY; });
    driver_.on<v4l2_std_id>(VIDIOC_G_STD, [](v4l2_std_id &standard) {
        standard = V4L2_STD_PAL;
        return 0;
    });
    EXPECT_EQ(rateFor({}), "25/1");
}

TEST_F(ModesTest, KeepsStepwiseRangesExactAndAddsCommonSizes)
{
    driver_.on<v4l2_frmsizeenum>(VIDIOC_ENUM_FRAMESIZES, [](v4l2_frmsizeenum &entry) {
        entry.type = V4L2_FRMSIZE_TYPE_STEPWISE;
        entry.stepwise = {640, 99'999, 2, 16, 99'999, 16};
        return 0;
    });
    driver_.on<v4l2_frmivalenum>(VIDIOC_ENUM_FRAMEINTERVALS, [](v4l2_frmivalenum &entry) {
        entry.type = V4L2_FRMIVAL_TYPE_CONTINUOUS;
        entry.stepwise = {{2002, 60000}, {2, 15}, {1, 1}};
        return 0;
    });
    const ModeList list = enumerateModes(driver_);
    ASSERT_EQ(list.ranges.size(), 3u);
    EXPECT_EQ(list.ranges[1].minSize, (Size{640, 480}));
    EXPECT_EQ(list.ranges[2].maxSize, (Size{1280, 720}));
    EXPECT_EQ(list.ranges[2].step, (Size{2, 16}));
    EXPECT_EQ(list.ranges[2].minRate.toString(), "15/2");
    EXPECT_EQ(list.ranges[2].maxRate.toString(), "30000/1001");

    const SensorMode mode{PixelFormat::YUYV, {640, 480}, {30000, 1001}};
    EXPECT_EQ(list.rateFor(mode, 1).toString(), "30000/1001");
    EXPECT_EQ(list.rateFor(mode, 100'000'000).toString(), "10/1");
    EXPECT_EQ(list.rateFor(mode, INT64_MAX / 2).toString(), "15/2");
}

TEST(CaptureFormatTest, FindsPaddedPlanesOfAnOddSizeAndRefusesAShortFrame)
{
    v4l2_format answer = formatRequest(V4L2_BUF_TYPE_VIDEO_CAPTURE, V4L2_PIX_FMT_YVU420, {9, 5});
    answer.fmt.pix.bytesperline = 16;
    const CaptureFormat format = CaptureFormat::from(answer).value_or(CaptureFormat{});
    // The last row needs no padding.
    std::vector<uint8_t> bytes(16 * 5 + 8 * 3 + 8 * 2 + 5);
    std::span<uint8_t> block = bytes;
    const ImageView image = format.view({&block, 1}).value_or(ImageView{});
    EXPECT_EQ(image.size, (Size{9, 5}));
    EXPECT_EQ(image.planes[2].data, &bytes[16 * 5]);
    EXPECT_EQ(image.planes[1].data, &bytes[16 * 5 + 8 * 3]);
    EXPECT_EQ(image.planes[1].stride, 8u);
    block = block.first(block.size() - 1);
    EXPECT_FALSE(format.view({&block, 1}));
}

TEST(CaptureFormatTest, NeverReadsPastAStrideThatIsTooSmall)
{
    v4l2_format answer = formatRequest(V4L2_BUF_TYPE_VIDEO_CAPTURE, V4L2_PIX_FMT_YUYV, {9, 4});
    answer.fmt.pix.bytesperline = 18;
    EXPECT_EQ(CaptureFormat::from(answer).value_or(CaptureFormat{}).size, (Size{8, 4}));
    answer.fmt.pix.bytesperline = 9;
    EXPECT_FALSE(CaptureFormat::from(answer));
}

TEST(FrameReaderTest, UnpacksSamplesIntoWordsWithTheirLowBits)
{
    struct Case {
        uint32_t code;
        std::vector<uint8_t> row;
        std::array<uint16_t, 4> samples;
    };
    for (Case one :
         {Case{V4L2_PIX_FMT_SRGGB10P, {0xff, 0x01, 0x80, 0x00, 0b00'01'10'11}, {0x3ff, 0x006, 0x201, 0}},
          Case{V4L2_PIX_FMT_Y10P, {0x00, 0x00, 0x00, 0x12, 0b11'00'00'01}, {1, 0, 0, 0x4b}},
          Case{V4L2_PIX_FMT_SBGGR12P, {0xab, 0x12, 0x3c, 0x00, 0xff, 0xf1}, {0xabc, 0x123, 0x001, 0xfff}},
          Case{V4L2_PIX_FMT_SGRBG14P,
               {0xff, 0, 0, 1, 0b01'111111, 0b0010'1000, 0b000101'11},
               {0x3fff, 0x21, 0x32, 0x45}},
          Case{V4L2_PIX_FMT_Y16_BE, {0x12, 0x34, 0, 1, 1, 0, 0xff, 0xfe}, {0x1234, 1, 0x100, 0xfffe}}}) {
        SCOPED_TRACE(fourccName(one.code));
        v4l2_format answer = formatRequest(V4L2_BUF_TYPE_VIDEO_CAPTURE, one.code, {4, 2});
        answer.fmt.pix.bytesperline = 16;
        const FakeDriver driver;
        FrameReader reader(driver, CaptureFormat::from(answer).value_or(CaptureFormat{}));
        one.row.insert(one.row.begin(), 16, 0);
        std::span<uint8_t> block = one.row;
        const SensorFrame frame = reader.read({&block, 1}, nullptr);
        ASSERT_EQ(frame.damage, "");
        std::array<uint16_t, 4> samples{};
        std::memcpy(samples.data(), frame.image.row(0, 1), sizeof(samples));
        EXPECT_EQ(samples, one.samples);
        block = block.first(block.size() - 1);
        EXPECT_NE(reader.read({&block, 1}, nullptr).damage, "");
    }
}

TEST(UnpluggingTest, AFailureJustBeforeTheNodeGoesIsTheUnplugging)
{
    const auto unplugged = [](ErrorKind kind, int answersLeft) {
        FakeDriver driver;
        driver.on<v4l2_capability>(VIDIOC_QUERYCAP,
                                   [&](v4l2_capability &) { return answersLeft-- > 0 ? 0 : ENODEV; });
        return failedByUnplugging(driver, {kind, ""}, nullptr);
    };
    EXPECT_TRUE(unplugged(ErrorKind::Io, 1));
    EXPECT_FALSE(unplugged(ErrorKind::Io, 100));
    EXPECT_TRUE(unplugged(ErrorKind::Busy, 0));
}

TEST(VideoNodeTest, SaysWhatIsMissingOrIsNoCamera)
{
    for (const auto &[path, kind] :
         {std::pair("/dev/video-none", ErrorKind::NotFound), std::pair("/dev/null", ErrorKind::WrongType)}) {
        try {
            openV4l2Sensor(path, {});
            ADD_FAILURE() << path;
        } catch (const Error &error) {
            EXPECT_EQ(error.kind(), kind);
            EXPECT_NE(std::string(error.what()).find(path), std::string::npos);
        }
    }
}

} // namespace
} // namespace camera3::v4l2
