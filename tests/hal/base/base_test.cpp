#include <gtest/gtest.h>

#include "hal/base/fence.h"
#include "hal/base/sensor_mode.h"
#include "hal/base/text.h"

namespace camera3 {
namespace {

using namespace std::chrono_literals;

ModeRange discrete(PixelFormat format, Size size, Fraction rate)
{
    return ModeRange::of({format, size, rate});
}

std::string modeForWebcam(std::initializer_list<StreamNeed> needs)
{
    const ModeRange modes[] = {
        discrete(PixelFormat::YUYV, {1920, 1080}, {5, 1}),  discrete(PixelFormat::YUYV, {640, 480}, {30, 1}),
        discrete(PixelFormat::YUYV, {640, 480}, {20, 1}),   discrete(PixelFormat::YUYV, {640, 480}, {15, 2}),
        discrete(PixelFormat::Jpeg, {1920, 1080}, {30, 1}), discrete(PixelFormat::Jpeg, {1280, 720}, {30, 1}),
        discrete(PixelFormat::Jpeg, {640, 480}, {30, 1}),   discrete(PixelFormat::Gray8, {640, 480}, {30, 1}),
        discrete(PixelFormat::RGGB8, {640, 480}, {30, 1}),
    };
    const std::optional<SensorMode> mode = chooseMode(modes, needs);
    return mode ? mode->toString() : "none";
}

TEST(ChooseMode, TakesTheCheapestThatServesAllStreams)
{
    const StreamNeed vga{PixelFormat::NV12, {640, 480}, {30, 1}};
    EXPECT_EQ(modeForWebcam({vga}), "YUY2 640x480 at 30/1 fps");
    EXPECT_EQ(modeForWebcam({vga, {PixelFormat::RGB, {1280, 720}, {5, 1}}}), "MJPEG 1280x720 at 30/1 fps");
    EXPECT_EQ(modeForWebcam({{PixelFormat::Jpeg, {640, 480}, {30, 1}}}), "MJPEG 640x480 at 30/1 fps");
    EXPECT_EQ(modeForWebcam({{PixelFormat::NV12, {1920, 1080}, {5, 1}}}), "YUY2 1920x1080 at 5/1 fps");
    EXPECT_EQ(modeForWebcam({{PixelFormat::NV12, {320, 240}, {15, 2}}}), "YUY2 640x480 at 15/2 fps");
    EXPECT_EQ(modeForWebcam({{PixelFormat::NV12, {320, 240}, {15, 1}}}), "YUY2 640x480 at 30/1 fps");
    EXPECT_EQ(modeForWebcam({{PixelFormat::NV12, {1920, 1080}, {}}}), "MJPEG 1920x1080 at 30/1 fps");
    EXPECT_EQ(modeForWebcam({vga, {PixelFormat::RGGB8, {640, 480}, {}}}), "rggb 640x480 at 30/1 fps");
    EXPECT_EQ(modeForWebcam({{PixelFormat::RGGB8, {320, 240}, {}}}), "none");
    EXPECT_EQ(modeForWebcam({{PixelFormat::NV12, {640, 480}, {60, 1}}}), "none");
}

TEST(ChooseMode, KeepsTheWholeViewOfARange)
{
    const ModeRange range{PixelFormat::NV12, {2, 2}, {3840, 2160}, {2, 2}, {1, 1}, {240, 1}};
    const StreamNeed square{PixelFormat::RGB, {480, 480}, {30000, 1001}};
    EXPECT_EQ(chooseMode({&range, 1}, {&square, 1}).value().toString(), "NV12 854x480 at 30000/1001 fps");
}

TEST(ChooseMode, AmongEqualsTakesTheFormatThatAStreamCanUseAsItIs)
{
    const ModeRange modes[] = {ModeRange::of({PixelFormat::RGB, {640, 480}, {30, 1}}),
                               ModeRange::of({PixelFormat::BGRx, {640, 480}, {30, 1}})};
    const StreamNeed needs[] = {{PixelFormat::RGB, {320, 240}, {}}, {PixelFormat::BGRx, {640, 480}, {}}};
    EXPECT_EQ(chooseMode(modes, needs).value().toString(), "BGRx 640x480 at 30/1 fps");
}

TEST(Geometry, CROP_5_CentredCropsAreAsTheContractSays)
{
    EXPECT_EQ(centredCrop({500, 375, 1000, 750}, {1280, 720}), (Rect{500, 469, 1000, 562}));
    EXPECT_EQ(centredCrop({500, 375, 1000, 750}, {1024, 1024}), (Rect{625, 375, 750, 750}));
}

TEST(Geometry, FrameTimesDoNotDrift)
{
    EXPECT_EQ((Fraction{30000, 1001}).timeOf(3'000'000'000), 100'100'000 * kNanosecondsPerSecond);
}

TEST(FrameLayout, RoundsOddSizesUpAndKnowsWhatFits)
{
    FrameLayout layout = FrameLayout::packed(PixelFormat::NV12, {5, 3});
    EXPECT_EQ(layout.bytes, 5U * 3 + 6 * 2);
    EXPECT_TRUE(layout.holds(PixelFormat::NV12, {5, 3}));
    layout.bytes--;
    EXPECT_FALSE(layout.holds(PixelFormat::NV12, {5, 3}));
    for (const FormatInfo &info : allFormats())
        EXPECT_EQ(formatInfo(info.format).name, info.name);
}

TEST(Fence, FiresTimesOutAndIsInterrupted)
{
    const Event event;
    const Event interrupt;
    const Fence fence(event);
    EXPECT_EQ(fence.wait(1ms, &interrupt), WaitResult::TimedOut);
    interrupt.signal();
    EXPECT_EQ(fence.wait(1h, &interrupt), WaitResult::Interrupted);
    event.signal();
    EXPECT_EQ(fence.wait(1h, nullptr), WaitResult::Ready);
    EXPECT_FALSE(fence.pending());
    EXPECT_FALSE(Fence().pending());
}

TEST(Fence, TakesATimeoutOfMoreSecondsThan32BitsHold)
{
    const Event event;
    const Event interrupt;
    interrupt.signal();
    EXPECT_EQ(Fence(event).wait(std::chrono::years(100), &interrupt), WaitResult::Interrupted);
}

TEST(Text, FindsTheNearestName)
{
    const std::string names[] = {"brightness", "contrast", "gain"};
    EXPECT_EQ(nearestName("Brigthness", names), "brightness");
}

} // namespace
} // namespace camera3
