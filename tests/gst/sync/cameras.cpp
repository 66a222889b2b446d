// camera3sync after virtual cameras and replays, checked by the frame counter in their pictures.
#include <algorithm>
#include <atomic>
#include <cstdlib>

#include "gst/camera3/fence.h"
#include "hal/sensor/virtual/chart.h"
#include "tests/gst/sync/common.h"

namespace camera3::test {
namespace {

constexpr int64_t kFrame = GST_SECOND / 30;
constexpr Size kCounterSize{384, 216};

std::string cameraInto(int stream, const std::string &properties, int rate = 30)
{
    return concat(" camera3src name=c", std::to_string(stream), " device=virtual ", properties,
                  " ! video/x-raw,format=NV12,width=384,height=216,framerate=", std::to_string(rate),
                  "/1 ! s.sink_", std::to_string(stream), " ");
}

const std::string kTwoSinks = syncSink(0, "a") + syncSink(1, "b");

// Reads the last three of the seven-segment digits from an NV12 picture whose scene starts at this column.
int counterOf(const Shot &shot, int left = 0)
{
    // The middles of the segments, clockwise from the top, and then the middle one.
    constexpr int kMiddles[7][2] = {{22, 5}, {39, 22}, {39, 56}, {22, 73}, {5, 56}, {5, 22}, {22, 39}};
    const std::vector<int> digits{0x3f, 0x06, 0x5b, 0x4f, 0x66, 0x6d, 0x7d, 0x07, 0x7f, 0x6f};
    const std::string luma = shot.bytes();
    const int width = shot.format().size.width;
    const SceneView view(kCounterSize);
    const auto at = [&](int place, const int(&middle)[2]) {
        return uint8_t(luma.at(size_t(view.y(755 + middle[1])) * width + left +
                               size_t(view.x(788 + 60 * place + middle[0]))));
    };
    // The first digit is a 0, whose top is lit and whose middle is not.
    const int threshold = (at(0, kMiddles[0]) + at(0, kMiddles[6])) / 2;
    int number = 0;
    for (int place = 3; place < 6; place++) {
        int lit = 0;
        for (int segment = 0; segment < 7; segment++)
            lit |= int(at(place, kMiddles[segment]) > threshold) << segment;
        const auto digit = std::ranges::find(digits, lit);
        CHECK(digit != digits.end());
        number = number * 10 + int(digit - digits.begin());
    }
    return number;
}

int64_t skewOf(const Shot &a, const Shot &b)
{
    return std::abs(a.integer(kSensorTime) - b.integer(kSensorTime));
}

// Starts the second camera so much later than the first.
void playWithPhase(Pipeline &pipeline, Nanoseconds phase)
{
    gst_element_set_locked_state(pipeline.element("c1"), true);
    gst_element_set_state(pipeline.get(), GST_STATE_PLAYING);
    advance(phase);
    gst_element_set_locked_state(pipeline.element("c1"), false);
    gst_element_set_base_time(pipeline.element("c1"), gst_element_get_base_time(pipeline.element("c0")));
    gst_element_sync_state_with_parent(pipeline.element("c1"));
}

CAMERA3_TEST(twoLiveCamerasPairWhateverTheirPhase)
{
    for (const int64_t phase : {int64_t(0), kFrame / 3, kFrame / 2, kFrame * 3 / 4, kFrame * 21 / 4}) {
        Pipeline pipeline("camera3sync name=s" + cameraInto(0, "num-buffers=16") + cameraInto(1, "") +
                          kTwoSinks);
        const Tap &a = pipeline.tap("a");
        const Tap &b = pipeline.tap("b");
        playWithPhase(pipeline, Nanoseconds(phase));
        pipeline.waitForEos();

        const int64_t ahead = (phase + kFrame / 2 - 1) / kFrame;
        const int64_t skew = std::abs(phase - ahead * kFrame);
        checkSameSets(a, b, 16 - ahead);
        for (size_t i = 0; i < a.count(); i++) {
            CHECK_EQ(counterOf(a.shots()[i]) - counterOf(b.shots()[i]), ahead);
            CHECK_NEAR(skewOf(a.shots()[i], b.shots()[i]), skew, 10);
        }
        CHECK_EQ(a.shots()[0].integer("gstcamera3.frame.timestampMeasured"), 1);
        CHECK_EQ(syncStat(pipeline, "sets"), a.count());
        CHECK_EQ(syncStat(pipeline, "sink_0/dropped"), ahead);
        for (const char *field : {"skew", "mean-skew", "max-skew"})
            CHECK_NEAR(syncStat(pipeline, field), skew, 10);
        CHECK_TEXT(pipeline.warnings(), "");
    }
}

CAMERA3_TEST(aSetLeavesAsSoonAsItsLastFrameHasCome)
{
    Pipeline pipeline("camera3sync name=s" + cameraInto(0, "") + cameraInto(1, "") + kTwoSinks);
    pipeline.set("a", "sync", "false");
    const Tap &a = pipeline.tap("a");
    const Tap &b = pipeline.tap("b");
    playWithPhase(pipeline, 10ms);
    WAIT_UNTIL(b.count() >= 8);
    CHECK_NEAR(a.shots()[7].arrival - b.shots()[7].integer(kSensorTime), kFrame, 10);
}

CAMERA3_TEST(theLatencyIsThatOfTheSlowestStreamAndHalfAFrame)
{
    Pipeline pipeline("camera3sync name=s" + cameraInto(0, "") + cameraInto(1, "", 10) + kTwoSinks);
    const Tap &a = pipeline.tap("a");
    pipeline.play();
    waitForMore(a, 5);
    const auto latencyAt = [](GstPad *pad) {
        const Ref<GstQuery> query(gst_query_new_latency());
        GstClockTime least = 0;
        CHECK(gst_pad_query(pad, query.get()));
        gst_query_parse_latency(query.get(), nullptr, &least, nullptr);
        return least;
    };
    CHECK_NEAR(latencyAt(padOf(pipeline, "src_0", "s")) - latencyAt(padOf(pipeline, "src", "c1")),
               kFrame / 2.0, kFrame / 100.0);
}

CAMERA3_TEST(camerasThatAreNotLivePairAtTheSlowestRate)
{
    for (const std::string before : {"", "queue !"}) {
        Pipeline pipeline("camera3sync name=s" + cameraInto(0, "is-live=false") +
                          cameraInto(1, "is-live=false num-buffers=6", 10) +
                          cameraInto(2, "is-live=false", 20) + syncSink(0, "a", before) +
                          syncSink(1, "b", before) + syncSink(2, "c", before));
        const Tap &a = pipeline.tap("a");
        const Tap &b = pipeline.tap("b");
        const Tap &c = pipeline.tap("c");
        pipeline.setState(GST_STATE_PAUSED);
        pipeline.run();
        checkSameSets(a, b, 6);
        checkSameSets(a, c, 6);
        for (size_t i = 0; i < 6; i++) {
            CHECK_EQ(counterOf(a.shots()[i]), 3 * i);
            CHECK_EQ(counterOf(b.shots()[i]), i);
            CHECK_EQ(counterOf(c.shots()[i]), 2 * i);
            CHECK_EQ(GST_BUFFER_DURATION(a.shots()[i].buffer.get()), GST_SECOND / 10);
        }
    }
}

CAMERA3_TEST(aCompositorShowsTheFramesOfOneSet)
{
    Pipeline pipeline("camera3sync name=s" + cameraInto(0, "num-buffers=15") + cameraInto(1, "") +
                      "compositor name=m sink_1::xpos=384 s.src_0 ! m.sink_0 s.src_1 ! m.sink_1 "
                      "m. ! video/x-raw,format=NV12 ! fakesink name=a");
    const Tap &a = pipeline.tap("a");
    playWithPhase(pipeline, 25ms);
    pipeline.waitForEos();
    const std::vector<Shot> shots = a.shots();
    CHECK(shots.size() >= 14);
    for (size_t i = 2; i < 14; i++)
        CHECK_EQ(counterOf(shots[i]) - counterOf(shots[i], kCounterSize.width), 1);
}

CAMERA3_TEST(exposuresOfDifferentLengthsPairByTheirStart)
{
    Pipeline pipeline("camera3sync name=s tolerance=0" + cameraInto(0, "num-buffers=5 exposure-time=1000") +
                      cameraInto(1, "exposure-time=30000") + kTwoSinks);
    const Tap &a = pipeline.tap("a");
    const Tap &b = pipeline.tap("b");
    pipeline.run();
    checkSameSets(a, b, 5);
    CHECK(b.shots()[4].brightness() > 2 * a.shots()[4].brightness());
}

CAMERA3_TEST(twoPadsOfOneCameraPairFrameByFrame)
{
    for (const char *live : {"true", "false"}) {
        Pipeline pipeline(
            concat("camera3sync name=s camera3src name=c device=virtual num-buffers=30 is-live=", live,
                   " c.src ! ", kSmall, ",framerate=30/1 ! s.sink_0 c.src_0 ! ", kSmall,
                   ",framerate=10/1 ! s.sink_1", kTwoSinks));
        const Tap &a = pipeline.tap("a");
        const Tap &b = pipeline.tap("b");
        pipeline.run();
        checkSameSets(a, b, 10);
        for (size_t i = 0; i < a.count(); i++)
            CHECK(a.shots()[i].bytes() == b.shots()[i].bytes());
        CHECK_EQ(syncStat(pipeline, "max-skew"), 0);
    }
}

CAMERA3_TEST(aSilentCameraDoesNotStarveTheOtherOne)
{
    Pipeline pipeline("camera3sync name=s" + cameraInto(0, "src::max-buffers=8") +
                      "camera3src device=virtual ! " + kSmall + " ! valve name=v ! s.sink_1" + kTwoSinks);
    const Tap &a = pipeline.tap("a");
    const Tap &b = pipeline.tap("b");
    const auto delivered = [&] {
        return integerField(pipeline.structure("c0", "stats").get(), "src/delivered");
    };
    pipeline.play();
    waitForMore(a, 5);
    pipeline.set("v", "drop", "true");
    stepFrames(15);
    const int64_t before = delivered();
    const size_t sets = a.count();
    stepFrames(30);
    CHECK_NEAR(delivered() - before, 30, 1);
    CHECK_EQ(a.count(), sets);
    CHECK(syncStat(pipeline, "sink_0/received") - syncStat(pipeline, "sink_0/dropped") - int64_t(sets) <= 2);

    pipeline.set("v", "drop", "false");
    stepFrames(10);
    pipeline.sendEos();
    pipeline.waitForEos();
    checkSameSets(a, b, sets + 9);
    CHECK_EQ(skewOf(a.shots().back(), b.shots().back()), 0);
}

CAMERA3_TEST(aSlowConsumerGetsWholeAndFreshSets)
{
    Pipeline pipeline("camera3sync name=s" + cameraInto(0, "num-buffers=60") + cameraInto(1, "") +
                      syncSink(0, "a", "identity sleep-time=150000 !") + syncSink(1, "b"));
    const Tap &a = pipeline.tap("a");
    const Tap &b = pipeline.tap("b");
    pipeline.run();
    checkSameSets(a, b, 13);
    for (const Shot &shot : a.shots())
        CHECK(shot.arrival - shot.integer(kSensorTime) < 700 * int64_t(GST_MSECOND));
    CHECK_EQ(syncStat(pipeline, "sets") + syncStat(pipeline, "sink_0/dropped"), 60);
}

CAMERA3_TEST(aBranchThatTakesNothingIsNamed)
{
    Pipeline pipeline("camera3sync name=s" + cameraInto(0, "", 10) + cameraInto(1, "", 10) +
                      syncSink(0, "a") + "s.src_1 ! appsink name=b max-buffers=1 wait-on-eos=false");
    const Tap &a = pipeline.tap("a");
    pipeline.play();
    advance(2s);
    CHECK_TEXT(pipeline.warnings(), "");
    advance(3s);
    CHECK_CONTAINS(pipeline.warnings(), "The branch on src_1 has taken no frame");
    CHECK(syncStat(pipeline, "sink_0/received") - syncStat(pipeline, "sink_0/dropped") < 10);
    CHECK(a.count() < 5);
}

CAMERA3_TEST(aBlockedBranchDoesNotKeepEosFromTheOthers)
{
    Pipeline pipeline("camera3sync name=s" + cameraInto(0, "num-buffers=20") + cameraInto(1, "") +
                      syncSink(0, "a") + "s.src_1 ! appsink max-buffers=1");
    const Tap &a = pipeline.tap("a");
    pipeline.play();
    advance(2s);
    CHECK_EQ(a.events(GST_EVENT_EOS).size(), 1);
}

CAMERA3_TEST(aFenceStaysWithItsFrame)
{
    Pipeline pipeline("camera3sync name=s" + cameraInto(0, "num-buffers=8") + cameraInto(1, "") + kTwoSinks);
    Tap &a = pipeline.tap("a");
    const Tap &b = pipeline.tap("b");
    a.onAllocation = [](GstQuery *query) {
        gst_query_add_allocation_meta(query, GST_CAMERA3_FENCE_META_API_TYPE, nullptr);
    };
    std::atomic<int> fenced = 0;
    a.onBuffer = [&](GstBuffer *buffer) {
        const GstCamera3FenceMeta *meta = gst_buffer_get_camera3_fence_meta(buffer);
        fenced += int(meta && meta->release_fence >= 0);
    };
    // The later camera's PTS counts, so the fenced buffers get a new one.
    playWithPhase(pipeline, 10ms);
    pipeline.waitForEos();
    checkSameSets(a, b, 8);
    CHECK_EQ(fenced, 8);
    for (int i = 0; i < 8; i++)
        CHECK_EQ(counterOf(a.shots()[i]), i);
}

CAMERA3_TEST(aLongLatencyCostsNoSet)
{
    Pipeline pipeline("camera3sync name=s" + cameraInto(0, "num-buffers=40") + cameraInto(1, "") + kTwoSinks);
    gst_pipeline_set_latency(GST_PIPELINE(pipeline.get()), 800 * GST_MSECOND);
    const Tap &a = pipeline.tap("a");
    const Tap &b = pipeline.tap("b");
    pipeline.run();
    checkSameSets(a, b, 40);
}

CAMERA3_TEST(aToleranceThatNothingMeetsIsReportedAndCanBeRaised)
{
    Pipeline pipeline("camera3sync name=s tolerance=1000000" + cameraInto(0, "", 10) + cameraInto(1, "", 10) +
                      kTwoSinks);
    const Tap &a = pipeline.tap("a");
    playWithPhase(pipeline, 10ms);
    advance(4s);
    CHECK_EQ(a.count(), 0);
    CHECK_CONTAINS(pipeline.warnings(), "within 1.000 ms of each other. Raise tolerance");
    pipeline.set("s", "tolerance", "-1");
    waitForMore(a, 3);
    CHECK_EQ(syncStat(pipeline, "skew"), 10 * GST_MSECOND);
}

CAMERA3_TEST(aPadsOffsetCorrectsACamerasTime)
{
    Pipeline pipeline("camera3sync name=s" + cameraInto(0, "num-buffers=10") + cameraInto(1, "") + kTwoSinks);
    gst_pad_set_offset(padOf(pipeline, "sink_1", "s"), 2 * kFrame);
    const Tap &a = pipeline.tap("a");
    const Tap &b = pipeline.tap("b");
    pipeline.run();
    checkSameSets(a, b, 8);
    CHECK_EQ(counterOf(a.shots()[5]) - counterOf(b.shots()[5]), 2);
}

CAMERA3_TEST(aCameraCanJoinAndLeaveWhilePlaying)
{
    Pipeline pipeline("camera3sync name=s" + cameraInto(0, "") + cameraInto(1, "") + kTwoSinks +
                      "camera3src name=late device=virtual ! capsfilter name=f caps=" + kSmall +
                      " fakesink name=c async=false");
    const Tap &a = pipeline.tap("a");
    const Tap &c = pipeline.tap("c");
    gst_element_set_locked_state(pipeline.element("late"), true);
    pipeline.play();
    waitForMore(a, 3);

    const Ref<GstPad> pad(gst_element_request_pad_simple(pipeline.element("s"), "sink_%u"));
    CHECK(gst_element_link_pads(pipeline.element("f"), "src", pipeline.element("s"), "sink_2"));
    CHECK(gst_element_link_pads(pipeline.element("s"), "src_2", pipeline.element("c"), "sink"));
    waitForMore(a, 3);
    gst_element_set_base_time(pipeline.element("late"), gst_element_get_base_time(pipeline.get()));
    gst_element_set_state(pipeline.element("late"), GST_STATE_PLAYING);
    waitForMore(c, 5);
    const Shot shot = c.shots()[2];
    CHECK_EQ(std::ranges::count(a.shots(), shot.pts(), &Shot::pts), 1);

    gst_element_set_state(pipeline.element("late"), GST_STATE_NULL);
    gst_element_release_request_pad(pipeline.element("s"), pad.get());
    CHECK_EQ(pipeline.element("s")->numpads, 4);
    waitForMore(a, 5);
}

CAMERA3_TEST(itPausesAndStartsOver)
{
    Pipeline pipeline("camera3sync name=s" + cameraInto(0, "") + cameraInto(1, "") + kTwoSinks);
    const Tap &a = pipeline.tap("a");
    for (const GstState state : {GST_STATE_PAUSED, GST_STATE_READY, GST_STATE_NULL}) {
        pipeline.play();
        waitForMore(a, 5);
        pipeline.setState(state);
        advance(2s);
    }
    pipeline.play();
    waitForMore(a, 5);
    CHECK(syncStat(pipeline, "sets") < 10);
    CHECK_TEXT(pipeline.warnings(), "");
}

// The second recording begins with the camera's sixth frame.
void recordTwice(const std::string &first, const std::string &second)
{
    const std::string caps = "video/x-raw,format=NV12,width=384,height=216,framerate=30/1";
    Pipeline pipeline(concat("camera3src device=virtual is-live=false num-buffers=30 ! ", caps,
                             " ! tee name=t ! queue ! camera3sink location=", first,
                             " t. ! queue name=q ! camera3sink async=false location=", second));
    const auto skipFive = [](GstPad *, GstPadProbeInfo *info, gpointer) {
        GstBuffer *buffer = GST_PAD_PROBE_INFO_BUFFER(info);
        if (GST_BUFFER_OFFSET(buffer) >= 5)
            return GST_PAD_PROBE_OK;
        // With GST_PAD_PROBE_DROP, GStreamer would unref it where ThreadSanitizer cannot see that.
        gst_buffer_unref(buffer);
        return GST_PAD_PROBE_HANDLED;
    };
    gst_pad_add_probe(padOf(pipeline, "src", "q"), GST_PAD_PROBE_TYPE_BUFFER, skipFive, nullptr, nullptr);
    pipeline.run();
}

std::string replays(const std::string &first, const std::string &second, const char *live)
{
    return concat("camera3sync name=s camera3src is-live=", live, " device=", first,
                  " ! s.sink_0 camera3src is-live=", live, " device=", second, " ! s.sink_1", kTwoSinks);
}

CAMERA3_TEST(recordingsOfOneMomentPairByTheirRecordedTimes)
{
    recordTwice(scratchPath("one"), scratchPath("two"));
    advance(2s);
    for (const char *live : {"false", "true"}) {
        Pipeline pipeline(replays(scratchPath("one"), scratchPath("two"), live));
        const Tap &a = pipeline.tap("a");
        const Tap &b = pipeline.tap("b");
        pipeline.run();
        checkSameSets(a, b, 25);
        for (size_t i = 0; i < 25; i++) {
            CHECK_EQ(counterOf(a.shots()[i]), i + 5);
            CHECK_EQ(counterOf(b.shots()[i]), i + 5);
        }
    }
}

// The wall-clock times of a recording are only true if it was made in real time.
CAMERA3_REAL_TIME_TEST(recordingsStayPairedAfterASeekBackwards)
{
    recordTwice(scratchPath("one"), scratchPath("two"));
    // A camera that is not live runs ahead of the clock. A first frame from the present would be no
    // recording.
    const int64_t bothHaveBegun = monotonicNow() + 6 * kFrame;
    WAIT_UNTIL(monotonicNow() > bothHaveBegun);
    Pipeline pipeline(replays(scratchPath("one"), scratchPath("two"), "false"));
    pipeline.set("a", "sync", "false");
    pipeline.set("b", "sync", "false");
    const Tap &a = pipeline.tap("a");
    const Tap &b = pipeline.tap("b");
    pipeline.run();
    CHECK(gst_element_seek_simple(pipeline.get(), GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH,
                                  GST_SECOND / 2 + kFrame / 2));
    WAIT_UNTIL(a.events(GST_EVENT_EOS).size() == 2 && b.events(GST_EVENT_EOS).size() == 2);
    CHECK_EQ(a.count(), 25 + 10);
    CHECK_EQ(b.count(), 25 + 10);
    for (size_t i = 0; i < 10; i++) {
        CHECK_EQ(counterOf(a.shots()[25 + i]), 20 + i);
        CHECK_EQ(counterOf(b.shots()[25 + i]), 20 + i);
    }
}

CAMERA3_TEST(recordingsOfDifferentMomentsPairFromTheirBeginnings)
{
    recordTwice(scratchPath("one"), scratchPath("unused"));
    advance(2s);
    recordTwice(scratchPath("spare"), scratchPath("two"));
    advance(2s);
    Pipeline pipeline(replays(scratchPath("one"), scratchPath("two"), "false"));
    const Tap &a = pipeline.tap("a");
    const Tap &b = pipeline.tap("b");
    pipeline.run();
    checkSameSets(a, b, 25);
    CHECK_EQ(counterOf(b.shots()[3]) - counterOf(a.shots()[3]), 5);
}

} // namespace
} // namespace camera3::test
