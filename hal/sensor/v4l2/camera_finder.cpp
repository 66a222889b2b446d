#include "hal/sensor/v4l2/camera_finder.h"

#include "hal/base/log.h"

namespace camera3::v4l2 {

// A camera may also recover under its old node, or be let go by another program, with no event.
constexpr std::chrono::milliseconds kRetryDelay{400};
// The calls to a camera that is being unplugged fail a little before its node says that it is gone.
constexpr std::chrono::milliseconds kUnplugGrace{200};

bool failedByUnplugging(const Driver &driver, const Error &error, const Event *interrupt)
{
    if (!driver.gone() && (error.kind() == ErrorKind::Io || error.kind() == ErrorKind::Disconnected))
        waitReadable(-1, kUnplugGrace, interrupt);
    return driver.gone();
}

static const std::string &portOf(const CameraDescription &camera)
{
    return camera.properties.at("v4l2.device.bus_info");
}

CameraFinder::CameraFinder(CameraDescription camera) : camera_(std::move(camera))
{
    for (const CameraDescription &other : listCaptureNodes()) {
        if (other.identity == camera_.identity && portOf(other) != portOf(camera_))
            portsOfTwins_.insert(portOf(other));
    }
}

std::optional<std::string> CameraFinder::nextNode(const Event &interrupt)
{
    for (;;) {
        while (!nodesToTry_.empty()) {
            std::string path = std::move(nodesToTry_.front());
            nodesToTry_.pop_front();
            if (isOurCamera(path))
                return path;
        }
        const WaitResult result = watch_ ? watch_->wait(kRetryDelay, interrupt) : WaitResult::Ready;
        if (result == WaitResult::Interrupted)
            return std::nullopt;
        if (!watch_)
            watch_.emplace();
        const auto nodes = result == WaitResult::Ready ? listVideoNodes() : std::vector{camera_.device};
        nodesToTry_.assign(nodes.begin(), nodes.end());
    }
}

void CameraFinder::endSearch()
{
    watch_.reset();
    nodesToTry_.clear();
}

bool CameraFinder::isOurCamera(const std::string &path)
{
    try {
        CameraDescription found = describeCamera(path);
        if (found.identity != camera_.identity || portsOfTwins_.contains(portOf(found)))
            return false;
        camera_ = std::move(found);
        return true;
    } catch (const Error &error) {
        CAMERA3_LOG(Debug, "Not reconnected: %s", error.what());
        return false;
    }
}

} // namespace camera3::v4l2
