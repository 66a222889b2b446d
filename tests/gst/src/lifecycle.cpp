// States, EOS, and pads that come, go and change while playing.
#include <filesystem>

#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

size_t entriesIn(const char *folder)
{
    return std::distance(std::filesystem::directory_iterator(folder), {});
}

// A request pad with a capsfilter and a sink after it, in the state of the pipeline.
Ref<GstPad> addBranch(Pipeline &pipeline, const char *padTemplate, const std::string &caps, const char *sink)
{
    GstElement *branch = gst_parse_bin_from_description(
        ("capsfilter caps=" + caps + " ! fakesink async=false name=" + sink).c_str(), true, nullptr);
    gst_bin_add(GST_BIN(pipeline.get()), branch);
    pipeline.tap(sink);
    CHECK(gst_element_sync_state_with_parent(branch));
    Ref<GstPad> pad(gst_element_request_pad_simple(pipeline.element("c"), padTemplate));
    CHECK_EQ(gst_pad_link(pad.get(), Ref<GstPad>(gst_element_get_static_pad(branch, "sink")).get()),
             GST_PAD_LINK_OK);
    return pad;
}

CAMERA3_TEST(pauseStopsFramesAndResumeGoesOn)
{
    Pipeline pipeline(
        "camera3src name=c device=virtual num-buffers=30 src::max-queued=30 burst=\"a;b;c\" ! " + kSmall +
        " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    CHECK_EQ(gst_element_set_state(pipeline.get(), GST_STATE_PAUSED), GST_STATE_CHANGE_NO_PREROLL);
    advance(1s);
    CHECK_EQ(tap.count(), 0);
    for (int round = 0; round < 2; round++) {
        pipeline.setState(GST_STATE_PLAYING);
        waitForMore(tap, 3);
        pipeline.setState(GST_STATE_PAUSED);
        waitUntilIdle();
        const int64_t before = stat(pipeline, "frames");
        advance(500ms);
        CHECK_EQ(stat(pipeline, "frames"), before);
    }
    pipeline.run();
    CHECK_EQ(tap.count(), 30);
    checkUnbroken(tap.shots());
    for (const Shot &shot : tap.shots())
        CHECK_TEXT(shot.label(), std::string(1, "abc"[shot.offset() % 3]));
    const Shot last = tap.shots().back();
    CHECK_EQ(last.pts(),
             last.integer(kSensorTime) - int64_t(gst_element_get_base_time(pipeline.element("c"))));
}

CAMERA3_TEST(eosReachesEveryPadOnce)
{
    Pipeline pipeline("camera3src name=c device=virtual c.src_0 ! " + kSmall +
                      " ! fakesink name=a c.src_1 ! " + kSmall +
                      ",framerate=1/1 ! fakesink name=b c.still_0 ! image/jpeg,width=160 ! fakesink name=s");
    const Tap *taps[] = {&pipeline.tap("a"), &pipeline.tap("b"), &pipeline.tap("s")};
    pipeline.setState(GST_STATE_PLAYING);
    pipeline.sendEos();
    pipeline.sendEos();
    pipeline.waitForEos();
    for (const Tap *tap : taps)
        CHECK_EQ(tap->events(GST_EVENT_EOS).size(), 1);
}

CAMERA3_TEST(aFinishedOrUnlinkedPadLeavesTheRestRunning)
{
    Pipeline pipeline("camera3src name=c device=virtual is-live=false num-buffers=40 c.src ! " + kSmall +
                      " ! identity eos-after=3 ! fakesink name=a c.src_0 ! " + kSmall +
                      " ! fakesink name=b c.src_1 ! " + kSmall + " ! identity");
    const Ref<GstPad> unlinked(gst_element_request_pad_simple(pipeline.element("c"), "src_7"));
    const Tap &finished = pipeline.tap("a");
    const Tap &rest = pipeline.tap("b");
    pipeline.run();
    CHECK_EQ(finished.count(), 2);
    CHECK_EQ(rest.count(), 40);
    checkUnbroken(rest.shots());
}

CAMERA3_TEST(theStreamEndsWhenAllConsumersHave)
{
    Pipeline pipeline("camera3src name=c device=virtual ! " + kSmall + " ! fakesink num-buffers=3");
    pipeline.run();
    CHECK(stat(pipeline, "src/delivered") >= 3);
}

CAMERA3_TEST(padsComeChangeAndGoWhilePlaying)
{
    Pipeline pipeline("camera3src name=c device=virtual src::max-queued=100 ! "
                      "video/x-raw,width=320,height=180 ! fakesink name=a");
    const Tap &main = pipeline.tap("a");
    pipeline.setState(GST_STATE_PLAYING);

    const Ref<GstPad> pad = addBranch(pipeline, "src_%u", "video/x-raw,format=RGB,width=64,height=64", "b");
    const Tap &added = pipeline.tap("b");
    waitForMore(added, 3);
    CHECK_TEXT(added.shots()[0].format().toString(), "RGB 64x64 at 30/1 fps");

    const Ref<GstElement> filter(gst_pad_get_parent_element(
        Ref<GstPad>(
            gst_pad_get_peer(Ref<GstPad>(gst_element_get_static_pad(pipeline.element("b"), "sink")).get()))
            .get()));
    gst_util_set_object_arg(G_OBJECT(filter.get()), "caps", "image/jpeg,width=160,height=90");
    WAIT_UNTIL(added.shots().back().format().format == PixelFormat::Jpeg);
    CHECK_NEAR(added.shots().back().brightness(), main.shots().back().brightness(), 4);

    gst_element_release_request_pad(pipeline.element("c"), pad.get());
    waitForMore(main, 5);
    checkUnbroken(main.shots());
    CHECK_EQ(main.events(GST_EVENT_CAPS).size(), 1);

    // A pad that the running mode cannot serve changes the mode under the others.
    const Ref<GstPad> large = addBranch(pipeline, "src_%u", "video/x-raw,width=640,height=360", "l");
    waitForMore(pipeline.tap("l"), 2);
    waitForMore(main, 2);
    checkUnbroken(main.shots());
    CHECK_TEXT(pipeline.warnings(), "");
}

CAMERA3_TEST(aPadCanBeReleasedFromItsOwnThread)
{
    Pipeline pipeline("camera3src name=c device=virtual c.src ! " + kSmall + " ! fakesink name=a c.src_0 ! " +
                      kSmall + " ! fakesink name=b async=false");
    const Tap &main = pipeline.tap("a");
    Tap &leaving = pipeline.tap("b");
    leaving.onBuffer = [&](GstBuffer *) {
        gst_element_release_request_pad(pipeline.element("c"), padOf(pipeline, "src_0"));
    };
    pipeline.play();
    WAIT_UNTIL(leaving.count() == 1);
    waitForMore(main, 10);
    CHECK_EQ(leaving.count(), 1);
}

CAMERA3_TEST(aPadLinkedAfterTheEndGetsEos)
{
    Pipeline pipeline("camera3src name=c device=virtual num-buffers=1 ! " + kSmall +
                      " ! fakesink fakesink name=late async=false");
    const Tap &late = pipeline.tap("late");
    pipeline.play();
    WAIT_UNTIL(GST_PAD_IS_EOS(padOf(pipeline, "src")));
    const Ref<GstPad> pad(gst_element_request_pad_simple(pipeline.element("c"), "src_0"));
    waitUntilIdle();
    CHECK(gst_element_link_pads(pipeline.element("c"), "src_0", pipeline.element("late"), "sink"));
    WAIT_UNTIL(late.events(GST_EVENT_EOS).size() == 1);
}

CAMERA3_TEST(aPadCanBeUsedAsItIsAdded)
{
    Pipeline pipeline("camera3src name=c device=virtual ! " + kSmall +
                      " ! fakesink name=a fakesink name=late async=false");
    const Tap &first = pipeline.tap("a");
    const Tap &late = pipeline.tap("late");
    const auto link = [](GstElement *source, GstPad *pad, GstElement *sink) {
        CHECK(gst_element_link_pads(source, GST_PAD_NAME(pad), sink, "sink"));
        guint64 id = 0;
        g_signal_emit_by_name(source, "capture", nullptr, &id);
        CHECK(id != 0);
    };
    g_signal_connect(pipeline.element("c"), "pad-added", G_CALLBACK(+link), pipeline.element("late"));
    pipeline.play();
    WAIT_UNTIL(first.count() >= 1);
    const Ref<GstPad> pad(gst_element_request_pad_simple(pipeline.element("c"), "still_0"));
    WAIT_UNTIL(late.count() == 1);
}

CAMERA3_TEST(aNinthPadIsRefused)
{
    Pipeline pipeline("camera3src name=c device=virtual");
    for (int i = 1; i < 8; i++)
        CHECK(Ref<GstPad>(
            gst_element_request_pad_simple(pipeline.element("c"), i % 2 ? "src_%u" : "still_%u")));
    CHECK(!gst_element_request_pad_simple(pipeline.element("c"), "src_%u"));
    CHECK_CONTAINS(pipeline.warnings(), "8 pads");
}

CAMERA3_TEST(aFlushIsFollowedByASegmentAndMoreFrames)
{
    Pipeline pipeline("camera3src name=c device=virtual ! " + kSmall + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.setState(GST_STATE_PLAYING);
    CHECK(gst_element_send_event(pipeline.element("c"), gst_event_new_flush_start()));
    CHECK(gst_element_send_event(pipeline.element("c"), gst_event_new_flush_stop(false)));
    WAIT_UNTIL(tap.events(GST_EVENT_SEGMENT).size() == 2);
    waitForMore(tap, 3);
}

CAMERA3_TEST(aReplayStartsOverWithEachRunAndLoopsOnRequest)
{
    const std::string clip = scratchPath("clip.y4m");
    Pipeline("videotestsrc num-buffers=5 pattern=ball ! "
             "video/x-raw,format=I420,width=64,height=48,framerate=50/1 ! y4menc ! filesink location=" +
             clip)
        .run();
    Pipeline pipeline("camera3src name=c is-live=false device=" + clip + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.run();
    CHECK_EQ(tap.count(), 5);
    CHECK(pipeline.messages(GST_MESSAGE_QOS).empty() && tap.events(GST_EVENT_GAP).empty());

    pipeline.setState(GST_STATE_READY);
    pipeline.set("c", "loop", "true");
    pipeline.set("c", "num-buffers", "12");
    pipeline.play();
    WAIT_UNTIL(tap.events(GST_EVENT_EOS).size() == 2);
    const std::vector<Shot> shots = tap.shots();
    CHECK_EQ(shots.size(), 17);
    for (size_t i = 5; i < shots.size(); i++) {
        CHECK(shots[i].bytes() == shots[i % 5].bytes() && shots[i].bytes() != shots[i - 1].bytes());
        CHECK_EQ(shots[i].pts(), (i - 5) * 20 * GST_MSECOND);
    }
}

CAMERA3_TEST(restartsLeaveNoDescriptorsBehind)
{
    Pipeline pipeline("camera3src name=c device=virtual c.src ! " + kSmall +
                      " ! fakesink c.still_0 ! image/jpeg,width=160 ! fakesink");
    size_t descriptors = 0;
    for (int round = 0; round < 8; round++) {
        pipeline.play();
        sleepFor(round * 15ms);
        pipeline.setState(GST_STATE_NULL);
        if (round == 0)
            descriptors = entriesIn("/proc/self/fd");
    }
    WAIT_UNTIL(entriesIn("/proc/self/fd") <= descriptors);
}

CAMERA3_TEST(inReadyTheElementDescribesTheCameraThatDeviceNamesNow)
{
    const std::string clip = scratchPath("clip.y4m");
    writeFile(clip, "YUV4MPEG2 W64 H48 Cmono\nFRAME\n" + std::string(64 * 48, 'x'));
    Pipeline pipeline("camera3src name=c device=virtual ! fakesink");
    const auto largestWidth = [&] {
        const Ref<GstCaps> caps(gst_pad_query_caps(padOf(pipeline, "src"), nullptr));
        return nearestSide(gst_caps_get_structure(caps.get(), 0), "width", kMaxFrameSide);
    };
    pipeline.setState(GST_STATE_READY);
    CHECK_EQ(largestWidth(), 3840);
    pipeline.set("c", "device", scratchPath("missing"));
    CHECK_EQ(largestWidth(), kMaxFrameSide);
    pipeline.set("c", "device", clip);
    CHECK_EQ(largestWidth(), 64);
    CHECK_TEXT(
        gst_structure_get_string(pipeline.structure("c", "characteristics").get(), "gstcamera3.info.path"),
        clip);
    pipeline.run();
}

} // namespace
} // namespace camera3::test
