// camera3deviceprovider with real nodes.
#include <filesystem>

#include "gst/common/dmabuf_caps.h"
#include "hal/base/clock.h"
#include "tests/guest/elements.h"

namespace camera3::guest {

static Ref<GstDevice> awaitDeviceMessage(GstBus *bus, GstMessageType type, const std::string &name)
{
    while (true) {
        const Ref<GstMessage> message(gst_bus_timed_pop_filtered(bus, 40 * GST_SECOND, type));
        CHECK(message);
        GstDevice *device = nullptr;
        (type == GST_MESSAGE_DEVICE_ADDED ? gst_message_parse_device_added
                                          : gst_message_parse_device_removed)(message.get(), &device);
        if (Ref<GstDevice> owner(device); takeString(gst_device_get_display_name(device)) == name)
            return owner;
    }
}

static size_t countDevices(GstDeviceProvider *provider)
{
    GList *devices = gst_device_provider_get_devices(provider);
    const size_t count = g_list_length(devices);
    g_list_free_full(devices, gst_object_unref);
    return count;
}

CAMERA3_TEST(theProviderFollowsHotPlugAndLeavesARunningCameraAlone)
{
    test::Pipeline running(vividSource() + branch("src", "video/x-raw", "out"));
    const test::Tap &out = running.tap("out");
    running.play();
    WAIT_UNTIL(out.count() > 0);

    const Ref<GstDeviceProvider> provider(gst_device_provider_factory_get_by_name("camera3deviceprovider"));
    const Ref<GstBus> bus(gst_device_provider_get_bus(provider.get()));
    const size_t before = countDevices(provider.get());
    CHECK(before >= 3);
    CHECK(gst_device_provider_start(provider.get()));
    CHECK_EQ(countDevices(provider.get()), before);

    Webcam webcam("--name Door");
    const Ref<GstDevice> device = awaitDeviceMessage(bus.get(), GST_MESSAGE_DEVICE_ADDED, "Door");
    CHECK_EQ(countDevices(provider.get()), before + 1);
    CHECK(gst_device_has_classes(device.get(), "Video/Source"));
    const Ref<GstCaps> caps(gst_device_get_caps(device.get()));
    CHECK_EQ(gst_caps_get_size(fromMemoryForm(caps.get(), MemoryForm::System).get()), 5);
    const auto lists = [&](const char *wanted) {
        return gst_caps_can_intersect(caps.get(), Ref<GstCaps>(gst_caps_from_string(wanted)).get());
    };
    CHECK(lists("video/x-raw(memory:DMABuf),format=YUY2,width=640"));
    CHECK_EQ(lists("video/x-raw(memory:DMABuf),format=DMA_DRM,drm-format=YUYV,width=640"),
             GST_CHECK_VERSION(1, 24, 0));
    CHECK_CONTAINS(takeString(gst_caps_to_string(caps.get())),
                   "image/jpeg, width=(int)1280, height=(int)720, framerate=(fraction){ 30/1, 15/1, 15/2 }");
    const Ref<GstStructure> properties(gst_device_get_properties(device.get()));
    CHECK_TEXT(gst_structure_get_string(properties.get(), "device.api"), "v4l2");

    const Ref<GstElement> element(
        GST_ELEMENT(gst_object_ref_sink(gst_device_create_element(device.get(), nullptr))));
    gchar *path = nullptr;
    g_object_get(element.get(), "device", &path, nullptr);
    CHECK(takeString(path) == webcam.path());

    webcam.unplug();
    CHECK(awaitDeviceMessage(bus.get(), GST_MESSAGE_DEVICE_REMOVED, "Door") == device);
    gst_device_provider_stop(provider.get());
    const size_t frames = out.count();
    WAIT_UNTIL(out.count() > frames);
    CHECK(running.messages(GST_MESSAGE_ERROR).empty());
}

struct Udev {
    Udev()
    {
        test::runCommand("/lib/systemd/systemd-udevd --daemon >/dev/null 2>&1");
        control("--ping");
    }
    Udev(const Udev &) = delete;
    Udev &operator=(const Udev &) = delete;
    ~Udev()
    {
        limitInotify("128");
        control("--exit");
        test::runCommand("rm -rf /run/udev");
    }

    // In a chroot, as the guest's commands are, udevadm would do nothing and report success.
    static void control(const std::string &option)
    {
        test::runCommand("SYSTEMD_IGNORE_CHROOT=1 udevadm control " + option);
    }

    static void limitInotify(const std::string &instances)
    {
        test::runCommand("echo " + instances + " >/proc/sys/fs/inotify/max_user_instances");
    }
};

CAMERA3_TEST(aStuckUdevDelaysACameraButDoesNotHideIt)
{
    const Udev udev;
    Udev::control("--stop-exec-queue");
    const Ref<GstDeviceProvider> provider(gst_device_provider_factory_get_by_name("camera3deviceprovider"));
    const Ref<GstBus> bus(gst_device_provider_get_bus(provider.get()));
    CHECK(gst_device_provider_start(provider.get()));
    const Clock::time_point before = Clock::now();
    const Webcam webcam("--name Door");
    awaitDeviceMessage(bus.get(), GST_MESSAGE_DEVICE_ADDED, "Door");
    CHECK(Clock::now() - before >= std::chrono::seconds(5));
    gst_device_provider_stop(provider.get());
    Udev::control("--start-exec-queue");
}

CAMERA3_TEST(udevAnnouncesACameraAndItsLinkByIdSurvivesReplugging)
{
    const std::string link = "/dev/v4l/by-id/usb-Example_Door_77-video-index0";
    Webcam("--name LoadsTheDrivers").unplug();
    const Udev udev;
    // So that nothing but udev can tell of a camera.
    Udev::limitInotify("0");
    const Ref<GstDeviceProvider> provider(gst_device_provider_factory_get_by_name("camera3deviceprovider"));
    const Ref<GstBus> bus(gst_device_provider_get_bus(provider.get()));
    CHECK(gst_device_provider_start(provider.get()));

    Webcam webcam("--name Door --serial 77");
    const Ref<GstDevice> device = awaitDeviceMessage(bus.get(), GST_MESSAGE_DEVICE_ADDED, "Door");
    const Ref<GstStructure> properties(gst_device_get_properties(device.get()));
    CHECK_TEXT(gst_structure_get_string(properties.get(), "device.serial"), "Example_Door_77");
    WAIT_UNTIL(std::filesystem::exists(link));
    CHECK_TEXT(std::filesystem::canonical(link), webcam.path());

    test::Pipeline pipeline("camera3src name=c on-disconnect=reconnect device=" + link +
                            " sensor-caps=image/jpeg,width=320,height=240,framerate=15/2" +
                            branch("src", "image/jpeg", "out"));
    const test::Tap &out = pipeline.tap("out");
    pipeline.play();
    WAIT_UNTIL(out.count() > 0);

    webcam.unplug();
    CHECK(awaitDeviceMessage(bus.get(), GST_MESSAGE_DEVICE_REMOVED, "Door") == device);
    WAIT_UNTIL(!pipeline.elementMessages("camera3-disconnected").empty());
    const size_t frames = out.count();
    webcam.plug();
    awaitDeviceMessage(bus.get(), GST_MESSAGE_DEVICE_ADDED, "Door");
    WAIT_UNTIL(out.count() > frames + 2);
    CHECK_EQ(pipeline.elementMessages("camera3-reconnected").size(), 1);
    const std::vector<uint8_t> bars = out.shots().back().rgb();
    CHECK(bars.back() > bars.front() + 40);
    gst_device_provider_stop(provider.get());
}

} // namespace camera3::guest
