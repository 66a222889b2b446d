#include "gst/provider/provider.h"

#include <utility>

#include "gst/common/report.h"
#include "gst/provider/device.h"

namespace camera3 {

// Keeps a started provider's list up to date.
class DeviceTracker {
public:
    explicit DeviceTracker(GstDeviceProvider *provider) : provider_(provider)
    {
        // Those who start a provider expect the present cameras at once.
        const std::vector<CameraDescription> cameras = listCameras();
        for (const CameraDescription &camera : cameras)
            update(camera, true);
        monitor_ = std::make_unique<CameraMonitor>(
            cameras, [this](const CameraDescription &camera, bool present) { update(camera, present); });
    }

private:
    void update(const CameraDescription &camera, bool present)
    {
        if (const auto old = devices_.extract(camera.device))
            gst_device_provider_device_remove(provider_, old.mapped().get());
        if (Ref<GstDevice> device = present ? makeCameraDevice(camera) : nullptr) {
            gst_device_provider_device_add(provider_, device.get());
            devices_[camera.device] = std::move(device);
        }
    }

    GstDeviceProvider *provider_;
    std::map<std::string, Ref<GstDevice>> devices_;
    std::unique_ptr<CameraMonitor> monitor_;
};

} // namespace camera3

struct GstCamera3DeviceProvider {
    GstDeviceProvider parent;
    // Owned, from start to stop.
    camera3::DeviceTracker *tracker;
};

struct GstCamera3DeviceProviderClass {
    GstDeviceProviderClass parent;
};

G_DEFINE_TYPE(GstCamera3DeviceProvider, gst_camera3_device_provider, GST_TYPE_DEVICE_PROVIDER)

static camera3::DeviceTracker *&trackerOf(GstDeviceProvider *provider)
{
    return reinterpret_cast<GstCamera3DeviceProvider *>(provider)->tracker;
}

static GList *probeCameras(GstDeviceProvider *provider)
{
    GList *devices = nullptr;
    try {
        for (const camera3::CameraDescription &camera : camera3::listCameras()) {
            if (camera3::Ref<GstDevice> device = camera3::makeCameraDevice(camera)) {
                g_object_force_floating(G_OBJECT(device.get()));
                devices = g_list_append(devices, device.release());
            }
        }
    } catch (...) {
        GST_WARNING_OBJECT(provider, "%s", camera3::Error::current().what());
    }
    return devices;
}

static gboolean startTrackingCameras(GstDeviceProvider *provider)
{
    try {
        trackerOf(provider) = new camera3::DeviceTracker(provider);
        return true;
    } catch (...) {
        GST_WARNING_OBJECT(provider, "%s", camera3::Error::current().what());
        return false;
    }
}

static void stopTrackingCameras(GstDeviceProvider *provider)
{
    delete std::exchange(trackerOf(provider), nullptr);
}

static void gst_camera3_device_provider_class_init(GstCamera3DeviceProviderClass *klass)
{
    klass->parent.probe = probeCameras;
    klass->parent.start = startTrackingCameras;
    klass->parent.stop = stopTrackingCameras;
    gst_device_provider_class_set_static_metadata(&klass->parent, "camera3 device provider", "Source/Video",
                                                  "Lists cameras for camera3src, with hot-plug",
                                                  "The gst-camera3 authors");
}

static void gst_camera3_device_provider_init(GstCamera3DeviceProvider *) {}

bool camera3::registerDeviceProvider(GstPlugin *plugin)
{
    // The lowest rank that device monitors use, so that the stock providers' devices come first.
    return gst_device_provider_register(plugin, "camera3deviceprovider", GST_RANK_MARGINAL,
                                        gst_camera3_device_provider_get_type());
}
