// camera3deviceprovider with real nodes.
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
    CHECK_EQ(gst_caps_get_size(caps.get()), 5);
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

} // namespace camera3::guest
