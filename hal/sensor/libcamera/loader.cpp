#include "hal/sensor/libcamera/loader.h"

#include <algorithm>
#include <dlfcn.h>
#include <filesystem>
#include <sys/stat.h>

#include "hal/base/error.h"
#include "hal/base/locate.h"
#include "hal/sensor/libcamera/backend.h"
#include "hal/sensor/v4l2/discovery.h"

namespace camera3::libcam {
namespace {

const Backend &loadBackend()
{
    const std::string path = locateOwnLibrary("camera3-libcamera.so", "hal/sensor/libcamera/backend");
    // It is never unloaded, since frames that it has lent may live for any time.
    void *library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
    void *entry = library ? dlsym(library, "camera3_libcamera_backend") : nullptr;
    const char *fault = entry ? nullptr : dlerror();
    const Backend *backend =
        entry ? reinterpret_cast<decltype(&camera3_libcamera_backend)>(entry)(CAMERA3_VERSION, logHook())
              : nullptr;
    if (!backend)
        throw Error(ErrorKind::NotFound,
                    "Support for libcamera is not installed (" +
                        (fault ? fault : path + " is of another version") +
                        "). Install the package gstreamer1.0-camera3-libcamera, or build gst-camera3 with "
                        "libcamera-dev 0.4 or newer");
    return *backend;
}

// The back end takes a camera's id or model without the prefix, and an empty name for the first camera.
std::string nameOf(const std::string &device)
{
    return device.starts_with(kIdPrefix) ? device.substr(kIdPrefix.size()) : "";
}

bool hasVirtualCameras()
{
    return std::ranges::any_of(std::array{"/usr", "/usr/local"}, [](const std::string &prefix) {
        std::error_code ignored;
        return std::filesystem::exists(prefix + "/share/libcamera/pipeline/virtual/virtual.yaml", ignored);
    });
}

// libcamera is not started where it could find only webcams.
std::vector<CameraDescription> askLibcamera()
{
    const std::vector<dev_t> processors = v4l2::listImageProcessorNodes();
    if (processors.empty() && !hasVirtualCameras())
        return {};
    return loadBackend().list([&](std::span<const dev_t> nodes) {
        return nodes.empty() || std::ranges::find_first_of(nodes, processors) != nodes.end();
    });
}

// libcamera sees a change only once udev has, which takes a moment.
constexpr auto kUdevDelay = std::chrono::seconds(5);

// A sensor behind a media controller has such a node, from the moment that its pipeline is whole. A webcam
// has none. Each comes with the time at which it was made.
using Subdevices = std::map<std::string, std::filesystem::file_time_type>;

Subdevices listSubdevices()
{
    Subdevices nodes;
    std::error_code error;
    for (std::filesystem::directory_iterator entry("/dev", error), end; entry != end;
         entry.increment(error)) {
        if (entry->path().filename().native().starts_with("v4l-subdev"))
            nodes[entry->path()] = entry->last_write_time(error);
    }
    return nodes;
}

// While libcamera runs for us, nobody else in the process can start it. So it is not kept running for its
// hot-plug signals, and is asked again only when a sensor has come or gone.
class Follower {
public:
    explicit Follower(std::vector<CameraDescription> known) : known_(std::move(known))
    {
        // The list that we were given may have missed a sensor that has only just come.
        const auto now = std::filesystem::file_time_type::clock::now();
        std::erase_if(seen_,
                      [&](const auto &node) { return std::chrono::abs(now - node.second) < kUdevDelay; });
    }

    std::vector<CameraDescription> operator()()
    {
        if (Subdevices nodes = listSubdevices(); nodes != seen_) {
            seen_ = std::move(nodes);
            askUntil_ = Clock::now() + kUdevDelay;
        }
        try {
            if (Clock::now() < askUntil_)
                known_ = askLibcamera();
        } catch (const Error &error) {
            CAMERA3_LOG(Info, "libcamera's cameras are not followed: %s", error.what());
        }
        return known_;
    }

private:
    std::vector<CameraDescription> known_;
    Subdevices seen_ = listSubdevices();
    Clock::time_point askUntil_;
};

} // namespace

bool namesCamera(const std::string &device)
{
    return device == kFirstCamera || device.starts_with(kIdPrefix);
}

bool hasCamera(const std::string &device)
{
    try {
        return bool(openCamera(device, {}));
    } catch (const Error &) {
        return false;
    }
}

std::unique_ptr<Sensor> openCamera(const std::string &device, const SensorOptions &options)
{
    return loadBackend().open(nameOf(device), options);
}

// libcamera lists the receiver's nodes first. Later ones may be an image processor's, which all cameras use.
std::optional<std::string> captureNodeOf(const std::string &device)
try {
    const std::vector<dev_t> nodes = loadBackend().videoNodes(nameOf(device));
    for (const std::string &path : v4l2::listVideoNodes()) {
        if (struct stat status{};
            !nodes.empty() && stat(path.c_str(), &status) == 0 && status.st_rdev == nodes[0])
            return path;
    }
    return std::nullopt;
} catch (const Error &error) {
    CAMERA3_LOG(Info, "The node of %s is not known: %s", device.c_str(), error.what());
    return std::nullopt;
}

std::vector<CameraDescription> listCameras()
{
    try {
        return askLibcamera();
    } catch (const Error &error) {
        CAMERA3_LOG(Info, "libcamera's cameras are not listed: %s", error.what());
        return {};
    }
}

CameraLook followCameras(std::vector<CameraDescription> known)
{
    return Follower(std::move(known));
}

} // namespace camera3::libcam
