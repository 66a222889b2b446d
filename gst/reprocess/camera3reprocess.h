#pragma once

#include <gst/gst.h>

namespace camera3 {

bool registerReprocess(GstPlugin *plugin);

} // namespace camera3
