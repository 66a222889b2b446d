// camera3deviceprovider: lists the real cameras, and follows them as they come and go.
#pragma once

#include <gst/gst.h>

namespace camera3 {

bool registerDeviceProvider(GstPlugin *plugin);

} // namespace camera3
