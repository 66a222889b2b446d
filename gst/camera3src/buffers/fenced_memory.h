#pragma once

#include "gst/common/ref.h"
#include "hal/base/memory.h"

namespace camera3 {

// A mapped memfd with room for one buffer or for many.
struct MemoryBlock {
    explicit MemoryBlock(size_t size)
        : fd(createSharedMemory(size)), mapping(fd.get(), size, Access::ReadWrite)
    {
    }

    const UniqueFd fd;
    const Mapping mapping;
};

// A part of the block as GstFdMemory. Mapping it can be made to wait for a fence; `stopped` ends that wait.
Ref<GstMemory> wrapFencedMemory(std::shared_ptr<const MemoryBlock> block, size_t offset, size_t size,
                                std::shared_ptr<const Event> stopped);

// Call it only while nobody else has the memory. With a null fence, mapping does not wait.
void makeMappingWaitFor(GstMemory *memory, std::shared_ptr<const Fence> fence);

} // namespace camera3
