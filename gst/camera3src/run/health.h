// What the pads' queues say of the stream as a whole.
#pragma once

#include "gst/camera3src/run/routing.h"

namespace camera3 {

std::vector<std::shared_ptr<PadQueue>> linkedQueuesOf(GstElement *element);

// Some consumer has said EOS, and no other is left but idle still pads.
bool consumersHaveEnded(GstElement *element);

// Whether every linked pad has a branch that ends in an unlinked pad. With none linked, it is what the caller
// says.
bool leadsNowhere(GstElement *element, bool ifNoneIsLinked);

// Whether the camera has failed at least so many frames of each pad that takes any, and has filled none.
bool hasOnlyFailed(const Routing &routing, uint64_t leastFailures);

} // namespace camera3
