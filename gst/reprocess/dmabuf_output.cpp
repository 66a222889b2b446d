#include "gst/reprocess/dmabuf_output.h"

#include <gst/allocators/allocators.h>

#include "gst/common/dmabuf_caps.h"
#include "gst/common/mapped_buffer.h"
#include "gst/common/report.h"
#include "hal/base/memory.h"

namespace camera3 {
namespace {

struct GstCamera3HeapPool {
    GstBufferPool parent;
    VideoFormat format;
    FrameLayout layout;
};

struct GstCamera3HeapPoolClass {
    GstBufferPoolClass parent;
};

G_DEFINE_TYPE(GstCamera3HeapPool, gst_camera3_heap_pool, GST_TYPE_BUFFER_POOL)

GstFlowReturn allocateFromHeap(GstBufferPool *pool, GstBuffer **buffer, GstBufferPoolAcquireParams *)
try {
    const auto &self = *reinterpret_cast<GstCamera3HeapPool *>(pool);
    const size_t bytes = self.layout.bytes;
    UniqueFd fd = allocateDmaBuf(bytes);
    if (!fd)
        return GST_FLOW_ERROR;
    const Ref<GstAllocator> allocator(gst_dmabuf_allocator_new());
    *buffer = gst_buffer_new();
    gst_buffer_append_memory(*buffer,
                             gst_dmabuf_allocator_alloc_with_flags(allocator.get(), fd.release(), bytes,
                                                                   GST_FD_MEMORY_FLAG_KEEP_MAPPED));
    describeLayout(*buffer, self.format.format, self.format.size, self.layout);
    return GST_FLOW_OK;
} catch (const std::exception &error) {
    GST_WARNING_OBJECT(pool, "%s", error.what());
    return GST_FLOW_ERROR;
}

void gst_camera3_heap_pool_class_init(GstCamera3HeapPoolClass *poolClass)
{
    poolClass->parent.alloc_buffer = allocateFromHeap;
}

void gst_camera3_heap_pool_init(GstCamera3HeapPool *) {}

} // namespace

void chooseDmaBufPool(GstQuery *allocation, const VideoFormat &format)
{
    if (!canAllocateDmaBufs())
        return;
    const Ref<GstBufferPool> pool(
        GST_BUFFER_POOL(gst_object_ref_sink(g_object_new(gst_camera3_heap_pool_get_type(), nullptr))));
    auto &heap = *reinterpret_cast<GstCamera3HeapPool *>(pool.get());
    heap.format = format;
    heap.layout = gst_query_find_allocation_meta(allocation, GST_VIDEO_META_API_TYPE, nullptr)
                      ? importableLayout(format)
                      : defaultLayout(format.format, format.size);
    while (gst_query_get_n_allocation_pools(allocation) > 0)
        gst_query_remove_nth_allocation_pool(allocation, 0);
    gst_query_add_allocation_pool(allocation, pool.get(), heap.layout.bytes, 0, 0);
}

void prepareDmaBuf(GstBuffer *buffer, const VideoFormat &format)
{
    if (gst_buffer_n_memory(buffer) != 1 || !gst_is_dmabuf_memory(gst_buffer_peek_memory(buffer, 0)))
        throw Error(
            ErrorKind::Unsupported,
            "camera3reprocess cannot give memory:DMABuf: downstream offers no pool with one dma-buf a "
            "frame, and there is no /dev/dma_heap/system or /dev/udmabuf. Ask for plain video/x-raw.");
    describeLayout(buffer, format.format, format.size, layoutOf(buffer, format));
}

} // namespace camera3
