#pragma once

#include <gst/gst.h>

#include "hal/recording/fields.h"

namespace camera3 {

// Every field, so that another vendor's tags and an application's own are recorded too.
Fields fieldsOfStructure(const GstStructure *structure);

} // namespace camera3
