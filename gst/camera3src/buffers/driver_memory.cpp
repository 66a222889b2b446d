#include "gst/camera3src/buffers/driver_memory.h"

#include <gst/allocators/allocators.h>

#include "gst/common/closures.h"
#include "gst/common/report.h"
#include "hal/base/memory.h"

namespace camera3 {
namespace {

struct DriverFrame {
    DriverFrame() = default;
    DriverFrame(const DriverFrame &) = delete;
    ~DriverFrame() { returnDriverFrame(loan); }

    camera3_frame_loan_t loan{};
    Ref<GstMemory> replaced;
};

// It is destroyed with the GstMemory. If a device still reads the frame then, the watcher keeps the frame.
struct DriverFrameUse {
    ~DriverFrameUse()
    {
        try {
            Fence readers = dmaBufIdleFence(frame->loan.dmabuf);
            if (const std::shared_ptr<FenceWatcher> owner = watcher.lock(); owner && readers.pending())
                owner->whenFired(std::move(readers), [held = std::move(frame)] {});
        } catch (const std::exception &error) {
            GST_WARNING("Cannot wait for the readers of a dma-buf: %s", error.what());
        }
    }

    std::shared_ptr<DriverFrame> frame = std::make_shared<DriverFrame>();
    std::weak_ptr<FenceWatcher> watcher;
};

struct GstCamera3DriverAllocator {
    GstDmaBufAllocator parent;
};

struct GstCamera3DriverAllocatorClass {
    GstDmaBufAllocatorClass parent;
};

G_DEFINE_TYPE(GstCamera3DriverAllocator, gst_camera3_driver_allocator, GST_TYPE_DMABUF_ALLOCATOR)

void gst_camera3_driver_allocator_class_init(GstCamera3DriverAllocatorClass *) {}

// We reuse the module's mapping, because mapping each frame anew costs nearly as much as copying it.
void gst_camera3_driver_allocator_init(GstCamera3DriverAllocator *self)
{
    GST_ALLOCATOR_CAST(self)->mem_map = [](GstMemory *memory, gsize, GstMapFlags flags) -> gpointer {
        const auto &frame = attached<DriverFrameUse>(memory->parent ? memory->parent : memory)->frame;
        return flags & GST_MAP_WRITE ? nullptr : const_cast<uint8_t *>(frame->loan.data);
    };
    GST_ALLOCATOR_CAST(self)->mem_unmap = [](GstMemory *) {};
}

} // namespace

void returnDriverFrame(camera3_frame_loan_t &loan)
{
    if (const camera3_frame_loan_t taken = std::exchange(loan, {}); taken.release)
        taken.release(taken.token);
}

Ref<GstMemory> wrapDriverFrame(camera3_frame_loan_t &loan, Ref<GstMemory> replaced,
                               const std::shared_ptr<FenceWatcher> &watcher)
{
    auto use = std::make_unique<DriverFrameUse>();
    DriverFrame *frame = use->frame.get();
    frame->loan = std::exchange(loan, {});
    frame->replaced = std::move(replaced);
    use->watcher = watcher;

    const Ref<GstAllocator> allocator(
        GST_ALLOCATOR(gst_object_ref_sink(g_object_new(gst_camera3_driver_allocator_get_type(), nullptr))));
    Ref<GstMemory> memory(gst_dmabuf_allocator_alloc_with_flags(
        allocator.get(), frame->loan.dmabuf, frame->loan.size, GST_FD_MEMORY_FLAG_DONT_CLOSE));
    // Other pads may be reading the same frame. GStreamer gives a consumer that writes a copy.
    GST_MINI_OBJECT_FLAG_SET(memory.get(), GST_MEMORY_FLAG_READONLY);
    attach(memory.get(), std::move(use));
    return memory;
}

} // namespace camera3
