// The GObject shell of camera3src's pads.
#pragma once

#include "gst/camera3src/output/pad_state.h"

namespace camera3 {

GType sourcePadType();
// A floating reference.
GstPad *newSourcePad(GstPadTemplate *padTemplate, const char *name, bool isStill);

} // namespace camera3
