// Timestamps, rates, lost frames, starting and timeouts.
#include "tests/gst/pi/rig.h"

namespace camera3::test::pi {
namespace {

CAMERA3_TEST(aTimestampIsTheStartOfTheExposure)
{
    Pipeline pipeline(kCamera + "exposure-time=25000" + videoTo("a"));
    const Shot first = takeShots(pipeline, 1)[0];
    CHECK_EQ(first.integer(kSensorTime), board.firstExposureStart);
    CHECK_EQ(first.integer("gstcamera3.frame.timestampMeasured"), 1);
}

CAMERA3_TEST(framesThatTheReceiverDropsAreCountedAndLongFramesAreNot)
{
    Pipeline pipeline(kCamera + "exposure-time=100000" + videoTo("a"));
    takeShots(pipeline, 5);
    const int64_t before = stat(pipeline, "lost");
    takeShots(pipeline, 5);
    CHECK_EQ(stat(pipeline, "lost"), before);
    board.framesToDrop = 3;
    takeShots(pipeline, 5);
    CHECK_EQ(stat(pipeline, "lost"), before + 3);
}

CAMERA3_TEST(theFirstLongExposureIsTheFirstFrame)
{
    Pipeline pipeline(kCamera + "exposure-time=10000000" + videoTo("a"));
    const int64_t begin = monotonicNow();
    const Shot first = takeShots(pipeline, 1)[0];
    CHECK_EQ(first.integer(kExposureTime), 10 * kNanosecondsPerSecond);
    CHECK_NEAR(double(first.arrival - begin) / 1e9, 10, 0.1);
    CHECK_NEAR(numbersIn(first, "android.colorCorrection.gains")[0], kAutomaticGains[0], 0);
}

CAMERA3_TEST(slowFramesThatAreKeptBackAtTheStartAreNoTimeout)
{
    Pipeline pipeline(kCamera + "controls=c,sensor.frameDuration=3s" + videoTo("a"));
    CHECK_EQ(takeShots(pipeline, 1)[0].integer("android.sensor.frameDuration"), 3 * kNanosecondsPerSecond);
}

CAMERA3_TEST(slowFramesThatExtraControlsAsksForAreNoTimeout)
{
    Pipeline pipeline(kCamera + "extra-controls=\"c,FrameDurationLimits=<5000000,5000000>\"" + videoTo("a"));
    CHECK_EQ(takeShots(pipeline, 2)[1].integer("android.sensor.frameDuration"), 5 * kNanosecondsPerSecond);
}

CAMERA3_TEST(spoiltFirstFramesAreNotReported)
{
    board.spoiltFrames = 2;
    Pipeline pipeline(kCamera + videoTo("a"));
    CHECK_EQ(takeShots(pipeline, 3)[0].offset(), 0);
    CHECK(pipeline.messages(GST_MESSAGE_QOS).empty());
    CHECK_TEXT(pipeline.warnings(), "");
}

CAMERA3_TEST(theCameraIsRestartedAfterEachReceiverTimeout)
{
    Pipeline pipeline(kCamera + "exposure-time=16000" + videoTo("a"));
    takeShots(pipeline, 2);
    for (const int starts : {2, 3}) {
        board.isCableLoose = true;
        advance(500ms);
        board.isCableLoose = false;
        const Shot next = takeShots(pipeline, 3)[0];
        CHECK_EQ(board.starts, starts);
        CHECK(next.discont());
        CHECK_EQ(exposureLuma(next), lumaOf(16000));
    }
    CHECK_CONTAINS(pipeline.warnings(), "is being restarted");
}

CAMERA3_TEST(aCameraThatStaysSilentIsAnErrorOrIsWaitedFor)
{
    {
        Pipeline pipeline(kCamera + videoTo("a"));
        takeShots(pipeline, 2);
        board.isCableLoose = true;
        CHECK_CONTAINS(pipeline.runToError().text, "sent no frames");
    }
    board.isCableLoose = false;
    Pipeline pipeline(kCamera + "on-disconnect=reconnect" + videoTo("a"));
    takeShots(pipeline, 2);
    board.isCableLoose = true;
    advance(20s);
    board.isCableLoose = false;
    CHECK(takeShots(pipeline, 2)[0].discont());
}

CAMERA3_TEST(rkisp1IsThinnedToTheRateThatItIgnores)
{
    board.driver = "rkisp1";
    Pipeline pipeline(kCamera + videoTo("a", {320, 180}, 10));
    const std::vector<Shot> shots = takeShots(pipeline, 11);
    CHECK_NEAR(double(shots[10].integer(kSensorTime) - shots[0].integer(kSensorTime)), 1e9, 1e6);
    CHECK_EQ(shots[10].integer("android.sensor.frameDuration"), 100'000'000);
    CHECK_EQ(stat(pipeline, "lost"), 0);
}

} // namespace
} // namespace camera3::test::pi
