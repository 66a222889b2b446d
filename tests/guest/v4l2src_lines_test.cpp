// A camera's own formats, by the names that lines from v4l2src give them.
#include <linux/videodev2.h>

#include "tests/guest/driver_hook.h"
#include "tests/guest/programs.h"

namespace camera3::guest {
namespace {

std::vector<test::Shot> framesFrom(const std::string &properties, const std::string &caps)
{
    test::Pipeline pipeline("camera3src name=c " + properties + branch("src", caps, "a"));
    const test::Tap &tap = pipeline.tap("a");
    pipeline.run();
    return tap.shots();
}

CAMERA3_TEST(aDriversRareFormatsLinkByName)
{
    const ScopedControl red = showRed();
    for (const auto &[code, name] : {std::pair(V4L2_PIX_FMT_NV16, "NV16"),
                                     {V4L2_PIX_FMT_NV24, "NV24"},
                                     {V4L2_PIX_FMT_YVU420, "YV12"},
                                     {V4L2_PIX_FMT_YVYU, "YVYU"},
                                     {V4L2_PIX_FMT_RGB565, "RGB16"}}) {
        const DriverHook only = offerOnly(code);
        checkRed(framesFrom("num-buffers=1 device=/dev/video0",
                            std::string("video/x-raw,width=320,height=180,format=") + name)
                     .at(0));
    }
}

CAMERA3_TEST(aWebcamsH264WaitsForAKeyFrameAndAsksTheDriverForOne)
{
    const Webcam webcam("--modes YUY2:160x120@9/H264:320x240@9");
    std::atomic<int> frames = 0;
    std::atomic<int> wishes = 0;
    const DriverHook hook([&](unsigned long request, void *argument, const std::function<int()> &driver) {
        const int error = driver();
        if (uint32_t(request) == VIDIOC_DQBUF && !error && frames++ == 1)
            static_cast<v4l2_buffer *>(argument)->flags |= V4L2_BUF_FLAG_ERROR;
        wishes += uint32_t(request) == VIDIOC_S_CTRL &&
                  static_cast<v4l2_control *>(argument)->id == V4L2_CID_MPEG_VIDEO_FORCE_KEY_FRAME;
        return error;
    });
    const std::vector<test::Shot> shots =
        framesFrom("num-buffers=8 control-delay=2 device=" + webcam.path(), "video/x-h264");
    CHECK_CONTAINS(describeCaps(shots.at(0).caps.get()), "width=320, height=240");
    CHECK_EQ(shots.at(0).bytes().back(), 0);
    CHECK_EQ(shots.at(1).bytes().back(), 5);
    CHECK_EQ(shots.at(2).bytes().back(), 6);
    for (const test::Shot &shot : shots) {
        const bool isKey = shot.bytes().back() % 5 == 0;
        CHECK_EQ(GST_BUFFER_FLAG_IS_SET(shot.buffer.get(), GST_BUFFER_FLAG_DELTA_UNIT), !isKey);
        CHECK_EQ(shot.bytes().at(4), isKey ? 0x67 : 0x41);
        CHECK(shot.integer("android.sensor.timestamp") > 0);
    }
    CHECK(wishes > 0);
}

CAMERA3_TEST(h264WaitsForAKeyFrameAfterTheDriverIsRestartedForANewRate)
{
    const Webcam webcam("--modes H264:320x240@9,5");
    std::atomic<int> starts = 0;
    std::atomic<bool> hasHidden = false;
    // The second stream seems to begin with the frame after its key frame.
    const DriverHook hook([&](unsigned long request, void *, const std::function<int()> &driver) {
        const int error = driver();
        starts += uint32_t(request) == VIDIOC_STREAMON;
        const bool hides =
            uint32_t(request) == VIDIOC_DQBUF && !error && starts == 2 && !hasHidden.exchange(true);
        return hides ? EAGAIN : error;
    });
    test::Pipeline pipeline("camera3src name=c device=" + webcam.path() + branch("src", "video/x-h264", "a"));
    const test::Tap &tap = pipeline.tap("a");
    pipeline.play();
    WAIT_UNTIL(tap.count() >= 2);
    pipeline.set("c", "controls", "slow,control.aeMode=off,sensor.frameDuration=200000000");
    WAIT_UNTIL(hasHidden);
    const size_t before = tap.count();
    WAIT_UNTIL(tap.count() >= before + 2);
    const std::vector<test::Shot> shots = tap.shots();
    for (size_t i = 1; i < shots.size(); i++) {
        const int number = shots[i].bytes().back();
        CHECK(number % 5 == 0 || number == shots[i - 1].bytes().back() + 1);
    }
}

CAMERA3_TEST(aSharedWebcamGivesItsOtherModesAndSaysHowToGetH264)
{
    const Webcam webcam("--modes YUY2:160x120@9/H264:320x240@9");
    const RunningServer server;
    const std::string source = "num-buffers=1 shared=always device=" + webcam.path();
    CHECK_TEXT(framesFrom(source, "video/x-raw,format=YV12").at(0).format().size.toString(), "160x120");
    CHECK_CONTAINS(test::Pipeline("camera3src " + source + " ! video/x-h264 ! fakesink").runToError().text,
                   "shared=never");
}

} // namespace
} // namespace camera3::guest
