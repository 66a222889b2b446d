#include "gst/camera3src/buffers/fenced_memory.h"

#include <gst/allocators/allocators.h>
#include <sys/mman.h>

#include "gst/common/closures.h"
#include "hal/base/error.h"

namespace camera3 {
namespace {

struct MappingGate {
    // Frees this buffer's pages now, since other buffers may keep a shared block alive for long.
    ~MappingGate()
    {
        if (part.size() < block->mapping.bytes().size())
            madvise(part.data(), part.size(), MADV_REMOVE);
    }

    std::shared_ptr<const Fence> fence;
    std::shared_ptr<const Event> stopped;
    std::shared_ptr<const MemoryBlock> block;
    std::span<uint8_t> part;
};

struct GstCamera3Allocator {
    GstFdAllocator parent;
};

struct GstCamera3AllocatorClass {
    GstFdAllocatorClass parent;
};

G_DEFINE_TYPE(GstCamera3Allocator, gst_camera3_allocator, GST_TYPE_FD_ALLOCATOR)

MappingGate *gateOf(GstMemory *memory)
{
    return attached<MappingGate>(memory->parent ? memory->parent : memory);
}

// The camera and the consumers share the block's mapping, and so one set of page tables.
gpointer mapWhenWritten(GstMemory *memory, gsize, GstMapFlags)
{
    constexpr auto kLongestWrite = std::chrono::seconds(10);
    const MappingGate &gate = *gateOf(memory);
    if (gate.fence) {
        gate.fence->wait(kLongestWrite, gate.stopped.get());
        if (gate.fence->pending())
            return nullptr;
    }
    return gate.block->mapping.bytes().data();
}

void gst_camera3_allocator_class_init(GstCamera3AllocatorClass *) {}

void gst_camera3_allocator_init(GstCamera3Allocator *self)
{
    GST_ALLOCATOR_CAST(self)->mem_map = mapWhenWritten;
    GST_ALLOCATOR_CAST(self)->mem_unmap = [](GstMemory *) {};
}

} // namespace

Ref<GstMemory> wrapFencedMemory(std::shared_ptr<const MemoryBlock> block, size_t offset, size_t size,
                                std::shared_ptr<const Event> stopped)
{
    const std::span<uint8_t> part = block->mapping.bytes().subspan(offset, size);
    std::unique_ptr<MappingGate> gate(new MappingGate{nullptr, std::move(stopped), std::move(block), part});
    const Ref<GstAllocator> allocator(
        GST_ALLOCATOR(gst_object_ref_sink(g_object_new(gst_camera3_allocator_get_type(), nullptr))));
    Ref<GstMemory> memory(gst_fd_allocator_alloc(allocator.get(), gate->block->fd.get(), offset + size,
                                                 GST_FD_MEMORY_FLAG_DONT_CLOSE));
    gst_memory_resize(memory.get(), gssize(offset), size);
    attach(memory.get(), std::move(gate));
    return memory;
}

void makeMappingWaitFor(GstMemory *memory, std::shared_ptr<const Fence> fence)
{
    if (MappingGate *gate = gateOf(memory))
        gate->fence = std::move(fence);
}

} // namespace camera3
