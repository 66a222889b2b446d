#include "gst/camera3src/buffers/fenced_memory.h"

#include <gst/allocators/allocators.h>

#include "hal/base/error.h"

namespace {

struct MappingGate {
    std::shared_ptr<const camera3::Fence> fence;
    std::shared_ptr<camera3::FenceWatcher> watcher;
};

struct GstCamera3Allocator {
    GstFdAllocator parent;
    GstMemoryMapFunction mapFd;
};

struct GstCamera3AllocatorClass {
    GstFdAllocatorClass parent;
};

G_DEFINE_TYPE(GstCamera3Allocator, gst_camera3_allocator, GST_TYPE_FD_ALLOCATOR)

GQuark gateQuark()
{
    static const GQuark quark = g_quark_from_static_string("camera3-mapping-gate");
    return quark;
}

MappingGate *gateOf(GstMemory *memory)
{
    return static_cast<MappingGate *>(
        gst_mini_object_get_qdata(GST_MINI_OBJECT(memory->parent ? memory->parent : memory), gateQuark()));
}

gpointer mapWhenWritten(GstMemory *memory, gsize size, GstMapFlags flags)
{
    constexpr auto kLongestWrite = std::chrono::seconds(10);
    if (const MappingGate *gate = gateOf(memory); gate && gate->fence) {
        gate->fence->wait(kLongestWrite, &gate->watcher->stopped());
        if (gate->fence->pending())
            return nullptr;
    }
    return reinterpret_cast<GstCamera3Allocator *>(memory->allocator)->mapFd(memory, size, flags);
}

void gst_camera3_allocator_class_init(GstCamera3AllocatorClass *) {}

void gst_camera3_allocator_init(GstCamera3Allocator *self)
{
    self->mapFd = std::exchange(GST_ALLOCATOR_CAST(self)->mem_map, mapWhenWritten);
}

} // namespace

namespace camera3 {

Ref<GstMemory> wrapFencedMemory(UniqueFd fd, size_t size, std::shared_ptr<FenceWatcher> watcher)
{
    auto gate = std::make_unique<MappingGate>(MappingGate{nullptr, std::move(watcher)});
    const Ref<GstAllocator> allocator(
        GST_ALLOCATOR(gst_object_ref_sink(g_object_new(gst_camera3_allocator_get_type(), nullptr))));
    Ref<GstMemory> memory(
        gst_fd_allocator_alloc(allocator.get(), fd.release(), size, GST_FD_MEMORY_FLAG_KEEP_MAPPED));
    gst_mini_object_set_qdata(GST_MINI_OBJECT(memory.get()), gateQuark(), gate.release(),
                              [](gpointer data) { delete static_cast<MappingGate *>(data); });
    return memory;
}

void makeMappingWaitFor(GstMemory *memory, std::shared_ptr<const Fence> fence)
{
    if (MappingGate *gate = gateOf(memory))
        gate->fence = std::move(fence);
}

} // namespace camera3
