// A pad's streaming thread.
#pragma once

#include "gst/camera3src/output/pad_queue.h"

namespace camera3 {

// Gives the pad an output, and a task that pushes what the output queues.
bool startPushing(GstPad *pad, guint groupId);
// May be called from that very task, as applications do from pad probes.
void stopPushing(GstPad *pad);
// Deactivates the pad, unless its task is stuck in a consumer; that one ends whenever it gets free.
void deactivateForRelease(GstElement *element, GstPad *pad);

} // namespace camera3
