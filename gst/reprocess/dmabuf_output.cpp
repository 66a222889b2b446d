#include "gst/reprocess/dmabuf_output.h"

#include <gst/allocators/allocators.h>

#include "gst/common/report.h"
#include "hal/base/memory.h"

namespace camera3 {
namespace {

struct GstCamera3HeapPool {
    GstBufferPool parent;
    size_t bytes;
};

struct GstCamera3HeapPoolClass {
    GstBufferPoolClass parent;
};

G_DEFINE_TYPE(GstCamera3HeapPool, gst_camera3_heap_pool, GST_TYPE_BUFFER_POOL)

GstFlowReturn allocateFromHeap(GstBufferPool *pool, GstBuffer **buffer, GstBufferPoolAcquireParams *)
try {
    const size_t bytes = reinterpret_cast<GstCamera3HeapPool *>(pool)->bytes;
    UniqueFd fd = allocateDmaBuf(bytes);
    if (!fd)
        return GST_FLOW_ERROR;
    const Ref<GstAllocator> allocator(gst_dmabuf_allocator_new());
    *buffer = gst_buffer_new();
    gst_buffer_append_memory(*buffer,
                             gst_dmabuf_allocator_alloc_with_flags(allocator.get(), fd.release(), bytes,
                                                                   GST_FD_MEMORY_FLAG_KEEP_MAPPED));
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
    if (!allocateDmaBuf(1))
        return;
    const Ref<GstBufferPool> pool(
        GST_BUFFER_POOL(gst_object_ref_sink(g_object_new(gst_camera3_heap_pool_get_type(), nullptr))));
    const size_t bytes = defaultLayout(format.format, format.size).bytes;
    reinterpret_cast<GstCamera3HeapPool *>(pool.get())->bytes = bytes;
    while (gst_query_get_n_allocation_pools(allocation) > 0)
        gst_query_remove_nth_allocation_pool(allocation, 0);
    gst_query_add_allocation_pool(allocation, pool.get(), bytes, 0, 0);
}

void prepareDmaBuf(GstBuffer *buffer, const VideoFormat &format)
{
    if (gst_buffer_n_memory(buffer) != 1 || !gst_is_dmabuf_memory(gst_buffer_peek_memory(buffer, 0)))
        throw Error(
            ErrorKind::Unsupported,
            "camera3reprocess cannot give memory:DMABuf: downstream offers no pool with one dma-buf a "
            "frame, and there is no /dev/dma_heap/system or /dev/udmabuf. Ask for plain video/x-raw.");
    if (!gst_buffer_get_video_meta(buffer))
        gst_buffer_add_video_meta(buffer, GST_VIDEO_FRAME_FLAG_NONE, gstVideoFormat(format.format),
                                  format.size.width, format.size.height);
}

} // namespace camera3
