// camera3src with real dma-bufs and fences.
#include <atomic>
#include <gst/allocators/allocators.h>

#include "tests/guest/elements.h"
#include "tests/guest/vgem_pool.h"

namespace camera3::guest {

using test::Pipeline;
using test::Tap;

static const std::string kDmaBufCaps = "video/x-raw(memory:DMABuf),format=NV12,width=320,height=180";

static void checkIsDmaBuf(GstBuffer *buffer)
{
    GstMemory *memory = gst_buffer_peek_memory(buffer, 0);
    CHECK(gst_is_dmabuf_memory(memory) && isDmaBuf(gst_dmabuf_memory_get_fd(memory)));
}

CAMERA3_TEST(theDriverSuppliesDmabufs)
{
    for (const char *path : {kVivid, kVividMultiPlanar}) {
        const ScopedControl red = showRed(path);
        Pipeline pipeline(vividSource("", path) + branch("src", kDmaBufCaps, "out"));
        Tap &out = pipeline.tap("out");
        out.onBuffer = checkIsDmaBuf;
        pipeline.play();
        WAIT_UNTIL(out.count() >= 5);
        checkRed(out.shots().back());
    }
}

CAMERA3_TEST(framesAreWrittenIntoADownstreamDmabufPool)
{
    const ScopedControl red = showRed();
    VgemPool pool(false);
    Pipeline pipeline(vividSource() + branch("src", kDmaBufCaps, "out"));
    Tap &out = pipeline.tap("out");
    out.onAllocation = [&](GstQuery *query) { pool.offer(query); };
    out.onBuffer = checkIsDmaBuf;
    pipeline.play();
    WAIT_UNTIL(out.count() >= 8);
    CHECK(pool.written());
    CHECK_EQ(pool.bufferCount(), 3);
    checkRed(out.shots().back());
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
