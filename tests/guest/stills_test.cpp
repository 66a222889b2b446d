// Per-frame control and stills on the USB webcam.
#include "tests/gst/src/common.h"
#include "tests/guest/elements.h"

namespace camera3::guest {

CAMERA3_TEST(theInfoToolMeasuresTheControlDelay)
{
    for (const int delay : {0, 2, 12}) {
        const Webcam webcam("--control-delay " + std::to_string(delay));
        CHECK_CONTAINS(test::runCommand(CAMERA3_INFO " --measure-delay " + webcam.path()),
                       "control-delay=" + std::to_string(delay) + " ");
    }
}

// The webcam's first bar, as the luma of its YUY2 turns into RGB.
static void checkFirstBar(const test::Shot &shot, int64_t exposureTime)
{
    CHECK_EQ(shot.integer(test::kExposureTime), exposureTime);
    CHECK_NEAR(shot.rgb()[1], (Webcam::firstBarAt(exposureTime) - 16) * 255.0 / 219, 2);
}

CAMERA3_TEST(aBracketAndAKeptFrameBecomeStillsDuringVideo)
{
    const Webcam webcam("--control-delay 2");
    test::Pipeline pipeline(
        webcamSource(webcam, "video/x-raw,format=YUY2",
                     "control-delay=2 zsl-depth=200 exposure-time=6000 src::max-queued=100") +
        branch("src", "video/x-raw,width=160,height=120", "video") +
        branch("still_0", "image/jpeg", "stills"));
    const test::Tap &video = pipeline.tap("video");
    const test::Tap &stills = pipeline.tap("stills");
    pipeline.play();
    test::waitForMore(video, 5);
    const test::Shot moment = video.shots()[3];

    std::string bracket;
    for (int step = 1; step <= 5; step++)
        bracket += "bracket,sensor.exposureTime=" + std::to_string(step * 10'000'000) + ";";
    CHECK(test::captureBurst(pipeline, bracket));
    WAIT_UNTIL(stills.count() == 5);
    test::checkUnbroken(stills.shots());
    for (int step = 1; step <= 5; step++)
        checkFirstBar(stills.shots()[step - 1], step * 10'000'000);

    CHECK(test::capture(pipeline,
                        "before,timestamp=(gint64)" + std::to_string(moment.integer(test::kSensorTime))));
    WAIT_UNTIL(stills.count() == 6);
    const test::Shot kept = stills.shots()[5];
    CHECK_EQ(kept.pts(), moment.pts());
    checkFirstBar(kept, 6'000'000);
    test::waitForMore(video, 3);
    test::checkUnbroken(video.shots());

    pipeline.setState(GST_STATE_NULL);
    test::writeFile(test::scratchPath("kept.jpg"), kept.bytes());
    CHECK_TEXT(test::runCommand("exiftool -n -T -ExposureTime -Model " + test::scratchPath("kept.jpg"))
                   .substr(0, 17),
               "0.006\tTest Webcam");
}

CAMERA3_TEST(withAnUnknownDelayACaptureWaitsForTheCameraToSettle)
{
    const Webcam webcam("--control-delay 4");
    test::Pipeline pipeline(webcamSource(webcam, "video/x-raw,format=YUY2") +
                            branch("src", "video/x-raw", "video") +
                            branch("still_0", "image/jpeg", "stills"));
    const test::Tap &video = pipeline.tap("video");
    const test::Tap &stills = pipeline.tap("stills");
    pipeline.play();
    test::waitForMore(video, 2);
    CHECK(test::capture(pipeline, "s,control.aeMode=off,sensor.exposureTime=40000000"));
    WAIT_UNTIL(stills.count() == 1);
    checkFirstBar(stills.shots()[0], 40'000'000);

    const uint64_t next = stills.shots()[0].offset() + 1;
    WAIT_UNTIL(video.shots().back().offset() >= next);
    for (const test::Shot &shot : video.shots())
        CHECK(shot.offset() != next || shot.integer("android.sync.frameNumber") == -1);
}

} // namespace camera3::guest
