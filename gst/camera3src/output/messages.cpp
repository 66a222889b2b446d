#include "gst/camera3src/output/messages.h"

#include "gst/common/ref.h"
#include "gst/common/report.h"

namespace camera3 {

static void postStructure(GstElement *element, Ref<GstStructure> structure)
{
    GST_INFO_OBJECT(element, "%" GST_PTR_FORMAT, structure.get());
    if (element)
        gst_element_post_message(element, gst_message_new_element(GST_OBJECT(element), structure.release()));
}

static Ref<gchar> asUtf8(const char *text)
{
    return Ref<gchar>(g_utf8_make_valid(text, -1));
}

void postQos(GstElement *element, const QosReport &report)
{
    if (!element)
        return;
    GstMessage *message = gst_message_new_qos(GST_OBJECT(element), report.live, report.time, report.time,
                                              report.time, report.duration);
    gst_message_set_qos_stats(message, GST_FORMAT_BUFFERS, report.delivered, report.dropped);
    gst_element_post_message(element, message);
}

void postStillFailed(GstElement *element, const RequestSettings &request, const char *reason)
{
    postStructure(element, Ref<GstStructure>(gst_structure_new(
                               "camera3-still-failed", "request-id", G_TYPE_UINT64, guint64(request.id),
                               "request", G_TYPE_STRING, asUtf8(request.label.c_str()).get(), "reason",
                               G_TYPE_STRING, reason, nullptr)));
}

void postCameraPresence(GstElement *element, bool present, const std::string &device, const char *reason)
{
    postStructure(element,
                  Ref<GstStructure>(gst_structure_new(
                      present ? "camera3-reconnected" : "camera3-disconnected", "device", G_TYPE_STRING,
                      asUtf8(device.c_str()).get(), "reason", G_TYPE_STRING, asUtf8(reason).get(), nullptr)));
}

} // namespace camera3
