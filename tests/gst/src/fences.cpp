// Pools, fences, and consumers that are slow or never let go.
#include <gst/allocators/allocators.h>
#include <set>

#include "gst/camera3/fence.h"
#include "hal/base/memory.h"
#include "tests/gst/src/common.h"
#include "tests/modules/test_module.h"

namespace camera3::test {
namespace {

int fdOf(GstBuffer *buffer)
{
    return gst_fd_memory_get_fd(gst_buffer_peek_memory(buffer, 0));
}

std::string twoPads(const std::string &properties)
{
    return "camera3src name=c device=virtual " + properties + " c.src ! " + kSmall +
           " ! fakesink name=a enable-last-sample=false c.src_0 ! " + kSmall +
           " ! fakesink name=b enable-last-sample=false";
}

CAMERA3_TEST(neitherASlowConsumerNorAHoarderStallsAThirdPad)
{
    Hoard hoard;
    Pipeline pipeline(twoPads("src::max-queued=100 src_0::max-buffers=6 src_1::max-queued=1") +
                      " c.src_1 ! " + kSmall + " ! fakesink name=slow async=false");
    const Tap &healthy = pipeline.tap("a");
    pipeline.tap("b").onBuffer = [&](GstBuffer *buffer) { hoard.keep(gst_buffer_ref(buffer)); };
    // It takes one frame in six, by the healthy pad's count and not by the clock.
    Tap &slow = pipeline.tap("slow");
    std::atomic<int64_t> worstAge = 0;
    std::atomic<bool> done = false;
    size_t seenBefore = 0;
    slow.onBuffer = [&](GstBuffer *buffer) {
        worstAge = std::max<int64_t>(worstAge, int64_t(seenBefore) - 1 - int64_t(GST_BUFFER_OFFSET(buffer)));
        const size_t goal = healthy.count() + 6;
        while ((seenBefore = healthy.count()) < goal && !done)
            sleepFor(1ms);
    };
    pipeline.play();
    waitForMore(healthy, 45);
    done = true;

    checkUnbroken(healthy.shots());
    CHECK_EQ(hoard.size(), 6);
    CHECK(slow.count() >= 3 && slow.shots()[1].discont());
    CHECK(worstAge <= 1);
    CHECK_EQ(stat(pipeline, "src_0/delivered"), 6);
    CHECK(stat(pipeline, "src_0/dropped") >= 35 && stat(pipeline, "src_1/dropped") >= 20);
}

CAMERA3_TEST(aPoolOfTwoIsEnoughForAQuickConsumer)
{
    Pipeline pipeline("camera3src device=virtual num-buffers=6 src::max-buffers=2 ! " + kSmall +
                      ",framerate=4/1 ! fakesink name=a enable-last-sample=false");
    std::set<int> fds;
    Tap &tap = pipeline.tap("a");
    tap.onBuffer = [&](GstBuffer *buffer) { fds.insert(fdOf(buffer)); };
    pipeline.run();
    CHECK_EQ(tap.count(), 6);
    CHECK_EQ(fds.size(), 2);
}

CAMERA3_TEST(blockingWaitsForTheLastUserOfTheOldestBuffer)
{
    Hoard hoard;
    Pipeline pipeline(twoPads("src::max-buffers=3 src::on-full=block"));
    Tap &tap = pipeline.tap("a");
    const Tap &other = pipeline.tap("b");
    // A part, a shallow copy and the buffer itself all count.
    tap.onBuffer = [&](GstBuffer *buffer) {
        const size_t index = hoard.size();
        hoard.keep(index == 0   ? gst_buffer_copy_region(buffer, GST_BUFFER_COPY_MEMORY, 100, 5000)
                   : index == 1 ? gst_buffer_copy(buffer)
                                : gst_buffer_ref(buffer));
    };
    pipeline.play();
    WAIT_UNTIL(tap.count() == 3 && other.count() == 3);
    stepFrames(9);
    CHECK_EQ(other.count(), 3);
    CHECK(bytesOf(hoard[0]) == tap.shots()[0].bytes().substr(100, 5000));

    const int oldest = fdOf(hoard[0]);
    hoard.release(0);
    WAIT_UNTIL(tap.count() == 4);
    CHECK_EQ(fdOf(hoard[3]), oldest);
    stepFrames(9);
    CHECK_EQ(tap.count(), 4);
    CHECK(bytesOf(hoard[1]) == tap.shots()[1].bytes());
    checkUnbroken(tap.shots());
    CHECK_EQ(stat(pipeline, "src/dropped"), 0);

    // The fences that the camera is waiting on never fire; EOS must get through all the same.
    pipeline.sendEos();
    pipeline.waitForEos();
    CHECK(bytesOf(hoard[2]) == tap.shots()[2].bytes());
}

CAMERA3_TEST(aConsumersFenceHoldsTheMemoryAfterTheLastUnref)
{
    for (const char *mode : {"src::on-full=drop", "src::on-full=block", "is-live=false"}) {
        const Event reading;
        Pipeline pipeline(std::string("camera3src device=virtual src::max-buffers=1 ") + mode + " ! " +
                          kSmall + " ! fakesink name=a enable-last-sample=false");
        Tap &tap = pipeline.tap("a");
        tap.onBuffer = [&](GstBuffer *buffer) {
            CHECK_EQ(gst_buffer_get_camera3_fence_meta(buffer)->release_fence, -1);
            CHECK(!gst_buffer_add_camera3_fence(buffer, -1));
            CHECK(gst_buffer_add_camera3_fence(buffer, reading.fd()));
        };
        pipeline.play();
        WAIT_UNTIL(tap.count() == 1);
        stepFrames(9);
        CHECK_EQ(tap.count(), 1);
        reading.signal();
        waitForMore(tap, 3);
    }
}

CAMERA3_TEST(aConsumersFenceOutlastsItsPad)
{
    const Event reading;
    Mapping read;
    Pipeline pipeline(twoPads("src_0::max-buffers=1 src_0::on-full=block") + " async=false");
    const Tap &other = pipeline.tap("a");
    Tap &tap = pipeline.tap("b");
    tap.onBuffer = [&](GstBuffer *buffer) {
        CHECK(gst_buffer_add_camera3_fence(buffer, reading.fd()));
        read = Mapping(fdOf(buffer), gst_buffer_get_size(buffer), Access::Read);
    };
    pipeline.play();
    WAIT_UNTIL(tap.count() == 1);
    stepFrames(9);
    gst_element_release_request_pad(pipeline.element("c"), padOf(pipeline, "src_0"));
    waitForMore(other, 3);
    CHECK(std::string(read.bytes().begin(), read.bytes().end()) == tap.shots()[0].bytes());
}

CAMERA3_TEST(aBufferLeavesEarlyOnlyWhereItsFenceWasAskedFor)
{
    Pipeline pipeline(twoPads("is-live=false num-buffers=8"));
    Tap &early = pipeline.tap("a");
    Tap &plain = pipeline.tap("b");
    early.onAllocation = [](GstQuery *query) {
        gst_query_add_allocation_meta(query, GST_CAMERA3_FENCE_META_API_TYPE, nullptr);
    };
    early.onBuffer = [](GstBuffer *buffer) {
        CHECK(gst_buffer_get_camera3_fence_meta(buffer)->release_fence >= 0);
    };
    plain.onBuffer = [](GstBuffer *buffer) {
        CHECK_EQ(gst_buffer_get_camera3_fence_meta(buffer)->release_fence, -1);
    };
    pipeline.run();
    for (size_t i = 0; i < 8; i++)
        CHECK(early.shots().at(i).bytes() == plain.shots().at(i).bytes());
}

CAMERA3_TEST(mappingAnEarlyBufferWaitsForItsPixels)
{
    g_setenv(test_module::kVariable, "release-fences=400,fps=2", true);
    Pipeline pipeline("camera3src module=" TEST_MODULE
                      " num-buffers=3 ! video/x-raw,width=160,height=120 ! fakesink name=a");
    Tap &tap = pipeline.tap("a");
    int unwritten = 0;
    tap.onAllocation = [](GstQuery *query) {
        gst_query_add_allocation_meta(query, GST_CAMERA3_FENCE_META_API_TYPE, nullptr);
    };
    tap.onBuffer = [&](GstBuffer *buffer) {
        const Fence written(UniqueFd::duplicate(gst_buffer_get_camera3_fence_meta(buffer)->release_fence));
        unwritten += written.pending();
        CHECK_EQ(uint8_t(bytesOf(buffer)[0]), test_module::frameLuma(GST_BUFFER_OFFSET(buffer)));
        CHECK(!written.pending());
    };
    pipeline.run();
    CHECK_EQ(unwritten, 3);
}

CAMERA3_TEST(aPadMayGoWhileTheCameraStillWritesItsBuffer)
{
    Pipeline pipeline(
        "camera3src name=c device=virtual is-live=false num-buffers=3 c.src ! " + kSmall +
        " ! fakesink name=a c.src_0 ! video/x-raw,format=RGBx,width=3840,height=2160 ! fakesink "
        "name=b async=false");
    const Tap &staying = pipeline.tap("a");
    pipeline.tap("b").onAllocation = [](GstQuery *query) {
        gst_query_add_allocation_meta(query, GST_CAMERA3_FENCE_META_API_TYPE, nullptr);
    };
    gst_pad_add_probe(
        padOf(pipeline, "src_0"), GST_PAD_PROBE_TYPE_BUFFER,
        [](GstPad *pad, GstPadProbeInfo *, gpointer camera) {
            gst_element_release_request_pad(GST_ELEMENT(camera), pad);
            return GST_PAD_PROBE_DROP;
        },
        pipeline.element("c"), nullptr);
    pipeline.play();
    WAIT_UNTIL(staying.count() == 3);
    CHECK_NEAR(staying.shots()[0].brightness(), staying.shots()[2].brightness(), 3);
}

CAMERA3_TEST(aFailedBufferBecomesAGapADiscontAndAQosMessage)
{
    g_setenv(test_module::kVariable, "error=buffer,frame=2", true);
    Pipeline pipeline("camera3src name=c module=" TEST_MODULE
                      " num-buffers=5 ! video/x-raw,width=160,height=120 ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.run();
    const std::vector<Shot> shots = tap.shots();
    CHECK_EQ(shots.size(), 4);
    CHECK(shots[2].offset() == 3 && shots[2].discont() && !shots[1].discont() && !shots[3].discont());
    GstClockTime time = 0;
    gst_event_parse_gap(tap.events(GST_EVENT_GAP).at(0).get(), &time, nullptr);
    CHECK(time > shots[1].pts() && time < shots[2].pts());
    guint64 dropped = 0;
    gst_message_parse_qos_stats(pipeline.messages(GST_MESSAGE_QOS).at(0).get(), nullptr, nullptr, &dropped);
    CHECK_EQ(dropped, 1);
    CHECK_EQ(stat(pipeline, "src/dropped"), 1);
}

CAMERA3_TEST(aFenceThatComesBackWithAnErrorStillGuardsItsBuffer)
{
    g_setenv(test_module::kVariable, "fence-timeout=30", true);
    Hoard hoard;
    Pipeline pipeline("camera3src module=" TEST_MODULE
                      " src::max-buffers=1 src::on-full=block ! video/x-raw,width=160,height=120 ! fakesink "
                      "name=a enable-last-sample=false");
    Tap &tap = pipeline.tap("a");
    tap.onBuffer = [&](GstBuffer *buffer) { hoard.keep(gst_buffer_ref(buffer)); };
    pipeline.play();
    WAIT_UNTIL(pipeline.messages(GST_MESSAGE_QOS).size() >= 3);
    CHECK_EQ(tap.count(), 1);
    CHECK(bytesOf(hoard[0]) == tap.shots()[0].bytes());
    hoard.release(0);
    WAIT_UNTIL(tap.count() == 2);
    CHECK(tap.shots()[1].discont());
}

CAMERA3_TEST(aBufferOutlivesItsElement)
{
    Hoard hoard;
    std::string pixels;
    {
        Pipeline pipeline("camera3src device=virtual num-buffers=2 ! " + kSmall + " ! fakesink name=a");
        Tap &tap = pipeline.tap("a");
        tap.onBuffer = [&](GstBuffer *buffer) { hoard.keep(gst_buffer_ref(buffer)); };
        pipeline.run();
        pixels = tap.shots().at(1).bytes();
    }
    CHECK(bytesOf(hoard[1]) == pixels);
    CHECK_EQ(Shot{Ref<GstBuffer>(gst_buffer_ref(hoard[1]))}.integer("frame-number"), 1);
    CHECK(!gst_buffer_add_camera3_fence(hoard[1], Event().fd()));
}

CAMERA3_TEST(theCameraWritesStraightIntoADownstreamPoolWithItsStrides)
{
    const Ref<GstBufferPool> pool(gst_video_buffer_pool_new());
    Pipeline pipeline(twoPads("is-live=false num-buffers=12"));
    Tap &tap = pipeline.tap("a");
    const Tap &reference = pipeline.tap("b");
    tap.onAllocation = [&](GstQuery *query) {
        GstStructure *config = gst_buffer_pool_get_config(pool.get());
        const GstVideoAlignment padding{.padding_top = 2, .padding_right = 32};
        gst_buffer_pool_config_set_params(config, Ref<GstCaps>(gst_caps_from_string(kSmall.c_str())).get(),
                                          160 * 90 * 3 / 2, 0, 2);
        gst_buffer_pool_config_add_option(config, GST_BUFFER_POOL_OPTION_VIDEO_META);
        gst_buffer_pool_config_add_option(config, GST_BUFFER_POOL_OPTION_VIDEO_ALIGNMENT);
        gst_buffer_pool_config_set_video_alignment(config, &padding);
        gst_buffer_pool_set_config(pool.get(), config);
        gst_query_add_allocation_pool(query, pool.get(), 160 * 90 * 3 / 2, 0, 2);
        gst_query_add_allocation_meta(query, GST_VIDEO_META_API_TYPE, nullptr);
    };
    tap.onBuffer = [&](GstBuffer *buffer) {
        CHECK(buffer->pool == pool.get());
        CHECK_EQ(gst_buffer_get_video_meta(buffer)->stride[0], 192);
    };
    pipeline.run();
    CHECK_EQ(tap.count(), 12);
    CHECK(tap.shots()[11].rgb() == reference.shots().at(11).rgb());
}

CAMERA3_TEST(anEncoderWithLookAheadDoesNotStall)
{
    Pipeline pipeline("camera3src device=virtual is-live=false num-buffers=100 ! " + kSmall +
                      " ! queue ! x264enc ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.run();
    CHECK_EQ(tap.count(), 100);
}

} // namespace
} // namespace camera3::test
