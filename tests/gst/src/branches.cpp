// Ordinary pipelines in which one branch waits for another.
#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

void relink(const Pipeline &pipeline, const char *pad, const char *from, const char *to,
            Nanoseconds pause = 150ms)
{
    gst_element_unlink(pipeline.element("c"), pipeline.element(from));
    sleepFor(pause);
    CHECK(gst_element_link_pads(pipeline.element("c"), pad, pipeline.element(to), "sink"));
}

CAMERA3_TEST(anIdleStillPadBeforeAnEncoderDoesNotHoldUpPreroll)
{
    Pipeline pipeline(
        "camera3src name=c device=virtual c.src ! " + kSmall +
        " ! fakesink name=a sync=true c.still_0 ! video/x-raw,width=160 ! queue ! jpegenc ! fakesink name=s");
    const Tap &video = pipeline.tap("a");
    const Tap &stills = pipeline.tap("s");
    pipeline.setState(GST_STATE_PLAYING);
    waitForMore(video, 3);
    CHECK(capture(pipeline, "s"));
    WAIT_UNTIL(stills.count() == 1);
}

CAMERA3_TEST(aSinkGetsItsAsyncBackWhenItsStillPadStopsOrGoes)
{
    Pipeline pipeline("camera3src name=c device=virtual c.src ! " + kSmall +
                      " ! fakesink c.still_0 ! video/x-raw,width=160 ! jpegenc ! fakesink name=s "
                      "c.still_1 ! video/x-raw,width=160 ! jpegenc ! fakesink name=own async=false");
    const auto isAsync = [&](const char *sink) {
        gboolean async = false;
        g_object_get(pipeline.element(sink), "async", &async, nullptr);
        return async;
    };
    pipeline.setState(GST_STATE_PLAYING);
    CHECK(!isAsync("s"));
    pipeline.setState(GST_STATE_NULL);
    CHECK(isAsync("s") && !isAsync("own"));
    pipeline.setState(GST_STATE_PLAYING);
    gst_element_release_request_pad(pipeline.element("c"), padOf(pipeline, "still_0"));
    WAIT_UNTIL(isAsync("s"));
}

CAMERA3_TEST(anIdleStillPadTellsAMuxerOfEveryFrame)
{
    Pipeline pipeline("camera3src name=c device=virtual is-live=false num-buffers=100 compositor name=m ! "
                      "fakesink name=a c.src ! " +
                      kSmall + " ! m. c.still_0 ! video/x-raw,width=160 ! identity name=s ! m.");
    const Tap &stills = pipeline.tap("s");
    const Tap &mixed = pipeline.tap("a");
    pipeline.run();
    CHECK(mixed.count() >= 100);
    GstClockTime time = 0;
    GstClockTime duration = 0;
    gst_event_parse_gap(stills.events(GST_EVENT_GAP).back().get(), &time, &duration);
    CHECK_NEAR(time + duration, 100 * GST_SECOND / 30.0, GST_MSECOND);
}

CAMERA3_TEST(withoutAClockALookAheadBesideAnotherPadPrerolls)
{
    Pipeline pipeline("camera3src name=c device=virtual is-live=false num-buffers=80 c.src ! " + kSmall +
                      " ! queue ! x264enc threads=1 ! fakesink name=a c.src_0 ! " + kSmall +
                      " ! fakesink name=b");
    const Tap &encoded = pipeline.tap("a");
    const Tap &plain = pipeline.tap("b");
    pipeline.run();
    CHECK(encoded.count() == 80 && plain.count() == 80);
}

CAMERA3_TEST(withoutAClockPadsOfUnequalRatesCanPause)
{
    Pipeline pipeline("camera3src name=c device=virtual is-live=false c.src ! " + kSmall +
                      ",framerate=30/1 ! fakesink name=a sync=true c.src_0 ! " + kSmall +
                      ",framerate=1/1 ! fakesink");
    const Tap &tap = pipeline.tap("a");
    for (int round = 0; round < 2; round++) {
        pipeline.setState(GST_STATE_PLAYING);
        waitForMore(tap, 2);
        pipeline.setState(GST_STATE_PAUSED);
    }
    checkUnbroken(tap.shots());
}

CAMERA3_TEST(noFrameIsDroppedWhileAnotherBranchPrerolls)
{
    Pipeline pipeline("camera3src name=c device=virtual num-buffers=40 c.src ! " + kSmall +
                      " ! queue min-threshold-buffers=20 ! fakesink c.src_0 ! " + kSmall +
                      " ! fakesink name=b");
    const Tap &tap = pipeline.tap("b");
    pipeline.run();
    CHECK_EQ(tap.count(), 40);
    checkUnbroken(tap.shots());
}

CAMERA3_TEST(theQueueCoversAnotherBranchsLatency)
{
    Pipeline pipeline("camera3src name=c device=virtual num-buffers=40 ! " + kSmall +
                      " ! fakesink name=a sync=true");
    gst_pipeline_set_latency(GST_PIPELINE(pipeline.get()), 700 * GST_MSECOND);
    const Tap &tap = pipeline.tap("a");
    pipeline.run();
    // With the usual four queued frames, half of them would be dropped.
    CHECK_EQ(tap.count(), 40);
}

CAMERA3_TEST(theOnlyPadCanBeLinkedToAnotherSink)
{
    Pipeline pipeline("camera3src name=c device=virtual sensor-caps=" + kSmall +
                      " ! fakesink name=a fakesink name=b async=false");
    const Tap &first = pipeline.tap("a");
    const Tap &second = pipeline.tap("b");
    pipeline.setState(GST_STATE_PLAYING);
    relink(pipeline, "src", "a", "b");
    waitForMore(second, 5);
    CHECK(second.shots()[0].pts() > first.shots().back().pts());
    CHECK(pipeline.messages(GST_MESSAGE_ERROR).empty());
}

const std::string kBranchThatEnds = "camera3src name=c device=virtual sensor-caps=" + kSmall +
                                    " c.src ! fakesink name=a num-buffers=2 c.src_0 ! fakesink"
                                    " fakesink name=b async=false";

CAMERA3_TEST(aPadWhoseBranchHasEndedStreamsIntoANewOne)
{
    // With no pause, frames that were meant for the old branch are still in the camera.
    for (const int pause : {0, 150}) {
        Pipeline pipeline(kBranchThatEnds);
        const Tap &second = pipeline.tap("b");
        pipeline.setState(GST_STATE_PLAYING);
        WAIT_UNTIL(GST_PAD_IS_EOS(padOf(pipeline, "src")));
        relink(pipeline, "src", "a", "b", std::chrono::milliseconds(pause));
        waitForMore(second, 5);
        CHECK(second.events(GST_EVENT_EOS).empty() && second.shots()[0].discont());
    }
}

CAMERA3_TEST(aBranchThatEndsAsItIsReplacedDoesNotEndTheNewOne)
{
    Pipeline pipeline(kBranchThatEnds);
    const Tap &second = pipeline.tap("b");
    pipeline.tap("a").onBuffer = [&, count = 0](GstBuffer *) mutable {
        if (++count == 2)
            relink(pipeline, "src", "a", "b", {});
    };
    pipeline.setState(GST_STATE_PLAYING);
    waitForMore(second, 5);
    CHECK(second.events(GST_EVENT_EOS).empty());
}

CAMERA3_TEST(anEosThatTheApplicationPushesOnAPadEndsThatBranch)
{
    Pipeline pipeline("camera3src name=c device=virtual sensor-caps=" + kSmall +
                      " c.src ! fakesink name=a c.src_0 ! fakesink name=b");
    const Tap &ended = pipeline.tap("a");
    const Tap &other = pipeline.tap("b");
    pipeline.play();
    waitForMore(ended, 2);
    CHECK(gst_pad_push_event(padOf(pipeline, "src"), gst_event_new_eos()));
    waitForMore(other, 2);
    const size_t count = ended.count();
    waitForMore(other, 8);
    CHECK_EQ(ended.count(), count);
    CHECK_EQ(ended.events(GST_EVENT_STREAM_START).size(), 1);
    CHECK_EQ(ended.events(GST_EVENT_EOS).size(), 1);
}

CAMERA3_TEST(aPadThatTheApplicationHasEndedStreamsIntoANewBranch)
{
    Pipeline pipeline("camera3src name=c device=virtual ! " + kSmall +
                      ",framerate=5/1 ! fakesink c.src_0 !"
                      " fakesink name=a fakesink name=b async=false");
    const Tap &first = pipeline.tap("a");
    const Tap &second = pipeline.tap("b");
    pipeline.setState(GST_STATE_PLAYING);
    waitForMore(first, 2);
    CHECK(gst_pad_push_event(padOf(pipeline, "src_0"), gst_event_new_eos()));
    relink(pipeline, "src_0", "a", "b", {});
    waitForMore(second, 3);
    CHECK(second.events(GST_EVENT_EOS).empty());
}

CAMERA3_TEST(aPadThatIsRelinkedDuringAQueryToItsOldBranchStreamsIntoTheNewOne)
{
    Pipeline pipeline("camera3src name=c device=virtual ! " + kSmall +
                      " ! fakesink c.src_0 ! fakesink name=a fakesink name=b async=false");
    const Tap &first = pipeline.tap("a");
    const Tap &second = pipeline.tap("b");
    pipeline.setState(GST_STATE_PLAYING);
    waitForMore(first, 2);
    const auto replaceBranch = [](GstPad *, GstPadProbeInfo *info, gpointer data) {
        if (GST_QUERY_TYPE(gst_pad_probe_info_get_query(info)) != GST_QUERY_CAPS)
            return GST_PAD_PROBE_OK;
        const Pipeline &running = *static_cast<Pipeline *>(data);
        CHECK(gst_pad_push_event(padOf(running, "src_0"), gst_event_new_eos()));
        relink(running, "src_0", "a", "b", {});
        return GST_PAD_PROBE_REMOVE;
    };
    const Ref<GstPad> sink(gst_element_get_static_pad(pipeline.element("a"), "sink"));
    gst_pad_add_probe(sink.get(), GST_PAD_PROBE_TYPE_QUERY_DOWNSTREAM, replaceBranch, &pipeline, nullptr);
    gst_pad_push_event(sink.get(), gst_event_new_reconfigure());
    waitForMore(second, 3);
    CHECK(second.events(GST_EVENT_EOS).empty());
}

CAMERA3_TEST(aPadCanBeReleasedWhileItsConsumerIsStuck)
{
    Pipeline pipeline("camera3src name=c device=virtual c.src ! " + kSmall + " ! fakesink name=a c.src_0 ! " +
                      kSmall + " ! appsink name=b max-buffers=1 sync=false");
    const Tap &main = pipeline.tap("a");
    const Tap &stuck = pipeline.tap("b");
    pipeline.setState(GST_STATE_PLAYING);
    WAIT_UNTIL(stuck.count() == 2);
    gst_element_release_request_pad(pipeline.element("c"), padOf(pipeline, "src_0"));
    waitForMore(main, 5);
    CHECK_EQ(stuck.count(), 2);
}

CAMERA3_TEST(anIdleStillPadDoesNotOutliveTheVideo)
{
    Pipeline pipeline("camera3src name=c device=virtual c.src ! " + kSmall +
                      " ! fakesink num-buffers=3 c.still_0 ! image/jpeg,width=160 ! fakesink name=s");
    const Tap &stills = pipeline.tap("s");
    pipeline.run();
    CHECK_EQ(stills.events(GST_EVENT_EOS).size(), 1);
}

CAMERA3_TEST(aStarvedPadWarnsAndRecoversWhenItsLimitIsRaised)
{
    Hoard hoard;
    Pipeline pipeline("camera3src name=c device=virtual src::max-buffers=3 ! " + kSmall +
                      ",framerate=200/1 ! fakesink name=a");
    const Ref<GstBufferPool> pool(gst_video_buffer_pool_new());
    Tap &tap = pipeline.tap("a");
    tap.onAllocation = [&](GstQuery *query) { gst_query_add_allocation_pool(query, pool.get(), 0, 0, 0); };
    tap.onBuffer = [&](GstBuffer *buffer) { hoard.keep(gst_buffer_ref(buffer)); };
    pipeline.play();
    WAIT_UNTIL(!pipeline.warnings().empty());
    CHECK_CONTAINS(pipeline.warnings(), "more than 3, raise the pad's max-buffers");
    CHECK_EQ(tap.count(), 3);
    g_object_set(padOf(pipeline, "src"), "max-buffers", 10, nullptr);
    WAIT_UNTIL(tap.count() >= 10);
}

CAMERA3_TEST(aSlowerPadKeepsItsRateWhenTheSensorSlowsDown)
{
    Pipeline pipeline(
        "camera3src name=c device=virtual sensor-caps=video/x-raw,framerate=60/1 exposure-time=50000 ! " +
        kSmall + ",framerate=10/1 ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.play();
    waitForMore(tap, 6);
    CHECK_EQ(tap.shots()[5].offset() - tap.shots()[3].offset(), 4);
}

} // namespace
} // namespace camera3::test
