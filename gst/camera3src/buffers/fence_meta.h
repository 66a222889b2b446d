// The plugin's side of gst/camera3/fence.h.
#pragma once

#include <memory>

#include "gst/camera3/fence.h"
#include "gst/camera3src/buffers/fence_watcher.h"

namespace camera3 {

// Call it when the plugin loads: the public header's own registration is not thread-safe.
void registerFenceMeta();

// The release fence is null once the camera is done. The watcher will hold the buffer for consumers' fences.
void addFenceMeta(GstBuffer *buffer, std::shared_ptr<const Fence> releaseFence,
                  std::weak_ptr<FenceWatcher> watcher);

} // namespace camera3
