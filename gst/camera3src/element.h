#pragma once

#include <gst/gst.h>

namespace camera3 {

bool registerSource(GstPlugin *plugin);

} // namespace camera3
