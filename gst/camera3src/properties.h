// The GObject properties of camera3src.
#pragma once

#include <gst/gst.h>

namespace camera3 {

void installSourceProperties(GObjectClass *objectClass);

} // namespace camera3
