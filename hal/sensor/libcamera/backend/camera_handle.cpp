#include "hal/sensor/libcamera/backend/camera_handle.h"

#include <algorithm>
#include <climits>
#include <filesystem>
#include <libcamera/property_ids.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "hal/sensor/libcamera/backend.h"
#include "hal/sensor/libcamera/backend/libcamera_versions.h"
#include "hal/sensor/libcamera/backend/manager.h"

namespace camera3::libcam {

namespace properties = libcamera::properties;

static std::filesystem::path sysfsOf(dev_t node)
{
    return strprintf("/sys/dev/char/%u:%u", major(node), minor(node));
}

// Empty if the node has none.
static std::string driverOf(dev_t node)
{
    std::string target(PATH_MAX, '\0');
    target.resize(std::max<ssize_t>(
        readlink((sysfsOf(node) / "device/driver").c_str(), target.data(), target.size()), 0));
    return std::filesystem::path(target).filename();
}

CameraHandle::CameraHandle(std::shared_ptr<libcamera::CameraManager> manager,
                           std::shared_ptr<libcamera::Camera> camera)
    : manager_(std::move(manager)), camera_(std::move(camera))
{
    const std::lock_guard lock(configuring);
    properties_ = camera_->properties();
    for (const dev_t node : videoNodes())
        drivers_.insert(driverOf(node));
}

bool CameraHandle::ignoresFrameDuration() const
{
    return ignoresCrop() || (drivers_.contains("rkisp1") && !kRkisp1SetsFrameDuration);
}

bool CameraHandle::isOnRaspberryPi() const
{
    return std::ranges::any_of(drivers_, [](const std::string &driver) {
        return driver.starts_with("unicam") || driver.starts_with("rp1-cfe");
    });
}

std::vector<CameraHandle> CameraHandle::all()
{
    const std::shared_ptr<libcamera::CameraManager> manager = shareManager();
    std::vector<CameraHandle> cameras;
    for (std::shared_ptr<libcamera::Camera> &camera : manager->cameras())
        cameras.push_back({manager, std::move(camera)});
    return cameras;
}

CameraHandle CameraHandle::named(const std::string &name)
{
    const std::vector<CameraHandle> cameras = all();
    if (cameras.empty())
        throw Error(
            ErrorKind::NotFound,
            "libcamera finds no camera. Check that one is connected, that udev runs, and that the user "
            "may open /dev/media*, usually as a member of \"video\"");
    auto found = std::ranges::find_if(
        cameras, [&](const CameraHandle &one) { return name.empty() || one->id() == name; });
    if (found == cameras.end())
        found = std::ranges::find(cameras, name, &CameraHandle::model);
    if (found != cameras.end())
        return *found;

    std::vector<std::string> labels(cameras.size());
    std::ranges::transform(cameras, labels.begin(), &CameraHandle::label);
    throw Error(ErrorKind::NotFound,
                "libcamera has no camera with the id or model " + name + ". It has " + join(labels));
}

std::string CameraHandle::device() const
{
    return std::string(kIdPrefix) + camera_->id();
}

std::string CameraHandle::model() const
{
    const auto model = properties_.get(properties::Model);
    return model ? std::string(*model) : camera_->id();
}

std::string CameraHandle::label() const
{
    return model() + " (" + device() + ")";
}

Facing CameraHandle::facing() const
{
    switch (properties_.get(properties::Location).value_or(properties::CameraLocationExternal)) {
    case properties::CameraLocationFront: return Facing::Front;
    case properties::CameraLocationBack: return Facing::Back;
    default: return Facing::External;
    }
}

std::vector<dev_t> CameraHandle::videoNodes() const
{
    const auto nodes = properties_.get(properties::SystemDevices);
    return nodes ? std::vector<dev_t>(nodes->begin(), nodes->end()) : std::vector<dev_t>();
}

CameraClaim CameraHandle::claim() const
{
    require(camera_->acquire(), "take the camera");
    return CameraClaim(camera_.get());
}

void CameraHandle::onItsThread(const std::function<void()> &work) const
{
    std::exception_ptr failure;
    const auto guarded = [&] {
        try {
            work();
        } catch (...) {
            failure = std::current_exception();
        }
    };
    libcamera::Signal<> call;
    call.connect(camera_.get(), guarded, libcamera::ConnectionTypeBlocking);
    call.emit();
    if (failure)
        std::rethrow_exception(failure);
}

bool CameraHandle::isGone() const
{
    const auto isMissing = [](dev_t node) { return access(sysfsOf(node).c_str(), F_OK) < 0; };
    return manager_->get(camera_->id()) != camera_ || std::ranges::any_of(videoNodes(), isMissing);
}

CameraLost CameraHandle::unplugged(SourceLocation where) const
{
    return CameraLost::unplugged(label(), where);
}

void CameraHandle::require(int status, const char *action) const
{
    if (status >= 0)
        return;
    if (isGone())
        throw unplugged();
    if (status == -EBUSY)
        throw Error(ErrorKind::Busy, "The camera " + label() +
                                         " is busy: another program or element is using it. Close that one; "
                                         "`fuser -v /dev/media* /dev/video*` names it");
    const Error cause = Error::fromErrno(-status, strprintf("Cannot %s on %s", action, label().c_str()));
    throw Error(cause.kind() == ErrorKind::NoSpace ? cause.kind() : ErrorKind::Io,
                cause.what() + std::string(cause.kind() == ErrorKind::NoSpace
                                               ? ". Choose a smaller mode with sensor-caps"
                                               : ". LIBCAMERA_LOG_LEVELS=*:WARN makes libcamera tell why"));
}

} // namespace camera3::libcam
