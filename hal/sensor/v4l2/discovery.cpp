#include "hal/sensor/v4l2/discovery.h"

#include <algorithm>
#include <filesystem>

#include "hal/base/log.h"
#include "hal/base/thread.h"
#include "hal/sensor/v4l2/buffer_queue.h"
#include "hal/sensor/v4l2/modes.h"
#include "hal/sensor/v4l2/node_watch.h"
#include "hal/sensor/v4l2/video_node.h"

namespace camera3::v4l2 {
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

CameraDescription describeNode(const VideoNode &node)
{
    const v4l2_capability &capability = node.capability();
    const std::string card = textOf(capability.card);
    const std::string bus = textOf(capability.bus_info);
    Properties properties{{"device.api", "v4l2"},
                          {"device.path", node.path()},
                          {"device.subsystem", "video4linux"},
                          {"v4l2.device.driver", textOf(capability.driver)},
                          {"v4l2.device.card", card},
                          {"v4l2.device.bus_info", bus}};
    std::map<std::string, uint32_t> numbers{{"v4l2.device.version", capability.version},
                                            {"v4l2.device.capabilities", capability.capabilities},
                                            {"v4l2.device.device_caps", node.nodeCapabilities()}};

    const UdevRef<udev> context(udev_new());
    const UdevRef<udev_device> device(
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
    const auto queryModes = [path = node.path()] {
        const VideoNode opened(path);
        return CameraModes{enumerateModes(opened).ranges, canExportBuffers(opened)};
    };
    return {node.path(),        node.name(),   join(identity, "/"), std::move(properties),
            std::move(numbers), isKnownToUdev, queryModes};
}

void forEachCaptureNode(const std::function<void(const VideoNode &)> &visit)
{
    for (const std::string &path : listVideoNodes()) {
        try {
            visit(VideoNode(path));
        } catch (const Error &error) {
            CAMERA3_LOG(Debug, "Not listed: %s", error.what());
        }
    }
}

bool listHas(const std::vector<CameraDescription> &cameras, const CameraDescription &camera)
{
    return std::ranges::any_of(cameras, [&](const CameraDescription &other) {
        return other.device == camera.device && other.identity == camera.identity;
    });
}

class NodeMonitor {
public:
    NodeMonitor(std::vector<CameraDescription> known, CameraLook look, CameraListener listener)
        : known_(std::move(known)), look_(std::move(look)), listener_(std::move(listener)),
          thread_("camera3-monitor", [this] { run(); })
    {
    }
    ~NodeMonitor() { stop_.signal(); }

private:
    void run()
    {
        constexpr auto kLookAgainAfter = std::chrono::milliseconds(500);
        // The first look catches what changed before the watch began.
        for (WaitResult result = WaitResult::Ready; result != WaitResult::Interrupted;
             result = watch_.wait(udevDeadline_ ? std::optional(kLookAgainAfter) : std::nullopt, stop_)) {
            if (result == WaitResult::Ready || udevDeadline_)
                reportChanges();
        }
    }

    // Until udev has seen a new node, it lacks its properties and its links in /dev/v4l.
    // A udev that is stuck, or blind to this container's nodes, delays a camera but does not hide it.
    std::vector<CameraDescription> listCompleteCameras()
    {
        const Clock::time_point deadline = udevDeadline_.value_or(Clock::now() + std::chrono::seconds(5));
        const bool waits = udevIsRunning() && Clock::now() < deadline;
        std::vector<CameraDescription> cameras = look_();
        const size_t early = std::erase_if(cameras, [&](const CameraDescription &camera) {
            return waits && !camera.isComplete && !listHas(known_, camera);
        });
        udevDeadline_ = early ? std::optional(deadline) : std::nullopt;
        return cameras;
    }

    void reportChanges()
    {
        const std::vector<CameraDescription> before = std::exchange(known_, listCompleteCameras());
        for (const CameraDescription &camera : before) {
            if (!listHas(known_, camera))
                listener_(camera, false);
        }
        for (const CameraDescription &camera : known_) {
            if (!listHas(before, camera))
                listener_(camera, true);
        }
    }

    std::optional<Clock::time_point> udevDeadline_;
    std::vector<CameraDescription> known_;
    CameraLook look_;
    CameraListener listener_;
    NodeWatch watch_;
    Event stop_;
    Thread thread_;
};

} // namespace

bool namesNode(const std::string &device)
{
    namespace fs = std::filesystem;
    std::error_code ignored;
    const fs::file_status status = fs::status(device, ignored);
    if (device.empty() || fs::is_character_file(status))
        return true;
    // A camera that is unplugged has no node, and a link to it leads nowhere.
    return !fs::is_regular_file(status) && !fs::is_directory(status) && !device.starts_with("/dev/shm/") &&
           (device.starts_with("/dev/") || fs::read_symlink(device, ignored).string().starts_with("/dev/"));
}

CameraDescription describeCamera(const std::string &path)
{
    return describeNode(VideoNode(path));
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

std::vector<CameraDescription> listCaptureNodes()
{
    std::vector<CameraDescription> cameras;
    forEachCaptureNode([&](const VideoNode &node) {
        if (!node.belongsToImageProcessor())
            cameras.push_back(describeNode(node));
    });
    return cameras;
}

std::vector<dev_t> listImageProcessorNodes()
{
    std::vector<dev_t> numbers;
    forEachCaptureNode([&](const VideoNode &node) {
        if (node.belongsToImageProcessor())
            numbers.push_back(node.deviceNumber());
    });
    return numbers;
}

std::shared_ptr<void> watchNodes(std::vector<CameraDescription> known, CameraLook look,
                                 CameraListener listener)
{
    return std::make_shared<NodeMonitor>(std::move(known), std::move(look), std::move(listener));
}

} // namespace camera3::v4l2
