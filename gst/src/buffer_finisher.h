// Makes the GstBuffer that goes downstream from one that the camera has filled.
#pragma once

#include "gst/src/output.h"

namespace camera3 {

// Runs on the pad's thread. Null if the pad was stopped while it waited for the release fence.
Ref<GstBuffer> finishBuffer(Output::Picture picture, const Output::Setup &setup,
                            const Allocation &allocation);

} // namespace camera3
