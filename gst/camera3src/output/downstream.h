// What a still pad needs to know of the elements after it. Gap events keep most of them content while it is
// idle.
#pragma once

#include <gst/gst.h>

namespace camera3 {

// Whether an element joins the pad's stream with others, and so waits for it.
bool feedsMuxer(GstPad *pad);

// A video encoder keeps gap events to itself until its first frame, so a sink after it would never preroll.
// This sets async=false on such sinks, where the pad is all that they get. It must come before they go to
// PAUSED.
void exemptFromPreroll(GstPad *pad);

} // namespace camera3
