// Consumers that delay frames or keep them, and pads that are slow.
#include <gst/allocators/allocators.h>
#include <sys/resource.h>

#include "gst/camera3/fence.h"
#include "hal/base/fence.h"
#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

GstClockTime leastLatency(const Pipeline &pipeline)
{
    const Ref<GstQuery> query(gst_query_new_latency());
    CHECK(gst_pad_query(padOf(pipeline, "src"), query.get()));
    GstClockTime least = 0;
    gst_query_parse_latency(query.get(), nullptr, &least, nullptr);
    return least;
}

int64_t sharedKibibytes()
{
    const std::string status = readFile("/proc/self/status");
    return std::stoll(status.substr(status.find("RssShmem:") + 9));
}

CAMERA3_TEST(aSinkThatDelaysEveryFrameWithoutSayingSoLosesNone)
{
    Pipeline pipeline("camera3src name=c device=virtual num-buffers=45 ! " + kSmall +
                      " ! fakesink name=a sync=true ts-offset=1000000000");
    const Tap &tap = pipeline.tap("a");
    pipeline.run();
    CHECK_EQ(tap.count(), 45);
}

CAMERA3_TEST(aDelayingSinkWithQosLosesNoMoreFramesOnceAnOverloadIsOver)
{
    std::atomic<bool> isOverloaded = true;
    Pipeline pipeline("camera3src name=c device=virtual ! " + kSmall +
                      " ! fakesink name=a sync=true qos=true ts-offset=300000000");
    Tap &tap = pipeline.tap("a");
    tap.onBuffer = [&](GstBuffer *) { sleepFor(isOverloaded ? 400ms : 0ms); };
    pipeline.play();
    advance(4s);
    isOverloaded = false;
    advance(2s);
    const int64_t dropped = stat(pipeline, "src/dropped");
    const size_t before = tap.count();
    CHECK(dropped > 0);
    stepFrames(90);
    CHECK_EQ(stat(pipeline, "src/dropped"), dropped);
    CHECK_EQ(tap.count(), before + 90);
}

CAMERA3_TEST(theRateReturnsAndTheLatencyFallsAfterLongExposures)
{
    Pipeline pipeline("camera3src name=c device=virtual exposure-time=250000 ! " + kSmall +
                      " ! fakesink name=a sync=true");
    const Tap &tap = pipeline.tap("a");
    pipeline.play();
    WAIT_UNTIL(leastLatency(pipeline) >= 250 * GST_MSECOND);
    gst_bin_recalculate_latency(GST_BIN(pipeline.get()));
    const size_t announcements = pipeline.messages(GST_MESSAGE_LATENCY).size();
    pipeline.set("c", "exposure-time", "0");
    waitForMore(tap, 30);
    CHECK_EQ(stat(pipeline, "src/dropped"), 0);
    WAIT_UNTIL(leastLatency(pipeline) < 100 * GST_MSECOND);
    WAIT_UNTIL(pipeline.messages(GST_MESSAGE_LATENCY).size() > announcements);
}

// With and without a pool of downstream's, and under a low limit on descriptors.
CAMERA3_TEST(hundredsOfFramesCanBeHeldAndTheirMemoryIsGivenBack)
{
    constexpr size_t kHeld = 600;
    const rlimit few{160, 160};
    CHECK_EQ(setrlimit(RLIMIT_NOFILE, &few), 0);
    for (const bool offersPool : {false, true}) {
        Hoard hoard;
        const Ref<GstBufferPool> pool(gst_video_buffer_pool_new());
        Pipeline pipeline("camera3src name=c device=virtual is-live=false num-buffers=600 ! "
                          "video/x-raw,format=NV12,width=320,height=180 ! fakesink name=a");
        Tap &tap = pipeline.tap("a");
        tap.onBuffer = [&](GstBuffer *buffer) { hoard.keep(gst_buffer_ref(buffer)); };
        if (offersPool)
            tap.onAllocation = [&](GstQuery *query) {
                gst_query_add_allocation_pool(query, pool.get(), 0, 0, 0);
            };
        pipeline.run();
        const std::vector<Shot> shots = tap.shots();
        CHECK_EQ(shots.size(), kHeld);
        for (size_t i = 0; i < kHeld; i++)
            CHECK(bytesOf(hoard[i]) == shots[i].bytes());

        // What a consumer in another process would see.
        const GstMemory *last = gst_buffer_peek_memory(hoard[kHeld - 1], 0);
        std::string seen(last->size, '\0');
        CHECK_EQ(pread(gst_fd_memory_get_fd(const_cast<GstMemory *>(last)), seen.data(), seen.size(),
                       off_t(last->offset)),
                 seen.size());
        CHECK(seen == shots.back().bytes());

        const int64_t held = sharedKibibytes();
        // One frame that stays must not keep those that share its descriptor.
        for (size_t i = 0; i + 1 < kHeld; i++)
            hoard.release(i);
        WAIT_UNTIL(sharedKibibytes() < held / 20);
        CHECK(bytesOf(hoard[kHeld - 1]) == seen);
    }
}

CAMERA3_TEST(aPreRecordQueueSparesThePreviewBesideIt)
{
    Pipeline pipeline(
        "camera3src name=c device=virtual ! " + kSmall +
        ",framerate=100/1 ! tee name=t ! queue ! fakesink name=a t. ! queue name=q leaky=downstream "
        "max-size-buffers=150 max-size-bytes=0 max-size-time=0 ! fakesink async=false");
    const Tap &preview = pipeline.tap("a");
    block(padOf(pipeline, "src", "q"), GstPadProbeType(GST_PAD_PROBE_TYPE_BLOCK | GST_PAD_PROBE_TYPE_BUFFER));
    pipeline.play();
    waitForMore(preview, 200);
    CHECK_TEXT(pipeline.warnings(), "");
}

CAMERA3_TEST(aFenceKeepsABufferFromItsPoolAfterThePadIsReleased)
{
    const Event reading;
    const Ref<GstBufferPool> pool(gst_video_buffer_pool_new());
    std::atomic<GstBuffer *> fenced = nullptr;
    Pipeline pipeline("camera3src name=c device=virtual c.src ! " + kSmall + " ! fakesink name=a c.src_0 ! " +
                      kSmall + " ! fakesink name=b async=false enable-last-sample=false");
    const Tap &other = pipeline.tap("a");
    Tap &tap = pipeline.tap("b");
    tap.onAllocation = [&](GstQuery *query) { gst_query_add_allocation_pool(query, pool.get(), 0, 0, 0); };
    std::atomic<bool> isFreed = false;
    tap.onBuffer = [&](GstBuffer *buffer) {
        if (fenced.exchange(buffer))
            return;
        CHECK(buffer->pool == pool.get() && gst_buffer_add_camera3_fence(buffer, reading.fd()));
        gst_mini_object_weak_ref(
            GST_MINI_OBJECT(buffer),
            [](gpointer flag, GstMiniObject *) { *static_cast<std::atomic<bool> *>(flag) = true; }, &isFreed);
    };
    pipeline.play();
    waitForMore(tap, 1);
    gst_element_release_request_pad(pipeline.element("c"), padOf(pipeline, "src_0"));
    waitForMore(other, 15);
    CHECK(!isFreed);
    reading.signal();
    WAIT_UNTIL(isFreed);
}

// A still waits for the frames in flight, so what matters is how long each of them lasts.
CAMERA3_TEST(aTimelapsePadLeavesTheSensorQuickToAnswer)
{
    Pipeline pipeline("camera3src name=c device=virtual c.src ! " + kSmall +
                      ",framerate=1/10 ! fakesink name=a c.still_0 ! image/jpeg,width=160 ! fakesink name=s");
    const Tap &video = pipeline.tap("a");
    const Tap &stills = pipeline.tap("s");
    pipeline.setState(GST_STATE_PLAYING);
    CHECK(capture(pipeline, "s"));
    WAIT_UNTIL(stills.count() == 1);
    CHECK_EQ(stills.shots()[0].integer("android.sensor.frameDuration"), 100 * GST_MSECOND);
    CHECK_EQ(GST_BUFFER_DURATION(video.shots().at(0).buffer.get()), 10 * GST_SECOND);
}

CAMERA3_TEST(aSlowPadKeepsItsSensorSlowForSettingsThatCountFrames)
{
    for (const char *settings : {"burst=\"a;b\"", "exposure-time=300000", "still_0::interval=2"}) {
        Pipeline pipeline(std::string("camera3src name=c device=virtual num-buffers=2 ") + settings +
                          " c.src ! " + kSmall +
                          ",framerate=3/1 ! fakesink name=a c.still_0 ! image/jpeg,width=160 ! fakesink");
        const Tap &video = pipeline.tap("a");
        pipeline.run();
        CHECK_EQ(video.shots().at(1).offset(), 1);
    }
}

CAMERA3_TEST(eosDoesNotWaitForTheFramesOfASlowSensor)
{
    Pipeline pipeline("camera3src name=c device=virtual sensor-caps=video/x-raw,framerate=1/1 ! " + kSmall +
                      " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.setState(GST_STATE_PLAYING);
    waitUntilIdle();
    const size_t before = tap.count();
    const Clock::time_point sent = Clock::now();
    pipeline.sendEos();
    pipeline.waitForEos();
    CHECK_EQ(tap.count(), before);
    CHECK(Clock::now() - sent < 1s);
}

} // namespace
} // namespace camera3::test
