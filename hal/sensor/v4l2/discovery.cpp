#include "hal/sensor/v4l2/discovery.h"

#include <algorithm>
#include <filesystem>

#include "hal/base/log.h"
#include "hal/base/thread.h"
#include "hal/sensor/v4l2/node_watch.h"
#include "hal/sensor/v4l2/video_node.h"

namespace camera3 {
namespace {

using Properties = std::map<std::string, std::string>;

std::string sysfsAttribute(udev_device *device, const char *name)
{
    const char *value = device ? udev_device_get_sysattr_value(device, name) : nullptr;
    return std::string(trimmed(value ? value : ""));
}

// The first value that is not empty stays.
void offerProperty(Properties &properties, const char *key, const std::string &value)
{
    if (!value.empty())
        properties.emplace(key, value);
}

void addUdevProperties(Properties &properties, udev_device *device)
{
    constexpr std::pair<const char *, const char *> kFromUdev[] = {
        {"device.bus_path", "ID_PATH"},       {"device.bus", "ID_BUS"},
        {"device.vendor.id", "ID_VENDOR_ID"}, {"device.vendor.name", "ID_VENDOR_FROM_DATABASE"},
        {"device.product.id", "ID_MODEL_ID"}, {"device.product.name", "ID_V4L_PRODUCT"},
        {"device.serial", "ID_SERIAL"},       {"device.capabilities", "ID_V4L_CAPABILITIES"},
    };
    properties["sysfs.path"] = udev_device_get_syspath(device);
    for (const auto &[key, name] : kFromUdev) {
        const char *value = udev_device_get_property_value(device, name);
        offerProperty(properties, key, value ? value : "");
    }
}

// From sysfs, which is there even where no udev runs.
void addUsbProperties(Properties &properties, udev_device *usb)
{
    offerProperty(properties, "device.bus", "usb");
    offerProperty(properties, "device.vendor.id", sysfsAttribute(usb, "idVendor"));
    offerProperty(properties, "device.vendor.name", sysfsAttribute(usb, "manufacturer"));
    offerProperty(properties, "device.product.id", sysfsAttribute(usb, "idProduct"));
    offerProperty(properties, "device.product.name", sysfsAttribute(usb, "product"));
    offerProperty(properties, "device.serial", sysfsAttribute(usb, "serial"));
}

// As in "1.0" from .../1-2:1.0/video4linux/video0. It is read from the path, because an interface loses its
// attributes while its camera is being unplugged and the node still answers.
std::string usbInterfaceOf(udev_device *device, udev_device *usb)
{
    std::string_view below = udev_device_get_syspath(device);
    below.remove_prefix(std::strlen(udev_device_get_syspath(usb)) + 1);
    below = below.substr(0, below.find('/'));
    return std::string(below.substr(below.find(':') + 1));
}

CameraNode describeNode(const v4l2::VideoNode &node)
{
    const v4l2_capability &capability = node.capability();
    const std::string card = v4l2::textOf(capability.card);
    const std::string bus = v4l2::textOf(capability.bus_info);
    Properties properties{{"device.api", "v4l2"},
                          {"device.path", node.path()},
                          {"device.subsystem", "video4linux"},
                          {"v4l2.device.driver", v4l2::textOf(capability.driver)},
                          {"v4l2.device.card", card},
                          {"v4l2.device.bus_info", bus},
                          {"v4l2.device.version", std::to_string(capability.version)},
                          {"v4l2.device.capabilities", std::to_string(capability.capabilities)},
                          {"v4l2.device.device_caps", std::to_string(node.nodeCapabilities())}};

    const v4l2::UdevRef<udev> context(udev_new());
    const v4l2::UdevRef<udev_device> device(
        context ? udev_device_new_from_devnum(context.get(), 'c', node.deviceNumber()) : nullptr);
    const bool isKnownToUdev = device && udev_device_get_is_initialized(device.get()) > 0;
    if (device)
        addUdevProperties(properties, device.get());

    // A USB camera is the same camera in any port. The interface and the index tell its sensors apart.
    std::vector<std::string> identity{card, sysfsAttribute(device.get(), "index")};
    if (udev_device *usb =
            device ? udev_device_get_parent_with_subsystem_devtype(device.get(), "usb", "usb_device")
                   : nullptr) {
        addUsbProperties(properties, usb);
        for (const char *name : {"idVendor", "idProduct", "serial"})
            identity.push_back(sysfsAttribute(usb, name));
        identity.push_back(usbInterfaceOf(device.get(), usb));
    } else {
        identity.push_back(bus);
    }
    // The rest of sysfs goes only after the node has stopped answering, so this vouches for all that was
    // read.
    if (node.gone())
        throw node.unplugged();
    offerProperty(properties, "device.product.name", node.name());
    offerProperty(properties, "device.bus_path", bus);
    return {node.path(), node.name(), join(identity, "/"), std::move(properties), isKnownToUdev};
}

bool listHas(const std::vector<CameraNode> &cameras, const CameraNode &camera)
{
    return std::ranges::any_of(cameras, [&](const CameraNode &other) {
        return other.path == camera.path && other.identity == camera.identity;
    });
}

} // namespace

CameraNode describeCamera(const std::string &path)
{
    return describeNode(v4l2::VideoNode(path));
}

std::vector<std::string> listVideoNodes()
{
    constexpr std::string_view kPrefix = "/dev/video";
    std::vector<std::string> paths;
    std::error_code error;
    for (std::filesystem::directory_iterator entry("/dev", error), end; entry != end;
         entry.increment(error)) {
        const std::string &path = entry->path().native();
        if (path.starts_with(kPrefix) && path.size() > kPrefix.size() &&
            path.find_first_not_of("0123456789", kPrefix.size()) == std::string::npos)
            paths.push_back(path);
    }
    std::ranges::sort(paths, {}, [](const std::string &path) { return std::pair(path.size(), path); });
    return paths;
}

std::vector<CameraNode> listCameras()
{
    std::vector<CameraNode> cameras;
    for (const std::string &path : listVideoNodes()) {
        try {
            // The nodes of an image processor give nothing until somebody has set up their media graph.
            const v4l2::VideoNode node(path);
            if (!(node.nodeCapabilities() & V4L2_CAP_IO_MC))
                cameras.push_back(describeNode(node));
        } catch (const Error &error) {
            CAMERA3_LOG(Debug, "Not listed: %s", error.what());
        }
    }
    return cameras;
}

class CameraMonitor::Impl {
public:
    Impl(std::vector<CameraNode> known, Listener listener)
        : known_(std::move(known)), listener_(std::move(listener)),
          thread_("camera3-monitor", [this] { run(); })
    {
    }
    ~Impl() { stop_.signal(); }

private:
    void run()
    {
        // The first look catches what changed before the watch began.
        for (WaitResult result = WaitResult::Ready; result != WaitResult::Interrupted;
             result = watch_.wait(std::nullopt, stop_)) {
            if (result == WaitResult::Ready)
                reportChanges();
        }
    }

    // Until udev has seen a new node, it lacks its properties and its links in /dev/v4l.
    // A udev that is stuck, or blind to this container's nodes, delays a camera but does not hide it.
    std::vector<CameraNode> listOnceUdevIsDone()
    {
        constexpr auto kLookEvery = std::chrono::milliseconds(50);
        const Clock::time_point deadline = Clock::now() + std::chrono::seconds(5);
        const auto isEarly = [&](const CameraNode &camera) {
            return !listHas(known_, camera) && !camera.isKnownToUdev;
        };
        for (;;) {
            std::vector<CameraNode> cameras = listCameras();
            if (!v4l2::udevIsRunning() || std::ranges::none_of(cameras, isEarly) || Clock::now() > deadline ||
                waitReadable(-1, kLookEvery, &stop_) == WaitResult::Interrupted)
                return cameras;
        }
    }

    void reportChanges()
    {
        const std::vector<CameraNode> before = std::exchange(known_, listOnceUdevIsDone());
        for (const CameraNode &camera : before) {
            if (!listHas(known_, camera))
                listener_(camera, false);
        }
        for (const CameraNode &camera : known_) {
            if (!listHas(before, camera))
                listener_(camera, true);
        }
    }

    std::vector<CameraNode> known_;
    Listener listener_;
    v4l2::NodeWatch watch_;
    Event stop_;
    Thread thread_;
};

CameraMonitor::CameraMonitor(std::vector<CameraNode> known, Listener listener)
    : impl_(std::make_unique<Impl>(std::move(known), std::move(listener)))
{
}

CameraMonitor::~CameraMonitor() = default;

} // namespace camera3
