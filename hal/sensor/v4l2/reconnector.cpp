#include "hal/sensor/v4l2/reconnector.h"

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

Reconnector::Reconnector(CameraDescription camera) : camera_(std::move(camera))
{
    for (const CameraDescription &other : listCaptureNodes()) {
        if (other.identity == camera_.identity && portOf(other) != portOf(camera_))
            portsOfTwins_.insert(portOf(other));
    }
}

bool Reconnector::wait(const Event &interrupt, const std::function<void(const std::string &path)> &resume)
{
    WaitResult result = watch_ ? watch_->wait(kRetryDelay, interrupt) : WaitResult::Ready;
    if (!watch_)
        watch_.emplace();
    for (; result != WaitResult::Interrupted; result = watch_->wait(kRetryDelay, interrupt)) {
        const std::string likeliest = refusedAt_.empty() ? camera_.device : refusedAt_;
        for (const std::string &path :
             result == WaitResult::Ready ? listVideoNodes() : std::vector{likeliest}) {
            if (attempt(path, resume)) {
                watch_.reset();
                refusedAt_.clear();
                return true;
            }
        }
    }
    return false;
}

bool Reconnector::attempt(const std::string &path, const std::function<void(const std::string &path)> &resume)
{
    try {
        CameraDescription found = describeCamera(path);
        if (found.identity != camera_.identity || portsOfTwins_.contains(portOf(found)))
            return false;
        refusedAt_ = path;
        resume(path);
        camera_ = std::move(found);
        return true;
    } catch (const Error &error) {
        CAMERA3_LOG(Debug, "Not reconnected: %s", error.what());
        return false;
    }
}

} // namespace camera3::v4l2
