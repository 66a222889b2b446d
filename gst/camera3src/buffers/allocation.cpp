#include "gst/camera3src/buffers/allocation.h"

#include "gst/camera3/fence.h"
#include "gst/camera3src/buffers/downstream_pool.h"
#include "gst/common/dmabuf_caps.h"
#include "gst/common/report.h"
#include "hal/base/memory.h"

namespace camera3 {
namespace {

// A hosted module needs our memory. So do cropping, and pushing a buffer before it is written.
bool canUseDownstreamPool(const AllocationSpec &spec, const Allocation &allocation)
{
    return !spec.memory.plainHandles &&
           gstVideoFormat(spec.format.video.format) != GST_VIDEO_FORMAT_UNKNOWN && !spec.format.isCropped() &&
           (!allocation.takesFenceMeta || spec.format.dmaBuf);
}

// Such a pool has plain system memory, which is no better for the consumer than ours.
bool isOrdinaryPool(GstBufferPool *pool, GstAllocator *allocator)
{
    const GType type = G_OBJECT_TYPE(pool);
    return (type == GST_TYPE_BUFFER_POOL || type == GST_TYPE_VIDEO_BUFFER_POOL) &&
           (!allocator || g_strcmp0(allocator->mem_type, GST_ALLOCATOR_SYSMEM) == 0);
}

std::shared_ptr<BufferSource> downstreamPool(GstQuery *query, const AllocationSpec &spec,
                                             const Allocation &allocation,
                                             const std::shared_ptr<BufferSource> &current,
                                             std::optional<size_t> maxBuffers, size_t needed)
{
    GstAllocator *allocator = nullptr;
    GstAllocationParams params;
    const bool hasParams = gst_query_get_n_allocation_params(query) > 0;
    if (hasParams)
        gst_query_parse_nth_allocation_param(query, 0, &allocator, &params);
    const Ref<GstAllocator> allocatorOwner(allocator);
    // gst_allocator_alloc() does not work with such an allocator, so a pool could not use it.
    if (allocator && GST_OBJECT_FLAG_IS_SET(allocator, GST_ALLOCATOR_FLAG_CUSTOM_ALLOC))
        allocator = nullptr;

    for (guint i = 0; i < gst_query_get_n_allocation_pools(query); i++) {
        GstBufferPool *offered = nullptr;
        guint size = 0;
        guint least = 0;
        guint most = 0;
        gst_query_parse_nth_allocation_pool(query, i, &offered, &size, &least, &most);
        const Ref<GstBufferPool> pool(offered);
        if (!pool || (spec.matchesDriver && isOrdinaryPool(offered, allocator)))
            continue;
        // A GstBufferPool never frees a buffer. So where ours can supply the rest, it supplies only a few.
        constexpr size_t kSpareBuffers = 10;
        const size_t usual = maxBuffers.value_or(std::max(BufferSource::kUsualBuffers, needed));
        const bool canOverflow = !spec.format.dmaBuf && (most == 0 || most >= usual);
        const size_t limit = canOverflow ? maxBuffers.value_or(needed + kSpareBuffers) : usual;
        most = most ? std::min<guint>(most, limit) : limit;
        // A running pool cannot lower its limit, so ours takes over.
        if (const auto *inUse = dynamic_cast<const DownstreamPool *>(current.get());
            inUse && inUse->pool() == offered)
            return inUse->limit() <= most || spec.format.dmaBuf ? current : nullptr;

        size = std::max<guint>(size, spec.memory.layout.bytes);
        const uint64_t memory =
            std::min(spec.context.budget->limit(), freeAddressSpace().value_or(UINT64_MAX));
        const uint64_t affordable = memory / (canOverflow ? 8 : 2) / size;
        most = std::min<uint64_t>(most, std::max<uint64_t>(affordable, needed));
        const auto share = std::make_shared<BudgetShare>(spec.context.budget, size);
        try {
            return std::make_shared<DownstreamPool>(
                offered,
                DownstreamPool::Spec{
                    spec.format.caps.get(), spec.format.video, size, std::min(least, most), most,
                    allocation.takesVideoMeta, spec.format.dmaBuf, allocator, hasParams ? &params : nullptr,
                    share,
                    canOverflow ? std::make_shared<MemoryPool>(spec.memory, spec.context, share) : nullptr},
                spec.context);
        } catch (const std::exception &error) {
            GST_INFO("Not using the downstream pool: %s", error.what());
        }
    }
    return nullptr;
}

std::shared_ptr<BufferSource> ownPool(GstPad *pad, const AllocationSpec &spec, const Allocation &allocation,
                                      const std::shared_ptr<BufferSource> &current)
{
    MemoryPool::Spec memory = spec.memory;
    memory.takesDriverLayout =
        spec.matchesDriver && allocation.takesVideoMeta && !isBayer(spec.format.video.format);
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
    Allocation allocation{nullptr, takes(GST_VIDEO_META_API_TYPE), takes(GST_VIDEO_CROP_META_API_TYPE),
                          takes(GST_CAMERA3_FENCE_META_API_TYPE)};
    size_t heldDownstream = 0;
    for (guint i = 0; i < gst_query_get_n_allocation_pools(query.get()); i++) {
        guint least = 0;
        gst_query_parse_nth_allocation_pool(query.get(), i, nullptr, nullptr, &least, nullptr);
        heldDownstream = std::max<size_t>(heldDownstream, least);
    }
    // Video has three buffers with the camera, one queued, one being pushed and a sink's last sample.
    const size_t needed = std::min(heldDownstream + (spec.isStill ? 3 : 6), maxBuffers.value_or(SIZE_MAX));

    if (canUseDownstreamPool(spec, allocation))
        allocation.source = downstreamPool(query.get(), spec, allocation, current, maxBuffers, needed);
    GST_DEBUG_OBJECT(pad, "Using %s pool; downstream holds %zu buffers",
                     allocation.source ? "downstream's" : "our own", heldDownstream);
    if (!allocation.source)
        allocation.source = ownPool(pad, spec, allocation, current);
    if (current && current != allocation.source)
        current->share().reserve(0);
    allocation.source->share().reserve(needed);
    return allocation;
}

} // namespace camera3
