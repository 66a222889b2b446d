// camera3sink: writes frames and their capture results to a folder.
#pragma once

#include <gst/base/gstbasesink.h>

G_BEGIN_DECLS

#define GST_TYPE_CAMERA3_SINK (gst_camera3_sink_get_type())
G_DECLARE_FINAL_TYPE(GstCamera3Sink, gst_camera3_sink, GST, CAMERA3_SINK, GstBaseSink)

GST_ELEMENT_REGISTER_DECLARE(camera3sink);

G_END_DECLS
