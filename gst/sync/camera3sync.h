#pragma once

#include <gst/gst.h>

namespace camera3 {

bool registerSync(GstPlugin *plugin);

} // namespace camera3
