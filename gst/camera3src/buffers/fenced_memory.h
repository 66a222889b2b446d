#pragma once

#include "gst/camera3src/buffers/fence_watcher.h"
#include "gst/common/ref.h"

namespace camera3 {

// Fd memory that stays mapped once it has been, and whose mapping can be made to wait for a fence.
Ref<GstMemory> wrapFencedMemory(UniqueFd fd, size_t size, std::shared_ptr<FenceWatcher> watcher);

// Only while nobody else has the memory. Null ends the waiting.
void makeMappingWaitFor(GstMemory *memory, std::shared_ptr<const Fence> fence);

} // namespace camera3
