#include "gst/camera3src/buffers/allocation.h"

#include "gst/camera3/fence.h"
#include "gst/camera3src/buffers/downstream_pool.h"
#include "gst/common/dmabuf_caps.h"
#include "gst/common/report.h"
#include "hal/base/memory.h"

namespace camera3 {
namespace {

// Only our own module writes to any memory, and only our own memory can be cropped or leave early.
bool canUseDownstreamPool(const AllocationSpec &spec, const Allocation &allocation)
{
    return !spec.memory.plainHandles &&
           gstVideoFormat(spec.format.video.format) != GST_VIDEO_FORMAT_UNKNOWN && !spec.format.isCropped() &&
           (!allocation.takesFenceMeta || spec.format.dmaBuf);
}

// Such a pool is offered as a courtesy: its memory is no better for the consumer than any other.
bool isOrdinaryPool(GstBufferPool *pool, GstAllocator *allocator)
{
    const GType type = G_OBJECT_TYPE(pool);
    return (type == GST_TYPE_BUFFER_POOL || type == GST_TYPE_VIDEO_BUFFER_POOL) &&
           (!allocator || g_strcmp0(allocator->mem_type, GST_ALLOCATOR_SYSMEM) == 0);
}

std::shared_ptr<BufferSource> downstreamPool(GstQuery *query, const AllocationSpec &spec,
                                             const Allocation &allocation,
                                             const std::shared_ptr<BufferSource> &current,
                                             std::optional<size_t> maxBuffers)
{
    GstAllocator *allocator = nullptr;
    GstAllocationParams params;
    const bool hasParams = gst_query_get_n_allocation_params(query) > 0;
    if (hasParams)
        gst_query_parse_nth_allocation_param(query, 0, &allocator, &params);
    const Ref<GstAllocator> allocatorOwner(allocator);
    // Some allocators are only there to be named; they cannot allocate on their own.
    if (allocator && GST_OBJECT_FLAG_IS_SET(allocator, GST_ALLOCATOR_FLAG_CUSTOM_ALLOC))
        allocator = nullptr;

    for (guint i = 0; i < gst_query_get_n_allocation_pools(query); i++) {
        GstBufferPool *offered = nullptr;
        guint size = 0;
        guint least = 0;
        guint most = 0;
        gst_query_parse_nth_allocation_pool(query, i, &offered, &size, &least, &most);
        Ref<GstBufferPool> pool(offered);
        if (!pool || (spec.matchesDriver && isOrdinaryPool(offered, allocator)))
            continue;
        // A GstBufferPool never gives memory back, so it supplies only what is always needed.
        const size_t usual = allocation.limit(maxBuffers).usual;
        const bool canOverflow = !spec.format.dmaBuf && (most == 0 || most >= usual);
        const size_t needed =
            std::max(PoolLimit::kKeptBuffers, allocation.heldDownstream + PoolLimit::kWithCameraOrQueued);
        const size_t limit = canOverflow ? maxBuffers.value_or(needed) : usual;
        most = most ? std::min<guint>(most, limit) : limit;
        MemoryPool::Spec overflow = spec.memory;
        overflow.kept = 0;
        // A running pool cannot lower its limit, so ours takes over.
        if (const auto *inUse = dynamic_cast<const DownstreamPool *>(current.get());
            inUse && inUse->pool() == offered)
            return inUse->limit() <= most || spec.format.dmaBuf ? current : nullptr;

        const DownstreamPool::Spec poolSpec{spec.format.caps.get(),
                                            spec.format.video,
                                            std::max<guint>(size, spec.memory.layout.bytes),
                                            std::min(least, most),
                                            most,
                                            allocation.takesVideoMeta,
                                            spec.format.dmaBuf,
                                            allocator,
                                            hasParams ? &params : nullptr,
                                            canOverflow ? std::make_shared<MemoryPool>(overflow, spec.context)
                                                        : nullptr};
        if (std::shared_ptr<BufferSource> adopted =
                DownstreamPool::adopt(std::move(pool), poolSpec, spec.context))
            return adopted;
    }
    return nullptr;
}

std::shared_ptr<BufferSource> ownPool(GstPad *pad, const AllocationSpec &spec, const Allocation &allocation,
                                      const std::shared_ptr<BufferSource> &current)
{
    MemoryPool::Spec memory = spec.memory;
    if (spec.format.dmaBuf && allocation.takesVideoMeta && !memory.plainHandles && !spec.matchesDriver)
        memory.layout = importableLayout(spec.format.stream());
    if (const auto *inUse = dynamic_cast<const MemoryPool *>(current.get());
        inUse && (inUse->spec() == memory || (spec.format.dmaBuf && inUse->spec() == spec.memory)))
        return current;
    if (spec.driverPool)
        return spec.driverPool;
    if (spec.format.dmaBuf && !canAllocateDmaBufs())
        throw Error(
            ErrorKind::Unsupported,
            "Pad " + takeString(gst_pad_get_name(pad)) +
                " cannot give memory:DMABuf: downstream offers no dma-buf pool, the camera exports none (or "
                "is streaming already), and there is no "
                "/dev/dma_heap/system or /dev/udmabuf. Ask for plain video/x-raw, which is fd-backed too.");
    return std::make_shared<MemoryPool>(memory, spec.context);
}

} // namespace

Allocation queryAllocation(GstPad *pad, const AllocationSpec &spec,
                           const std::shared_ptr<BufferSource> &current, std::optional<size_t> maxBuffers)
{
    const Ref<GstQuery> query(gst_query_new_allocation(spec.format.caps.get(), true));
    gst_pad_peer_query(pad, query.get());

    const auto takes = [&](GType api) {
        return bool(gst_query_find_allocation_meta(query.get(), api, nullptr));
    };
    Allocation allocation{nullptr,
                          takes(GST_VIDEO_META_API_TYPE),
                          takes(GST_VIDEO_CROP_META_API_TYPE),
                          takes(GST_CAMERA3_FENCE_META_API_TYPE),
                          0,
                          spec.memory.layout.bytes};
    for (guint i = 0; i < gst_query_get_n_allocation_pools(query.get()); i++) {
        guint least = 0;
        gst_query_parse_nth_allocation_pool(query.get(), i, nullptr, nullptr, &least, nullptr);
        allocation.heldDownstream = std::max<size_t>(allocation.heldDownstream, least);
    }

    if (canUseDownstreamPool(spec, allocation))
        allocation.source = downstreamPool(query.get(), spec, allocation, current, maxBuffers);
    GST_DEBUG_OBJECT(pad, "Using %s pool; downstream holds %zu buffers",
                     allocation.source ? "downstream's" : "our own", allocation.heldDownstream);
    if (!allocation.source)
        allocation.source = ownPool(pad, spec, allocation, current);
    return allocation;
}

} // namespace camera3
