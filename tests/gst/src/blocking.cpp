// Probes that block a pad, and flushes.
#include <algorithm>

#include "hal/base/text.h"
#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

std::string twoBranches(const std::string &properties)
{
    return "camera3src name=c device=virtual " + properties + " c.src ! " + kSmall +
           " ! fakesink name=a c.src_0 ! " + kSmall + " ! queue name=q ! fakesink name=b async=false";
}

// The pipeline must have reached its state: GstBin leaves a sink paused that is flushed on the way to
// PLAYING.
void flush(const Pipeline &pipeline, bool resetsTime, Nanoseconds duration = {})
{
    CHECK(gst_element_send_event(pipeline.element("c"), gst_event_new_flush_start()));
    sleepFor(duration);
    CHECK(gst_element_send_event(pipeline.element("c"), gst_event_new_flush_stop(resetsTime)));
}

// How far the PTS is from the running time at which the frame was exposed.
int64_t offRunningTime(const Pipeline &pipeline, const Shot &shot)
{
    return GST_CLOCK_DIFF(shot.integer(kSensorTime),
                          shot.pts() + gst_element_get_base_time(pipeline.element("c")));
}

// The buffers that reach the tap after a FLUSH_STOP.
class AfterFlush {
public:
    explicit AfterFlush(Tap &tap) : tap_(tap)
    {
        tap.onBuffer = [this](GstBuffer *) { before_ += tap_.events(GST_EVENT_FLUSH_STOP).empty(); };
    }
    std::vector<Shot> waitFor(size_t count) const
    {
        WAIT_UNTIL(!tap_.events(GST_EVENT_FLUSH_STOP).empty() && tap_.count() >= before_ + count);
        const std::vector<Shot> shots = tap_.shots();
        return {shots.begin() + ptrdiff_t(before_), shots.end()};
    }

private:
    Tap &tap_;
    std::atomic<size_t> before_ = 0;
};

CAMERA3_TEST(aPadThatIsBlockedFromTheStartHoldsUpNothingElse)
{
    constexpr auto kQueriesToo =
        GstPadProbeType(GST_PAD_PROBE_TYPE_BLOCK_DOWNSTREAM | GST_PAD_PROBE_TYPE_QUERY_DOWNSTREAM);
    for (const auto type : {kQueriesToo, GST_PAD_PROBE_TYPE_BLOCK_DOWNSTREAM}) {
        for (const bool isOwnPad : {true, false}) {
            Pipeline pipeline(twoBranches("") + " c.still_0 ! image/jpeg,width=160 ! fakesink name=s");
            const Tap &free = pipeline.tap("a");
            const Tap &stills = pipeline.tap("s");
            const Tap &blocked = pipeline.tap("b");
            block(isOwnPad ? padOf(pipeline, "src_0") : padOf(pipeline, "sink", "q"), type);
            pipeline.setState(GST_STATE_PLAYING);
            CHECK(capture(pipeline, "s"));
            WAIT_UNTIL(stills.count() == 1 && free.count() >= 3);
            pipeline.setState(GST_STATE_PAUSED);
            pipeline.setState(GST_STATE_PLAYING);
            pipeline.sendEos();
            WAIT_UNTIL(!free.events(GST_EVENT_EOS).empty());
            CHECK_EQ(blocked.count(), 0);
            pipeline.setState(GST_STATE_NULL);
        }
    }
}

CAMERA3_TEST(theOnlyPadCanBeStoppedOrStartedWhileItIsBlocked)
{
    for (const auto &[type, unblocks] : {std::pair(GST_PAD_PROBE_TYPE_BLOCK, false),
                                         {GST_PAD_PROBE_TYPE_BLOCK, true},
                                         {GST_PAD_PROBE_TYPE_BLOCK_DOWNSTREAM, true}}) {
        Pipeline pipeline("camera3src name=c device=virtual num-buffers=3 ! " + kSmall +
                          " ! fakesink name=a");
        const Tap &tap = pipeline.tap("a");
        const gulong probe = block(padOf(pipeline, "src"), type);
        pipeline.play();
        WAIT_UNTIL(gst_pad_is_blocking(padOf(pipeline, "src")));
        if (unblocks) {
            advance(300ms);
            gst_pad_remove_probe(padOf(pipeline, "src"), probe);
            pipeline.waitForEos();
        }
        pipeline.setState(GST_STATE_NULL);
        CHECK_EQ(tap.count(), unblocks ? 3 : 0);
    }
}

CAMERA3_TEST(aBlockedStillPadDoesNotKeepCapturesFromAnother)
{
    Pipeline pipeline("camera3src name=c device=virtual c.still_0 ! image/jpeg,width=160 ! fakesink name=s "
                      "c.still_1 ! image/jpeg,width=160 ! fakesink async=false");
    const Tap &stills = pipeline.tap("s");
    block(padOf(pipeline, "still_1"), GST_PAD_PROBE_TYPE_BLOCK_DOWNSTREAM);
    pipeline.setState(GST_STATE_PLAYING);
    CHECK(captureBurst(pipeline, "a;b"));
    WAIT_UNTIL(stills.count() == 2);
    CHECK_EQ(pipeline.elementMessages("camera3-still-failed").size(), 2);
}

CAMERA3_TEST(aStillPadThatIsMerelyShortOfBuffersIsWaitedFor)
{
    Pipeline pipeline(
        "camera3src name=c device=virtual still_0::max-buffers=1 c.still_0 ! image/jpeg,width=160 ! "
        "fakesink name=s enable-last-sample=false c.still_1 ! image/jpeg,width=160 ! fakesink");
    const Tap &stills = pipeline.tap("s");
    pipeline.setState(GST_STATE_PLAYING);
    advance(600ms);
    CHECK(captureBurst(pipeline, "a;b;c;d"));
    WAIT_UNTIL(stills.count() + pipeline.elementMessages("camera3-still-failed").size() == 4);
    CHECK_EQ(stills.count(), 4);
}

CAMERA3_TEST(aBlockedPadCanBeLinkedOnceThePipelinePlays)
{
    Pipeline pipeline("camera3src name=c device=virtual num-buffers=3 fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    const gulong probe = block(padOf(pipeline, "src"), GST_PAD_PROBE_TYPE_BLOCK_DOWNSTREAM);
    pipeline.play();
    WAIT_UNTIL(gst_pad_is_blocking(padOf(pipeline, "src")));
    CHECK(gst_element_link(pipeline.element("c"), pipeline.element("a")));
    gst_pad_remove_probe(padOf(pipeline, "src"), probe);
    pipeline.waitForEos();
    CHECK_EQ(tap.count(), 3);
}

CAMERA3_TEST(aFlushEndsForAPadThatCameDuringIt)
{
    Pipeline pipeline("camera3src name=c device=virtual is-live=false ! " + kSmall +
                      " ! fakesink fakesink name=s");
    const Tap &stills = pipeline.tap("s");
    gst_element_set_state(pipeline.get(), GST_STATE_PAUSED);
    CHECK(gst_element_send_event(pipeline.element("c"), gst_event_new_flush_start()));
    CHECK(gst_element_link_pads(pipeline.element("c"), "still_0", pipeline.element("s"), "sink"));
    WAIT_UNTIL(!stills.events(GST_EVENT_GAP).empty());
    CHECK(gst_element_send_event(pipeline.element("c"), gst_event_new_flush_stop(false)));
    CHECK_EQ(stills.events(GST_EVENT_FLUSH_STOP).size(), 1);
}

CAMERA3_TEST(withoutAClockFramesWaitForAFlushFurtherDown)
{
    Pipeline pipeline("camera3src name=c device=virtual is-live=false num-buffers=300 ! " + kSmall +
                      " ! identity ! fakesink name=a sync=true");
    const Tap &tap = pipeline.tap("a");
    pipeline.setState(GST_STATE_PLAYING);
    waitForMore(tap, 2);
    gst_pad_send_event(padOf(pipeline, "sink", "a"), gst_event_new_flush_start());
    waitUntilIdle();
    const int64_t frames = stat(pipeline, "frames");
    CHECK(frames < int64_t(tap.count()) + 20);
    advance(10s);
    CHECK_EQ(stat(pipeline, "frames"), frames);
}

CAMERA3_TEST(withoutAClockABranchThatWasShutDownDoesNotHoldUpTheOthers)
{
    Pipeline pipeline("camera3src name=c device=virtual is-live=false c.src ! " + kSmall +
                      " ! fakesink name=a sync=true c.src_0 ! " + kSmall +
                      " ! identity ! fakesink name=b async=false");
    const Tap &tap = pipeline.tap("a");
    pipeline.setState(GST_STATE_PLAYING);
    waitForMore(tap, 2);
    gst_element_set_state(pipeline.element("b"), GST_STATE_NULL);
    waitUntilIdle();
    const size_t before = tap.count();
    stepFrames(30);
    CHECK_EQ(tap.count(), before + 30);
}

CAMERA3_TEST(withoutAClockFramesGatherBehindABlockedSinkOnlyUpToALimit)
{
    for (const auto &[property, limit] : {std::pair("", 300), {"src_0::max-queued=20", 20}}) {
        Pipeline pipeline(concat("camera3src name=c device=virtual is-live=false ", property, " c.src ! ",
                                 kSmall, " ! fakesink name=a c.src_0 ! ", kSmall,
                                 " ! fakesink name=b async=false"));
        block(padOf(pipeline, "sink", "b"),
              GstPadProbeType(GST_PAD_PROBE_TYPE_BLOCK | GST_PAD_PROBE_TYPE_BUFFER));
        pipeline.play();
        advance(5s);
        // One more is being pushed, and up to four were with the camera when the limit was reached.
        CHECK(stat(pipeline, "frames") > limit);
        CHECK(stat(pipeline, "frames") <= limit + 5);
    }
}

CAMERA3_TEST(withoutAClockAFlushLosesOnlyTheFrameThatIsBeingPushed)
{
    Pipeline pipeline("camera3src name=c device=virtual is-live=false num-buffers=30 ! " + kSmall +
                      " ! fakesink name=a sync=true");
    const Tap &tap = pipeline.tap("a");
    pipeline.setState(GST_STATE_PLAYING);
    waitForMore(tap, 2);
    flush(pipeline, false, 300ms);
    pipeline.waitForEos();
    CHECK(tap.count() >= 29);
}

CAMERA3_TEST(aFlushAfterTheLastFrameEndsAndBringsEosAgain)
{
    Pipeline pipeline("camera3src name=c device=virtual num-buffers=3 ! " + kSmall + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.run();
    flush(pipeline, false);
    WAIT_UNTIL(tap.events(GST_EVENT_EOS).size() == 2);
    CHECK(!GST_PAD_IS_FLUSHING(padOf(pipeline, "sink", "a")));
    CHECK_EQ(tap.count(), 3);
}

CAMERA3_TEST(aFlushTakesBackTheApplicationsEos)
{
    Pipeline pipeline("camera3src name=c device=virtual ! " + kSmall + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.setState(GST_STATE_PLAYING);
    pipeline.sendEos();
    pipeline.waitForEos();
    flush(pipeline, false);
    CHECK(captureBurst(pipeline, "again"));
    waitForMore(tap, 5);
    CHECK_EQ(tap.events(GST_EVENT_EOS).size(), 1);
}

CAMERA3_TEST(aFlushFromDownstreamIsForItsPadAlone)
{
    Pipeline pipeline(twoBranches("src::max-queued=100"));
    const Tap &other = pipeline.tap("a");
    const Tap &flushed = pipeline.tap("b");
    pipeline.play();
    waitForMore(flushed, 2);
    CHECK(gst_pad_send_event(padOf(pipeline, "src_0"), gst_event_new_flush_start()));
    waitForMore(other, 3);
    CHECK(gst_pad_send_event(padOf(pipeline, "src_0"), gst_event_new_flush_stop(false)));
    waitForMore(flushed, 3);
    CHECK_EQ(flushed.events(GST_EVENT_SEGMENT).size(), 2);
    checkUnbroken(other.shots());
}

CAMERA3_TEST(aFlushThatResetsRunningTimeRestartsThePts)
{
    for (const std::string live : {"true", "false"}) {
        Pipeline pipeline(
            strprintf("camera3src name=c device=virtual is-live=%s c.src ! %s ! fakesink name=a sync=true "
                      "c.still_0 ! image/jpeg,width=160 ! fakesink",
                      live.c_str(), kSmall.c_str()));
        Tap &tap = pipeline.tap("a");
        AfterFlush after(tap);
        pipeline.setState(GST_STATE_PLAYING);
        WAIT_UNTIL(tap.count() > 0 && tap.shots().back().pts() > GST_SECOND);
        flush(pipeline, true);
        const std::vector<Shot> shots = after.waitFor(20);
        CHECK(shots[0].pts() < GST_SECOND);
        for (size_t i = 1; i < shots.size(); i++)
            CHECK(shots[i].pts() >= shots[i - 1].pts());
        if (live == "true")
            WAIT_UNTIL(offRunningTime(pipeline, tap.shots().back()) == 0);
        else
            CHECK_NEAR(shots[19].pts(), 19 * GST_SECOND / 30.0, 20);
        pipeline.setState(GST_STATE_NULL);
    }
}

CAMERA3_TEST(thePtsFollowsAStartTimeThatTheApplicationResets)
{
    Pipeline pipeline("camera3src name=c device=virtual ! " + kSmall + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.setState(GST_STATE_PLAYING);
    WAIT_UNTIL(tap.count() > 0 && tap.shots().back().pts() > GST_SECOND);
    pipeline.setState(GST_STATE_PAUSED);
    gst_element_set_start_time(pipeline.get(), 0);
    const size_t before = tap.count();
    pipeline.setState(GST_STATE_PLAYING);
    waitForMore(tap, 10);
    const std::vector<Shot> shots = tap.shots();
    CHECK(std::any_of(shots.begin() + ptrdiff_t(before), shots.end(),
                      [&](const Shot &shot) { return offRunningTime(pipeline, shot) == 0; }));
}

} // namespace
} // namespace camera3::test
