// Where the reprocessor's buffers come from when its caps promise dma-bufs.
#pragma once

#include "gst/common/caps.h"

namespace camera3 {

// Puts a pool of our own into downstream's answer. Without a heap, downstream's pool has to do.
void chooseDmaBufPool(GstQuery *allocation, const VideoFormat &format);

// Throws Unsupported unless the buffer is a dma-buf. Adds the GstVideoMeta that importers need.
void prepareDmaBuf(GstBuffer *buffer, const VideoFormat &format);

} // namespace camera3
