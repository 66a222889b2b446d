// The allocation query, and the choice of a pool from its answer.
#pragma once

#include "gst/camera3src/buffers/memory_pool.h"
#include "gst/camera3src/caps/pad_format.h"

namespace camera3 {

struct Allocation {
    std::shared_ptr<BufferSource> source;
    bool takesVideoMeta = false;
    bool takesCropMeta = false;
    bool takesFenceMeta = false;
};

struct AllocationSpec {
    PadFormat format;
    // For our own pool.
    MemoryPool::Spec memory;
    BufferSource::Context context;
    // The V4L2 driver's buffers, for dma-buf caps on a machine without a dma-buf heap.
    std::shared_ptr<BufferSource> driverPool;
    // The camera can lend its driver's buffers to this pad, which only our own pool takes.
    bool matchesDriver = false;
    bool isStill = false;
};

// Runs on the pad's task. The current source, if any, was made for the same caps and is kept where it can be.
Allocation queryAllocation(GstPad *pad, const AllocationSpec &spec,
                           const std::shared_ptr<BufferSource> &current, std::optional<size_t> maxBuffers);

} // namespace camera3
