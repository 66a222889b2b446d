#include <gst/gst.h>

#include "gst/camera3src/element.h"
#include "gst/common/capture_meta.h"
#include "gst/common/geometry_meta.h"
#include "gst/common/report.h"
#include "gst/provider/provider.h"
#include "gst/reprocess/camera3reprocess.h"
#include "gst/sink/camera3sink.h"
#include "gst/sync/camera3sync.h"

static gboolean registerFeatures(GstPlugin *plugin)
{
    camera3::initDebug();
    camera3::registerCaptureMeta();
    camera3::registerGeometryMeta();

    bool registered = camera3::registerSource(plugin);
    registered &= GST_ELEMENT_REGISTER(camera3sink, plugin);
    registered &= camera3::registerDeviceProvider(plugin);
    registered &= camera3::registerReprocess(plugin);
    registered &= camera3::registerSync(plugin);
    return registered;
}

#define PACKAGE "gst-camera3"
GST_PLUGIN_DEFINE(GST_VERSION_MAJOR, GST_VERSION_MINOR, camera3,
                  "Cameras with several streams, per-frame settings and capture results", registerFeatures,
                  CAMERA3_VERSION, "LGPL", PACKAGE, CAMERA3_PACKAGE_ORIGIN)
