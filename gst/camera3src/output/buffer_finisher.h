// Makes the GstBuffer that goes downstream from one that the camera has filled.
#pragma once

#include "gst/camera3src/output/backlog.h"

namespace camera3 {

// Runs on the pad's task. Null if the pad was stopped while it waited for the release fence.
Ref<GstBuffer> finishBuffer(Backlog::Picture picture, const Backlog::Setup &setup,
                            const Allocation &allocation);

} // namespace camera3
