// The GObject properties of camera3src.
#pragma once

#include <gst/gst.h>

namespace camera3 {

void installSourceProperties(GObjectClass *objectClass);

// For two values of the same property.
bool isSameValue(GParamSpec *spec, const GValue *a, const GValue *b);

} // namespace camera3
