// Still pads, one-shot captures and zero shutter lag.
#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

std::string withStills(const std::string &properties,
                       const std::string &stillCaps = "image/jpeg,width=640,height=360")
{
    return "camera3src name=c device=virtual src::max-queued=100 " + properties + " c.src ! " + kSmall +
           " ! fakesink name=v c.still_0 ! " + stillCaps + " ! fakesink name=s";
}

Shot shotNumbered(const Tap &tap, uint64_t number)
{
    WAIT_UNTIL(tap.shots().back().offset() >= number);
    return tap.shots().at(number);
}

CAMERA3_TEST(aBracketArrivesDuringVideoWithNoGapInIt)
{
    Pipeline pipeline(withStills(""));
    const Tap &video = pipeline.tap("v");
    const Tap &stills = pipeline.tap("s");
    pipeline.setState(GST_STATE_PLAYING);
    std::string bracket;
    for (int stop = 0; stop < 5; stop++)
        bracket += "stop" + std::to_string(stop) +
                   ",control.aeMode=off,sensor.exposureTime=" + std::to_string(1'000'000 << stop) + ";";
    const guint64 first = captureBurst(pipeline, bracket);
    CHECK(first != 0);
    WAIT_UNTIL(stills.count() == 5);

    const std::vector<Shot> shots = stills.shots();
    checkUnbroken(shots);
    for (size_t i = 0; i < 5; i++) {
        CHECK_EQ(shots[i].integer("request-id"), first + i);
        CHECK_TEXT(shots[i].label(), "stop" + std::to_string(i));
        CHECK_EQ(shots[i].integer(kExposureTime), 1'000'000 << i);
        CHECK(i == 0 || shots[i].brightness() > shots[i - 1].brightness() + 10);
        const Shot twin = shotNumbered(video, shots[i].offset());
        CHECK_EQ(twin.pts(), shots[i].pts());
        CHECK_NEAR(twin.brightness(), shots[i].brightness(), 3);
    }
    CHECK_TEXT(shotNumbered(video, shots[4].offset() + 1).label(), "default");
    checkUnbroken(video.shots());
}

CAMERA3_TEST(aStillIsFullSizeAndCarriesItsExif)
{
    Pipeline pipeline(withStills("is-live=false", "identity"));
    const Tap &stills = pipeline.tap("s");
    pipeline.setState(GST_STATE_PAUSED);
    CHECK(capture(pipeline, "p,control.aeMode=off,sensor.exposureTime=4000000,sensor.sensitivity=200,jpeg."
                            "orientation=90,jpeg.gpsCoordinates=<48.125,-11.5,520.0>"));
    pipeline.play();
    WAIT_UNTIL(stills.count() == 1);
    CHECK_TEXT(stills.shots()[0].format().toString(), "MJPEG 3840x2160 at 0/1 fps");

    writeFile(scratchPath("still.jpg"), stills.shots()[0].bytes());
    CHECK_TEXT(
        runCommand("exiftool -n -T -ImageWidth -ExposureTime -ISO -Orientation -GPSLatitude -GPSLongitude " +
                   scratchPath("still.jpg")),
        "3840\t0.004\t200\t6\t48.125\t-11.5\n");
}

CAMERA3_TEST(withoutAClockALoneStillPadTakesOnlyItsCaptures)
{
    Pipeline pipeline("camera3src name=c device=virtual is-live=false c.still_0 ! image/jpeg,width=160 ! "
                      "fakesink name=s sync=true");
    const Tap &stills = pipeline.tap("s");
    pipeline.setState(GST_STATE_PLAYING);
    CHECK(capture(pipeline, "s,sensor.exposureTime=2000000"));
    pipeline.sendEos();
    pipeline.waitForEos();
    CHECK_EQ(stills.count(), 1);
    CHECK_EQ(stat(pipeline, "frames"), 1);
    CHECK_CONTAINS(pipeline.warnings(), "Add control.aeMode=off");
}

CAMERA3_TEST(qualityIsPerRequest)
{
    Pipeline pipeline(withStills(""));
    const Tap &stills = pipeline.tap("s");
    pipeline.play();
    CHECK(captureBurst(pipeline, "low,jpeg.quality=10; high,jpeg.quality=98"));
    WAIT_UNTIL(stills.count() == 2);
    CHECK(stills.shots()[1].bytes().size() > 2 * stills.shots()[0].bytes().size());
}

CAMERA3_TEST(anIntervalTakesEveryNthFrame)
{
    Pipeline pipeline(withStills("is-live=false num-buffers=25 still_0::interval=10"));
    const Tap &stills = pipeline.tap("s");
    pipeline.run();
    CHECK_EQ(stills.count(), 3);
    CHECK_EQ(stills.shots()[2].offset(), 20);
}

CAMERA3_TEST(anIdleStillPadHoldsUpNoStateChangeNorEos)
{
    for (const char *mode : {"is-live=true", "is-live=false"}) {
        Pipeline pipeline(withStills(mode));
        const Tap &stills = pipeline.tap("s");
        for (const GstState state : {GST_STATE_PAUSED, GST_STATE_PLAYING, GST_STATE_PAUSED, GST_STATE_PLAYING,
                                     GST_STATE_PAUSED, GST_STATE_PLAYING})
            pipeline.setState(state);
        pipeline.sendEos();
        pipeline.waitForEos();
        CHECK_EQ(stills.count(), 0);
        GstStreamFlags flags{};
        gst_event_parse_stream_flags(stills.events(GST_EVENT_STREAM_START).at(0).get(), &flags);
        CHECK(flags & GST_STREAM_FLAG_SPARSE);
    }
}

CAMERA3_TEST(everyAcceptedStillIsDeliveredOrReportedBeforeEos)
{
    Pipeline pipeline(withStills(""));
    const Tap &stills = pipeline.tap("s");
    pipeline.setState(GST_STATE_PLAYING);
    for (int i = 0; i < 20; i++)
        CHECK(capture(pipeline, "still"));
    pipeline.sendEos();
    pipeline.waitForEos();
    CHECK_EQ(stills.count() + pipeline.elementMessages("camera3-still-failed").size(), 20);
    CHECK(stills.count() > 0);
    CHECK_EQ(capture(pipeline, "late"), 0);
    CHECK_CONTAINS(pipeline.warnings(), "has ended");
}

CAMERA3_TEST(stillsInTheCameraAreReportedWhenTheirPadIsReleased)
{
    Pipeline pipeline(withStills("") + " async=false");
    const Tap &stills = pipeline.tap("s");
    pipeline.setState(GST_STATE_PLAYING);
    CHECK(captureBurst(pipeline, "a;b;c;d;e;f;g;h"));
    WAIT_UNTIL(stills.count() > 0);
    gst_element_release_request_pad(pipeline.element("c"), padOf(pipeline, "still_0"));
    WAIT_UNTIL(stills.count() + pipeline.elementMessages("camera3-still-failed").size() >= 8);
}

CAMERA3_TEST(stillsWaitForASlowConsumerWhileVideoGoesOn)
{
    Hoard hoard;
    Pipeline pipeline(withStills("still_0::max-buffers=2") + " enable-last-sample=false");
    const Tap &video = pipeline.tap("v");
    Tap &stills = pipeline.tap("s");
    stills.onBuffer = [&](GstBuffer *buffer) { hoard.keep(gst_buffer_ref(buffer)); };
    pipeline.setState(GST_STATE_PLAYING);
    const guint64 first = captureBurst(pipeline, "a;b;c;d");
    WAIT_UNTIL(stills.count() == 2);
    waitForMore(video, 10);
    hoard.release(0);
    WAIT_UNTIL(stills.count() == 3);
    // The tap sees a still just before its sink does, and one that the sink never got is reported too.
    waitUntilIdle();
    checkUnbroken(video.shots());

    pipeline.setState(GST_STATE_READY);
    const std::vector<const GstStructure *> failures = pipeline.elementMessages("camera3-still-failed");
    CHECK_EQ(failures.size(), 1);
    CHECK_EQ(integerField(failures[0], "request-id"), first + 3);
}

CAMERA3_TEST(aTimestampReprocessesTheNearestKeptFrame)
{
    Pipeline pipeline(withStills("zsl-depth=200 controls=c,control.aeMode=off "
                                 "burst=\"a,sensor.exposureTime=2000000;b,sensor.exposureTime=8000000;c,"
                                 "sensor.exposureTime=20000000\""));
    const Tap &video = pipeline.tap("v");
    const Tap &stills = pipeline.tap("s");
    pipeline.setState(GST_STATE_PLAYING);
    waitForMore(video, 8);
    const Shot moment = video.shots()[4];
    const guint64 id = capture(pipeline, "before,jpeg.quality=95,timestamp=(gint64)" +
                                             std::to_string(moment.integer(kSensorTime) + 3'000'000));
    WAIT_UNTIL(stills.count() == 1);

    const Shot still = stills.shots()[0];
    CHECK_EQ(still.integer("request-id"), id);
    CHECK_TEXT(still.label(), "before");
    CHECK(still.pts() == moment.pts() && still.offset() == 4);
    CHECK_EQ(still.integer(kSensorTime), moment.integer(kSensorTime));
    CHECK_EQ(still.integer(kExposureTime), 8'000'000);
    CHECK_NEAR(still.brightness(), moment.brightness(), 3);
    waitForMore(video, 8);
    checkUnbroken(video.shots());
    CHECK_EQ(video.shots().back().integer("android.sync.frameNumber"), video.shots().back().offset());
}

CAMERA3_TEST(aFrameIsKeptByTheTimeThatItsBufferArrives)
{
    constexpr size_t kFrames = 100;
    Pipeline pipeline(
        "camera3src name=c device=virtual zsl-depth=2 sensor-caps=video/x-raw,width=64,height=48 "
        "c.src ! fakesink name=v c.src_0 ! fakesink c.src_1 ! fakesink c.src_2 ! fakesink "
        "c.still_0 ! video/x-raw ! fakesink name=s");
    const Ref<GstCaps> sensorClock(gst_caps_from_string("timestamp/x-camera3-sensor"));
    Tap &video = pipeline.tap("v");
    const Tap &stills = pipeline.tap("s");
    video.onBuffer = [&](GstBuffer *buffer) {
        if (GST_BUFFER_OFFSET(buffer) < kFrames) {
            const GstClockTime time =
                gst_buffer_get_reference_timestamp_meta(buffer, sensorClock.get())->timestamp;
            capture(pipeline, "now,timestamp=(gint64)" + std::to_string(time));
        }
    };
    pipeline.play();
    waitForMore(video, kFrames + 5);
    pipeline.setState(GST_STATE_NULL);
    const std::vector<Shot> shots = stills.shots();
    CHECK_EQ(shots.size(), kFrames);
    for (size_t i = 0; i < shots.size(); i++)
        CHECK_EQ(shots[i].offset(), i);
}

CAMERA3_TEST(refusedCapturesGiveZeroAndSayWhy)
{
    Pipeline videoOnly("camera3src name=c device=virtual ! " + kSmall + " ! fakesink name=v");
    const Tap &video = videoOnly.tap("v");
    CHECK_EQ(capture(videoOnly, "s"), 0);
    videoOnly.setState(GST_STATE_PLAYING);
    CHECK_EQ(capture(videoOnly, "s"), 0);
    CHECK_CONTAINS(videoOnly.warnings(), "needs a still_%u pad");
    // A burst needs no still pad: it shows in the video.
    CHECK(captureBurst(videoOnly, "once"));
    for (uint64_t number = 0; shotNumbered(video, number).label() != "once"; number++)
        CHECK(number < 100);

    Pipeline pipeline(withStills(""));
    pipeline.setState(GST_STATE_PAUSED);
    CHECK_EQ(capture(pipeline, "s,timestamp=5"), 0);
    CHECK_EQ(capture(pipeline, "s,jpeg.qualty=5"), 0);
    CHECK_EQ(captureBurst(pipeline, " ; "), 0);
    int accepted = 0;
    while (capture(pipeline, "s"))
        accepted++;
    CHECK_EQ(accepted, 1024);
    for (const char *reason : {"zsl-depth", "android.jpeg.quality", "empty", "no more than 1024"})
        CHECK_CONTAINS(pipeline.warnings(), reason);
}

} // namespace
} // namespace camera3::test
