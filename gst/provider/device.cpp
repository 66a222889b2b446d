#include "gst/provider/device.h"

#include <algorithm>
#include <functional>

#include "gst/common/caps.h"
#include "gst/common/dmabuf_caps.h"
#include "gst/common/report.h"
#include "hal/base/memory.h"

struct GstCamera3Device {
    GstDevice parent;
};

struct GstCamera3DeviceClass {
    GstDeviceClass parent;
};

G_DEFINE_TYPE(GstCamera3Device, gst_camera3_device, GST_TYPE_DEVICE)

namespace camera3 {
namespace {

constexpr const char *kSourceFactory = "camera3src";

// The rates of one format and size share a structure.
Ref<GstCaps> capsOfCameraModes(const std::vector<ModeRange> &ranges)
{
    Ref<GstCaps> caps(gst_caps_new_empty());
    for (auto first = ranges.begin(); first != ranges.end();) {
        const auto last = std::find_if(first, ranges.end(), [&](const ModeRange &other) {
            return other.format != first->format || other.minSize != first->minSize ||
                   other.maxSize != first->maxSize;
        });
        Ref<GstStructure> structure = structureFromRange(*first);
        if (last - first > 1) {
            std::vector<Fraction> rates(last - first);
            std::transform(first, last, rates.begin(), std::mem_fn(&ModeRange::maxRate));
            std::ranges::sort(rates, std::greater());
            Value list(GST_TYPE_LIST);
            for (const Fraction rate : rates) {
                Value item(GST_TYPE_FRACTION);
                gst_value_set_fraction(item.get(), rate.numerator, rate.denominator);
                item.appendTo(list);
            }
            list.moveInto(structure.get(), "framerate");
        }
        gst_caps_append_structure(caps.get(), structure.release());
        first = last;
    }
    return caps;
}

Ref<GstStructure> propertiesOfCamera(const CameraDescription &camera)
{
    Ref<GstStructure> properties(gst_structure_new_empty("camera3deviceprovider"));
    for (const auto &[key, text] : camera.properties)
        gst_structure_set(properties.get(), key.c_str(), G_TYPE_STRING,
                          Ref<gchar>(g_utf8_make_valid(text.c_str(), -1)).get(), nullptr);
    for (const auto &[key, number] : camera.numericProperties)
        gst_structure_set(properties.get(), key.c_str(), G_TYPE_UINT, guint(number), nullptr);
    return properties;
}

gboolean pointElementAtDevice(GstDevice *device, GstElement *element)
{
    GstElementFactory *factory = gst_element_get_factory(element);
    if (!factory || !g_str_equal(GST_OBJECT_NAME(factory), kSourceFactory))
        return false;
    const Ref<GstStructure> properties(gst_device_get_properties(device));
    g_object_set(element, "device", gst_structure_get_string(properties.get(), "device.path"), nullptr);
    return true;
}

GstElement *createElementForDevice(GstDevice *device, const gchar *name)
{
    GstElement *element = gst_element_factory_make(kSourceFactory, name);
    if (element)
        pointElementAtDevice(device, element);
    return element;
}

} // namespace

Ref<GstDevice> makeCameraDevice(const CameraDescription &camera)
{
    try {
        const CameraModes modes = camera.queryModes();
        Ref<GstCaps> caps = capsOfCameraModes(modes.ranges);
        if (gst_caps_is_empty(caps.get()))
            return nullptr;
        if (modes.exportsDmaBuf || canAllocateDmaBufs())
            caps = withDmaBufForms(caps.get());
        const Ref<gchar> name(g_utf8_make_valid(camera.name.c_str(), -1));
        gpointer device = g_object_new(gst_camera3_device_get_type(), "display-name", name.get(),
                                       "device-class", "Video/Source", "caps", caps.get(), "properties",
                                       propertiesOfCamera(camera).get(), nullptr);
        return Ref<GstDevice>(GST_DEVICE(gst_object_ref_sink(device)));
    } catch (const Error &error) {
        GST_INFO("Not listed: %s", error.what());
        return nullptr;
    }
}

} // namespace camera3

static void gst_camera3_device_class_init(GstCamera3DeviceClass *klass)
{
    klass->parent.create_element = camera3::createElementForDevice;
    klass->parent.reconfigure_element = camera3::pointElementAtDevice;
}

static void gst_camera3_device_init(GstCamera3Device *) {}
