// camera3src on thermal, depth and triggered cameras, on grabbers, and on webcams with bad habits.
#include <climits>

#include "hal/base/text.h"
#include "hal/sensor/v4l2/video_node.h"
#include "tests/guest/driver_hook.h"
#include "tests/guest/elements.h"

namespace camera3::guest {
namespace {

// All that reaches a sink after the description.
std::vector<test::Shot> shotsOf(const std::string &description)
{
    test::Pipeline pipeline(description + " ! fakesink name=out");
    const test::Tap &out = pipeline.tap("out");
    pipeline.run();
    return out.shots();
}

test::Shot grabbed(const std::string &caps)
{
    return shotsOf(strprintf("camera3src device=%s num-buffers=1 ! %s", kVividHdmi, caps.c_str())).at(0);
}

std::string capsOf(const test::Shot &shot)
{
    return describeCaps(shot.caps.get());
}

int wordAt(const std::string &bytes, size_t index)
{
    return uint8_t(bytes.at(2 * index)) | uint8_t(bytes.at(2 * index + 1)) << 8;
}

CAMERA3_TEST(deepGreyComesUnchangedBesideAVisiblePicture)
{
    for (const bool isDepth : {false, true}) {
        const Webcam webcam(isDepth ? "--modes Z16:160x120@9" : "--modes Y16:160x120@9");
        test::Pipeline pipeline("camera3src name=c num-buffers=3 device=" + webcam.path() +
                                branch("src", "video/x-raw", "full") +
                                branch("src_0", "video/x-raw,format=GRAY16_LE,width=40,height=30", "small") +
                                branch("src_1", "video/x-raw,format=GRAY8", "shown"));
        const test::Tap &full = pipeline.tap("full");
        const test::Tap &small = pipeline.tap("small");
        const test::Tap &shown = pipeline.tap("shown");
        pipeline.run();
        const test::Shot shot = full.shots().at(0);
        CHECK_EQ(shot.integer("gstcamera3.frame.bitDepth"), 16);
        CHECK_EQ(shot.integer("gstcamera3.frame.isDepthMap"), isDepth);
        const std::string bytes = shot.bytes();
        for (int x = 0; x < 160; x++)
            CHECK_EQ(wordAt(bytes, 119 * 160 + x), 800 + 8 * (x / 2));
        CHECK_EQ(wordAt(small.shots().at(0).bytes(), 0), isDepth ? 808 : 804);
        const std::string gray = shown.shots().at(0).bytes();
        CHECK(uint8_t(gray.front()) < 10 && uint8_t(gray.back()) > 245);
    }
}

CAMERA3_TEST(openCapsKeepTheColourAndDeepCapsTheirOwnSize)
{
    const Webcam webcam("--modes UYVY:160x120@9/Y16:320x240@30");
    const std::string source = "camera3src num-buffers=1 device=" + webcam.path();
    CHECK_CONTAINS(capsOf(shotsOf(source).at(0)), "format=NV12, width=160, height=120");
    CHECK_CONTAINS(capsOf(shotsOf(source + " ! video/x-raw,format=GRAY16_LE").at(0)),
                   "width=320, height=240");
}

CAMERA3_TEST(theDepthOfGreySamplesIsInTheResultAlsoOnReplay)
{
    const ScopedControl white(kVivid, "test_pattern", 6);
    for (const auto &[code, depth] : {std::pair(V4L2_PIX_FMT_Y10, 10), {V4L2_PIX_FMT_Y12, 12}}) {
        const DriverHook only = offerOnly(code);
        const std::string folder = test::scratchPath(std::to_string(depth));
        test::Pipeline recording(
            "camera3src num-buffers=1 ! video/x-raw,width=320,height=180 ! camera3sink name=out location=" +
            folder);
        const test::Tap &out = recording.tap("out");
        recording.run();
        const test::Shot live = out.shots().at(0);
        for (const test::Shot &shot : {live, shotsOf("camera3src device=" + folder).at(0)}) {
            CHECK(shot.bytes() == live.bytes());
            CHECK_EQ(shot.integer("gstcamera3.frame.bitDepth"), depth);
            CHECK_EQ(shot.integer("android.sensor.dynamicWhiteLevel"), (1 << depth) - 1);
            CHECK_NEAR(wordAt(shot.bytes(), 320 * 180 - 1) >> (depth - 8), 255, 1);
        }
    }
}

CAMERA3_TEST(aJpegWithoutItsEndIsRepairedButACutOneIsNot)
{
    const auto jpegsFrom = [](const std::string &options) {
        const Webcam webcam(options);
        return shotsOf(webcamSource(webcam, "image/jpeg", "num-buffers=6") + " ! image/jpeg");
    };
    const std::string whole = jpegsFrom("").at(0).bytes();
    const std::vector<test::Shot> repaired = jpegsFrom("--quirk jpeg[:-2] --padding 64 --truncate-every 3");
    CHECK(!repaired.empty());
    for (const test::Shot &shot : repaired)
        CHECK(shot.bytes() == whole);

    const Webcam cut("--quirk jpeg[:-20] --padding 64");
    CHECK_CONTAINS(
        test::Pipeline(webcamSource(cut, "image/jpeg", "num-buffers=2") + " ! fakesink").runToError().text,
        "bytes is cut or has parts missing");
}

CAMERA3_TEST(aTriggeredCameraMayBeSilentIfTheTimeoutSaysSo)
{
    const Webcam patient("--pause 3.6 --pause-after 3");
    const std::vector<test::Shot> shots =
        shotsOf(webcamSource(patient, "image/jpeg", "frame-timeout=0 num-buffers=6") + " ! image/jpeg");
    CHECK_EQ(shots.size(), 6);
    CHECK(shots.back().pts() - shots.front().pts() > 3300 * GST_MSECOND);

    const Webcam silent("--pause 100 --pause-after 1");
    CHECK_CONTAINS(test::Pipeline(webcamSource(silent, "image/jpeg", "frame-timeout=300") + " ! fakesink")
                       .runToError()
                       .text,
                   "set frame-timeout=0");
}

CAMERA3_TEST(aFullBusGetsTheCompressedModeAtThePadsRateUnlessTheModeIsPinned)
{
    const Webcam webcam("--modes MJPG:160x120@30/YUY2:176x144@7.5");
    const std::string pad =
        " ! video/x-raw,format=YUY2,width=160,height=120,framerate=15/2 ! fakesink name=out";
    {
        const DriverHook full = lackBandwidth(1);
        test::Pipeline pipeline("camera3src num-buffers=6 device=" + webcam.path() + pad);
        const test::Tap &out = pipeline.tap("out");
        pipeline.run();
        CHECK_CONTAINS(pipeline.warnings(), "trying MJPEG 160x120 at 30/1");
        const std::vector<test::Shot> shots = out.shots();
        CHECK(shots.at(5).pts() - shots[0].pts() > 500 * GST_MSECOND);
        CHECK_NEAR(shots[5].rgb().back(), 116, 4);
    }
    const DriverHook full = lackBandwidth(1);
    CHECK_CONTAINS(
        test::Pipeline("camera3src sensor-caps=video/x-raw device=" + webcam.path() + pad).runToError().text,
        "lacks bandwidth");
}

CAMERA3_TEST(theFirstErrorIsTheOneReported)
{
    const DriverHook full = lackBandwidth(INT_MAX);
    for (int round = 0; round < 12; round++)
        CHECK_CONTAINS(test::Pipeline(vividSource("num-buffers=1") + " ! fakesink").runToError().text,
                       "lacks bandwidth");
}

CAMERA3_TEST(aControlThatTheCameraIsNotReadyForArrivesLater)
{
    const Webcam webcam("--not-ready 20");
    test::Pipeline pipeline(webcamSource(webcam, "video/x-raw,format=YUY2",
                                         "controls=c,control.aeMode=off,sensor.exposureTime=4000000") +
                            branch("src", "video/x-raw,format=YUY2", "out"));
    const test::Tap &out = pipeline.tap("out");
    const auto exposureOf = [](const test::Shot &shot) {
        return shot.has("android.sensor.exposureTime") ? shot.integer("android.sensor.exposureTime") : 0;
    };
    pipeline.play();
    WAIT_UNTIL(out.count() > 0 && exposureOf(out.shots().back()) == 4'000'000);
    for (const test::Shot &shot : out.shots()) {
        if (const int64_t time = exposureOf(shot))
            CHECK_NEAR(uint8_t(shot.bytes()[0]), Webcam::firstBarAt(time), 1);
    }
    CHECK_TEXT(pipeline.warnings(), "");
}

CAMERA3_TEST(analogueVideoIsInterleavedAtItsOwnSizeAndElseProgressive)
{
    const ScopedControl red = showRed(kVividHdmi);
    {
        const InterlacedInput pal(InterlacedInput::Kind::Pal);
        const test::Shot native = grabbed("video/x-raw,format=YUY2");
        for (const char *part :
             {"width=720, height=576", "interleaved", "top-field-first", "pixel-aspect-ratio=59/54"})
            CHECK_CONTAINS(capsOf(native), part);
        checkRed(native);
        v4l2_format format{.type = V4L2_BUF_TYPE_VIDEO_CAPTURE};
        v4l2::VideoNode(kVividHdmi).require(VIDIOC_G_FMT, &format, "read the format");
        CHECK(format.fmt.pix.width == 720 && format.fmt.pix.height == 576);

        const test::Shot scaled = grabbed("video/x-raw,width=320,height=240");
        CHECK_CONTAINS(capsOf(scaled), "pixel-aspect-ratio=1/1, interlace-mode=progressive");
        checkRed(scaled);
    }
    const InterlacedInput ntsc(InterlacedInput::Kind::Ntsc);
    for (const char *part : {"height=480", "bottom-field-first", "pixel-aspect-ratio=10/11"})
        CHECK_CONTAINS(capsOf(grabbed("video/x-raw")), part);
}

CAMERA3_TEST(fieldsThatComeOneAtATimeBecomeWholeFrames)
{
    const InterlacedInput hd(InterlacedInput::Kind::Hd1080);
    const test::Shot shot = grabbed("video/x-raw,format=GRAY8");
    for (const char *part : {"width=1920, height=1080", "progressive", "framerate=25/1"})
        CHECK_CONTAINS(capsOf(shot), part);
    // The colour bars are all there: white, yellow, and at the far end blue and black.
    const std::string bytes = shot.bytes();
    const auto at = [&](int x) { return int(uint8_t(bytes.at(1079 * 1920 + x))); };
    CHECK(at(230) > at(250) + 8 && at(10) == at(230) && at(1690) + 8 < at(1670) && at(1690) == at(1910));
}

} // namespace
} // namespace camera3::guest
