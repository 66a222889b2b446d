// camera3src with real dma-bufs and fences.
#include <filesystem>
#include <gst/allocators/allocators.h>

#include "hal/base/text.h"
#include "tests/guest/elements.h"
#include "tests/guest/vgem_pool.h"

namespace camera3::guest {

using test::Pipeline;
using test::Tap;

static constexpr char kHeap[] = "/dev/dma_heap";
static constexpr char kUdmabuf[] = "/dev/udmabuf";

// NV12 in each form that this GStreamer knows.
static const std::string kDmaBufCaps[] = {
    "video/x-raw(memory:DMABuf),format=NV12,width=320,height=180",
#if GST_CHECK_VERSION(1, 24, 0)
    "video/x-raw(memory:DMABuf),format=DMA_DRM,drm-format=NV12,width=320,height=180",
#endif
};

// Checks that each buffer is a dma-buf, and that the kernel names this exporter for it.
static Tap &expectDmaBufs(Tap &tap, const std::string &exporter)
{
    tap.onBuffer = [exporter](GstBuffer *buffer) {
        GstMemory *memory = gst_buffer_peek_memory(buffer, 0);
        CHECK(gst_is_dmabuf_memory(memory) && gst_buffer_get_video_meta(buffer));
        CHECK_CONTAINS(
            test::readFile("/proc/self/fdinfo/" + std::to_string(gst_dmabuf_memory_get_fd(memory))),
            "exp_name:\t" + exporter);
    };
    return tap;
}

static void checkRedDmaBufs(const std::string &source, const std::string &exporter, VgemPool *pool = nullptr)
{
    for (const std::string &caps : kDmaBufCaps) {
        Pipeline pipeline(
            strprintf("%s ! %s ! fakesink name=out enable-last-sample=false", source.c_str(), caps.c_str()));
        Tap &out = expectDmaBufs(pipeline.tap("out"), exporter);
        if (pool)
            out.onAllocation = [&](GstQuery *query) { pool->offer(query); };
        pipeline.play();
        WAIT_UNTIL(out.count() >= 5);
        CHECK(gst_caps_is_subset(out.shots().back().caps.get(),
                                 Ref<GstCaps>(gst_caps_from_string(caps.c_str())).get()));
        checkRed(out.shots().back());
    }
}

static const std::string kThroughReprocessor =
    vividSource() + " ! video/x-raw,format=YUY2 ! camera3reprocess";

CAMERA3_TEST(theDriverSuppliesDmabufs)
{
    const HiddenNode heap(kHeap);
    const HiddenNode udmabuf(kUdmabuf);
    for (const char *path : {kVivid, kVividMultiPlanar}) {
        const ScopedControl red = showRed(path);
        checkRedDmaBufs(vividSource("", path), "videobuf2");
    }
}

// Debian's Linux 6.1 has neither.
CAMERA3_TEST(theHeapAndThenUdmabufSupplyDmabufs)
{
    const bool hasBoth = std::filesystem::exists(kHeap) && std::filesystem::exists(kUdmabuf);
    CHECK(hasBoth || test::runCommand("uname -r").starts_with("6.1."));
    if (!hasBoth)
        return;
    const ScopedControl red = showRed();
    for (const std::string &source : {vividSource(), kThroughReprocessor}) {
        checkRedDmaBufs(source, "system");
        const HiddenNode heap(kHeap);
        checkRedDmaBufs(source, "udmabuf");
    }
}

CAMERA3_TEST(dmabufsFromAHeapHaveRowsThatAGpuCanImport)
{
    if (!canAllocateDmaBufs())
        return;
    const ScopedControl red = showRed();
    for (const std::string &source : {vividSource(), kThroughReprocessor}) {
        Pipeline pipeline(source + " ! " + *std::rbegin(kDmaBufCaps) + " ! fakesink name=out");
        Tap &out = pipeline.tap("out");
        out.onAllocation = [](GstQuery *query) {
            gst_query_add_allocation_meta(query, GST_VIDEO_META_API_TYPE, nullptr);
        };
        pipeline.play();
        WAIT_UNTIL(out.count() >= 8);
        CHECK_EQ(gst_buffer_get_video_meta(out.shots().back().buffer.get())->stride[1], 512);
        checkRed(out.shots().back());
    }
}

CAMERA3_TEST(withoutAnySupplierOfDmabufsTheErrorSaysSo)
{
    const HiddenNode heap(kHeap);
    const HiddenNode udmabuf(kUdmabuf);
    for (const std::string source :
         {"camera3src device=virtual", "camera3src device=virtual ! camera3reprocess"}) {
        Pipeline pipeline(source + " ! " + kDmaBufCaps[0] + " ! fakesink");
        CHECK_CONTAINS(pipeline.runToError().text, "cannot give memory:DMABuf");
    }
}

CAMERA3_TEST(framesAreWrittenIntoADownstreamDmabufPool)
{
    const ScopedControl red = showRed();
    VgemPool pool(false);
    checkRedDmaBufs(vividSource(), "drm", &pool);
    CHECK(pool.written());
    CHECK_EQ(pool.bufferCount(), 3 * std::size(kDmaBufCaps));
}

CAMERA3_TEST(theReprocessorReadsDmabufsAndWritesIntoADownstreamPool)
{
    const HiddenNode heap(kHeap);
    const HiddenNode udmabuf(kUdmabuf);
    const ScopedControl red = showRed();
    VgemPool pool(false);
    checkRedDmaBufs(vividSource() + " ! " + *std::rbegin(kDmaBufCaps) + " ! camera3reprocess", "drm", &pool);
}

CAMERA3_TEST(aVgemFenceHoldsBackTheWriteUntilItIsSignalled)
{
    const ScopedControl red = showRed();
    for (const std::string onFull : {"block", "drop"}) {
        VgemPool pool(true);
        Pipeline pipeline(vividSource("src::on-full=" + onFull) +
                          branch("src", "video/x-raw,format=NV12,width=320,height=180", "out"));
        Tap &out = pipeline.tap("out");
        out.onAllocation = [&](GstQuery *query) { pool.offer(query); };
        pipeline.play();
        WAIT_UNTIL(pool.bufferCount() > 0);
        g_usleep(G_USEC_PER_SEC);
        CHECK(!pool.written());
        CHECK_EQ(out.count(), 0);

        pool.signalFences();
        WAIT_UNTIL(out.count() >= 4);
        CHECK(pool.written());
        checkRed(out.shots().front());
    }
}

} // namespace camera3::guest
