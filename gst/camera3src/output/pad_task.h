// A pad's streaming thread, which alone calls downstream and so alone can be blocked by it.
#pragma once

#include "gst/camera3src/output/pad_queue.h"

namespace camera3 {

// Gives the queue's pad a task that pushes what the queue holds.
bool startPadTask(const std::shared_ptr<PadQueue> &queue, guint groupId);
// May be called from that very task, as applications do from pad probes.
void stopPadTask(GstPad *pad);
// Deactivates the pad, unless its task is stuck in a consumer or a bus handler; that one ends whenever it
// gets free.
void deactivateForRelease(GstElement *element, GstPad *pad);

} // namespace camera3
