// camera3sync as a GStreamer element: events, queries, flow and memory, with stock sources and pads of our
// own.
#include <gst/video/video.h>

#include "tests/gst/sync/common.h"

namespace camera3::test {
namespace {

constexpr GstClockTime kStep = 40 * GST_MSECOND;

std::string patternInto(int stream, const std::string &properties = "")
{
    return concat(" videotestsrc ", properties,
                  " ! video/x-raw,format=I420,width=32,height=32,framerate=25/1 ! s.sink_",
                  std::to_string(stream), " ");
}

// Two streams that the test feeds from its own thread. They are not live.
class FedSync {
public:
    explicit FedSync(const std::string &properties = "")
        : pipeline("camera3sync name=s " + properties +
                   " fakesink name=a async=false fakesink name=b async=false"),
          a(pipeline.tap("a")), b(pipeline.tap("b"))
    {
        for (int stream = 0; stream < 2; stream++) {
            const Ref<GstPad> sink(gst_element_request_pad_simple(pipeline.element("s"), "sink_%u"));
            CHECK(gst_element_link_pads(pipeline.element("s"), stream ? "src_1" : "src_0",
                                        pipeline.element(stream ? "b" : "a"), "sink"));
        }
        pipeline.play();
        for (int stream = 0; stream < 2; stream++) {
            send(stream, gst_event_new_stream_start("stream"));
            setCaps(stream, "test/first");
            startSegment(stream);
        }
    }

    GstPad *pad(int stream) const { return padOf(pipeline, stream ? "sink_1" : "sink_0", "s"); }
    void send(int stream, GstEvent *event) const { CHECK(gst_pad_send_event(pad(stream), event)); }
    void setCaps(int stream, const char *name) const
    {
        send(stream, gst_event_new_caps(Ref<GstCaps>(gst_caps_new_empty_simple(name)).get()));
    }
    void startSegment(int stream, GstClockTime start = 0, GstFormat format = GST_FORMAT_TIME) const
    {
        GstSegment segment;
        gst_segment_init(&segment, format);
        segment.start = start;
        send(stream, gst_event_new_segment(&segment));
    }
    void flush(int stream) const
    {
        send(stream, gst_event_new_flush_start());
        send(stream, gst_event_new_flush_stop(false));
        startSegment(stream);
    }
    GstFlowReturn push(int stream, GstClockTime pts, guint flags = 0) const
    {
        GstBuffer *buffer = gst_buffer_new_allocate(nullptr, 1, nullptr);
        GST_BUFFER_PTS(buffer) = GST_BUFFER_OFFSET(buffer) = pts;
        GST_BUFFER_DURATION(buffer) = kStep;
        GST_BUFFER_FLAG_SET(buffer, flags);
        const GstFlowReturn flow = gst_pad_chain(pad(stream), buffer);
        waitUntilIdle();
        return flow;
    }

    Pipeline pipeline;
    Tap &a;
    Tap &b;
};

std::string capsNameOf(const Shot &shot)
{
    return gst_structure_get_name(gst_caps_get_structure(shot.caps.get(), 0));
}

CAMERA3_TEST(eventsStayInOrderWithHeldFrames)
{
    const FedSync rig;
    rig.push(0, 0);
    rig.setCaps(0, "test/second");
    rig.push(0, kStep);
    CHECK_EQ(rig.a.events(GST_EVENT_CAPS).size(), 1);
    rig.push(1, 0);
    rig.push(1, kStep);
    checkSameSets(rig.a, rig.b, 2);
    CHECK_TEXT(capsNameOf(rig.a.shots()[0]), "test/first");
    CHECK_TEXT(capsNameOf(rig.a.shots()[1]), "test/second");
}

CAMERA3_TEST(streamsWithDifferentSegmentsGetOnePts)
{
    const FedSync rig;
    rig.startSegment(1, 100 * GST_SECOND);
    rig.push(0, kStep);
    rig.push(1, 100 * GST_SECOND + kStep + 5);
    checkSameSets(rig.a, rig.b, 1);
    CHECK_EQ(rig.b.shots()[0].pts(), kStep + 5);
    const GstSegment *segment = nullptr;
    gst_event_parse_segment(rig.b.events(GST_EVENT_SEGMENT).back().get(), &segment);
    CHECK_EQ(segment->start, 0);
}

CAMERA3_TEST(aGapPassesAndFreesTheOtherStreamsFrames)
{
    const FedSync rig;
    for (int i = 0; i < 40; i++) {
        rig.push(0, i * kStep, i == 7 ? GST_BUFFER_FLAG_DISCONT : 0);
        rig.send(1, gst_event_new_gap(i * kStep, kStep));
    }
    for (int i = 40; i < 42; i++) {
        rig.push(0, i * kStep);
        rig.push(1, i * kStep);
    }
    checkSameSets(rig.a, rig.b, 2);
    CHECK_EQ(rig.b.events(GST_EVENT_GAP).size(), 40);
    CHECK_EQ(syncStat(rig.pipeline, "sink_0/dropped"), 40);
    CHECK(rig.a.shots()[0].discont() && !rig.a.shots()[1].discont());
}

CAMERA3_TEST(oneStreamsEndEndsAllAfterItsLastSetAndAFlushRevivesThem)
{
    const FedSync rig;
    rig.push(0, 0);
    rig.send(0, gst_event_new_eos());
    waitUntilIdle();
    CHECK_EQ(rig.b.events(GST_EVENT_EOS).size(), 0);
    rig.push(1, 0);
    checkSameSets(rig.a, rig.b, 1);
    CHECK_EQ(rig.push(1, kStep), GST_FLOW_EOS);
    rig.send(1, gst_event_new_eos());
    waitUntilIdle();
    CHECK_EQ(rig.a.events(GST_EVENT_EOS).size(), 1);
    CHECK_EQ(rig.b.events(GST_EVENT_EOS).size(), 1);

    rig.flush(0);
    rig.flush(1);
    CHECK_EQ(rig.push(0, kStep), GST_FLOW_OK);
    CHECK_EQ(rig.push(1, kStep), GST_FLOW_OK);
    checkSameSets(rig.a, rig.b, 2);
}

CAMERA3_TEST(aFlushDiscardsOnlyItsOwnStreamsFrames)
{
    const FedSync rig;
    rig.push(0, 0);
    rig.flush(0);
    rig.push(1, 0);
    rig.push(1, kStep);
    CHECK_EQ(rig.b.count(), 0);
    rig.flush(0);
    rig.push(0, kStep);
    checkSameSets(rig.a, rig.b, 1);
    CHECK_EQ(syncStat(rig.pipeline, "dropped"), 2);
}

// On the way to READY, source pads are deactivated before sink pads.
CAMERA3_TEST(anEventThatComesWhileStoppingIsNoError)
{
    const FedSync rig;
    const Ref<GstPad> upstream(GST_PAD(gst_object_ref_sink(gst_pad_new("src", GST_PAD_SRC))));
    CHECK(gst_pad_set_active(upstream.get(), true));
    CHECK(gst_pad_set_active(padOf(rig.pipeline, "src_0", "s"), false));
    CHECK_EQ(gst_pad_link(upstream.get(), rig.pad(0)), GST_PAD_LINK_OK);
    gst_pad_push_event(upstream.get(), gst_event_new_stream_start("late"));
    GstSegment segment;
    gst_segment_init(&segment, GST_FORMAT_TIME);
    gst_pad_push_event(upstream.get(), gst_event_new_segment(&segment));
    CHECK_EQ(gst_pad_push(upstream.get(), gst_buffer_new()), GST_FLOW_FLUSHING);
}

CAMERA3_TEST(aQueryDoesNotWaitForEverForPartners)
{
    const FedSync rig;
    rig.push(0, 0);
    gst_pad_query(rig.pad(0), Ref<GstQuery>(gst_query_new_drain()).get());
    CHECK_EQ(syncStat(rig.pipeline, "sink_0/dropped"), 1);
}

CAMERA3_TEST(aQueryAfterEosDoesNotUndoIt)
{
    const FedSync rig;
    rig.push(0, 0);
    rig.send(0, gst_event_new_eos());
    gst_pad_query(rig.pad(0), Ref<GstQuery>(gst_query_new_drain()).get());
    waitUntilIdle();
    CHECK_EQ(rig.b.events(GST_EVENT_EOS).size(), 1);
}

CAMERA3_TEST(streamsThatCannotBePairedAreExplained)
{
    FedSync rig;
    CHECK_EQ(rig.push(0, GST_CLOCK_TIME_NONE), GST_FLOW_OK);
    CHECK_CONTAINS(rig.pipeline.warnings(), "sink_0 has no timestamp");
    rig.push(1, 0, GST_BUFFER_FLAG_DELTA_UNIT);
    rig.push(0, 5 * kStep);
    CHECK_CONTAINS(rig.pipeline.warnings(), "Decode the stream before camera3sync");
    rig.startSegment(1, 0, GST_FORMAT_BYTES);
    CHECK_EQ(rig.push(1, 0), GST_FLOW_ERROR);
    CHECK_CONTAINS(rig.pipeline.runToError().text, "sink_1 is not in time format");
}

CAMERA3_TEST(aProbeCanReleaseItsOwnStream)
{
    const FedSync rig;
    rig.b.onBuffer = [&](GstBuffer *) {
        gst_element_release_request_pad(rig.pipeline.element("s"), rig.pad(1));
    };
    const Ref<GstPad> kept = refObject(rig.pad(1));
    rig.push(1, 0);
    rig.push(0, 0);
    CHECK(!Ref<GstPad>(gst_element_get_static_pad(rig.pipeline.element("s"), "src_1")));
    rig.push(0, kStep);
    CHECK_EQ(rig.a.count(), 2);
}

CAMERA3_TEST(aStreamCanBeReleasedWhileItsSinkPrerolls)
{
    Pipeline pipeline("camera3sync name=s" + patternInto(0) + patternInto(1) + syncSink(0, "a") +
                      syncSink(1, "b"));
    pipeline.setState(GST_STATE_PAUSED);
    waitUntilIdle();
    CHECK(syncStat(pipeline, "sink_0/received") < 25);
    gst_element_release_request_pad(pipeline.element("s"), padOf(pipeline, "sink_1", "s"));
    CHECK_EQ(pipeline.element("s")->numpads, 2);
}

CAMERA3_TEST(aReleaseDuringAPushNeitherWaitsNorFlushesAndFreesTheName)
{
    Pipeline pipeline("camera3sync name=s" + patternInto(0) + " videotestsrc name=v ! s.sink_1" +
                      syncSink(0, "a") + syncSink(1, "b", "identity sleep-time=2000000 !") +
                      "fakesink name=c async=false");
    const Tap &a = pipeline.tap("a");
    const Tap &b = pipeline.tap("b");
    const Tap &c = pipeline.tap("c");
    pipeline.play();
    waitForMore(b, 2);
    waitUntilIdle();
    const size_t before = b.count();
    GstElement *sync = pipeline.element("s");
    gst_element_release_request_pad(sync, padOf(pipeline, "sink_1", "s"));
    CHECK_EQ(b.count(), before);

    // The old stream's thread must not take the frames of a new stream with its number.
    gst_element_set_state(pipeline.element("v"), GST_STATE_NULL);
    CHECK(gst_element_link_pads(pipeline.element("v"), "src", sync, "sink_1"));
    CHECK(gst_element_link_pads(sync, "src_1", pipeline.element("c"), "sink"));
    gst_element_sync_state_with_parent(pipeline.element("v"));
    waitForMore(a, 100);
    waitForMore(c, 5);
    const std::vector<Shot> shots = c.shots();
    for (size_t i = 1; i < shots.size(); i++)
        CHECK(shots[i].pts() - shots[i - 1].pts() < 2 * kStep);
    CHECK_EQ(b.count(), before + 1);
    CHECK_EQ(b.events(GST_EVENT_FLUSH_STOP).size(), 0);
}

CAMERA3_TEST(memoryAndQueriesPassThrough)
{
    Pipeline pipeline("camera3sync name=s videotestsrc num-buffers=3 ! tee name=t ! s.sink_0 t. ! queue ! "
                      "fakesink name=before" +
                      patternInto(1, "timestamp-offset=5000000") +
                      syncSink(0, "a", "video/x-raw,format=GRAY8,width=48,height=16,framerate=25/1 !") +
                      syncSink(1, "b"));
    std::vector<Ref<GstMemory>> given;
    std::vector<Ref<GstMemory>> taken;
    pipeline.tap("before").onBuffer = [&](GstBuffer *it) {
        given.emplace_back(gst_buffer_get_memory(it, 0));
    };
    Tap &a = pipeline.tap("a");
    Tap &b = pipeline.tap("b");
    a.onBuffer = [&](GstBuffer *it) { taken.emplace_back(gst_buffer_get_memory(it, 0)); };
    const Ref<GstBufferPool> pool(gst_video_buffer_pool_new());
    b.onAllocation = [&](GstQuery *query) {
        gst_query_add_allocation_pool(query, pool.get(), 32 * 48, 1, 4);
    };
    std::atomic<int> fromPool = 0;
    b.onBuffer = [&](GstBuffer *it) { fromPool += int(it->pool == pool.get()); };
    pipeline.run();
    checkSameSets(a, b, 3);
    CHECK_EQ(a.shots()[0].pts(), 5 * GST_MSECOND);
    CHECK_EQ(a.shots()[0].format().size.width, 48);
    CHECK(given == taken);
    CHECK_EQ(fromPool, 3);
}

CAMERA3_TEST(oneThreadCanFeedBothStreams)
{
    Pipeline pipeline(
        "camera3sync name=s videotestsrc num-buffers=40 ! video/x-raw,width=32,height=32 ! tee name=t "
        "t. ! s.sink_0 t. ! s.sink_1" +
        syncSink(0, "a") + syncSink(1, "b"));
    const Tap &a = pipeline.tap("a");
    const Tap &b = pipeline.tap("b");
    pipeline.run();
    checkSameSets(a, b, 40);
}

CAMERA3_TEST(oneThreadCanFeedStreamsOfVeryDifferentRates)
{
    Pipeline pipeline("camera3sync name=s videotestsrc num-buffers=100 ! "
                      "video/x-raw,width=32,height=32,framerate=30/1 ! "
                      "tee name=t t. ! s.sink_0 t. ! videorate ! video/x-raw,framerate=1/1 ! s.sink_1" +
                      syncSink(0, "a") + syncSink(1, "b"));
    const Tap &a = pipeline.tap("a");
    const Tap &b = pipeline.tap("b");
    pipeline.run();
    checkSameSets(a, b, 4);
    CHECK_EQ(a.shots()[3].offset(), 90);
}

CAMERA3_TEST(aBranchThatNeedsManyFramesToPrerollGetsThem)
{
    Pipeline pipeline("camera3sync name=s" + patternInto(0, "num-buffers=60") + patternInto(1) +
                      syncSink(0, "a", "queue min-threshold-buffers=40 max-size-time=0 !") +
                      syncSink(1, "b"));
    const Tap &a = pipeline.tap("a");
    const Tap &b = pipeline.tap("b");
    pipeline.run();
    checkSameSets(a, b, 60);
}

CAMERA3_TEST(aSeekOnOneBranchMovesAllStreams)
{
    Pipeline pipeline("camera3sync name=s" + patternInto(0) + patternInto(1) + syncSink(0, "a") +
                      syncSink(1, "b"));
    const Tap &a = pipeline.tap("a");
    const Tap &b = pipeline.tap("b");
    pipeline.setState(GST_STATE_PAUSED);
    for (const GstClockTime place : {8 * GST_SECOND, 2 * GST_SECOND, 4 * GST_SECOND}) {
        GstElement *target = place == 2 * GST_SECOND ? pipeline.element("b") : pipeline.get();
        const size_t before = a.count();
        CHECK(gst_element_seek_simple(target, GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH, gint64(place)));
        waitUntilIdle();
        CHECK_EQ(a.count(), before + 1);
        CHECK_EQ(a.shots().back().pts(), place);
        CHECK_EQ(b.shots().back().pts(), place);
    }
}

CAMERA3_TEST(aBranchThatIsUnlinkedOrEndsEarlyDoesNotStopTheOthers)
{
    Pipeline pipeline("camera3sync name=s" + patternInto(0, "num-buffers=30") + patternInto(1) +
                      patternInto(2) + syncSink(0, "a") + "s.src_1 ! fakesink num-buffers=3");
    const Tap &a = pipeline.tap("a");
    pipeline.run();
    CHECK_EQ(a.count(), 30);
}

CAMERA3_TEST(aFailingBranchOrNoBranchIsAnError)
{
    for (const std::string &branches :
         {syncSink(0, "a") + syncSink(1, "b", "identity error-after=3 !"), std::string()}) {
        Pipeline pipeline("camera3sync name=s" + patternInto(0) + patternInto(1) + branches);
        CHECK_EQ(pipeline.runToError().domain, branches.empty() ? GST_STREAM_ERROR : GST_CORE_ERROR);
    }
}

} // namespace
} // namespace camera3::test
