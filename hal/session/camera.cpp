#include "hal/session/camera.h"

#include <utility>

#include "hal/base/error_event.h"
#include "hal/base/log.h"

namespace camera3 {

Camera::Camera(Module &module, const std::optional<std::string> &description, const Metadata &options)
    : module_(module)
{
    const camera3_camera_source_t source{description ? description->c_str() : nullptr, options.raw(), onEvent,
                                         this};
    camera3_added_camera_t added{};
    if (const int status = module.addCamera()(&source, &added))
        throw explain(Error::fromErrno(-status, "Cannot open the camera"));
    static_cast<camera3_added_camera_t &>(added_) = added;
    id_ = added.id;
    readInfo();

    abilities_ = {.isOwnModule = true,
                  .canWait = characteristics_.get(tags::vendor::info::freeRunning) == 0,
                  .exportsDmaBufs = characteristics_.get(tags::vendor::info::exportsDmaBuf).value_or(0) != 0,
                  .isReplay = characteristics_.has(tags::vendor::info::duration)};
}

Camera::Camera(Module &module, const std::string &id) : module_(module), id_(module.findCamera(id))
{
    readInfo();
}

std::string Camera::name() const
{
    return module_.addCamera() ? characteristics_.text(tags::vendor::info::path) : std::to_string(id_);
}

Camera::Added::~Added()
{
    if (remove)
        remove(id);
}

void Camera::readInfo()
{
    const std::string name = strprintf("camera %d of the module %s", id_, module_.name().c_str());
    camera_info_t info{};
    if (const int status = module_.abi().get_camera_info(id_, &info))
        throw explain(Error::fromErrno(std::abs(status), "Cannot query " + name));

    deviceVersion_ = info.device_version;
    if (deviceVersion_ < CAMERA_DEVICE_API_VERSION_3_0 || deviceVersion_ > CAMERA_DEVICE_API_VERSION_3_6)
        throw Error(ErrorKind::Unsupported,
                    strprintf("Cannot host %s: its device API is %u.%u, not 3.0 to 3.6", name.c_str(),
                              deviceVersion_ >> 8, deviceVersion_ & 0xFF));
    try {
        characteristics_ = Metadata::copyOf(info.static_camera_characteristics);
    } catch (const Error &error) {
        throw Error(ErrorKind::Contract,
                    "The static metadata of " + name + " breaks rule MOD-5. " + error.what());
    }
    managesBuffers_ = deviceVersion_ >= CAMERA_DEVICE_API_VERSION_3_6 &&
                      characteristics_.has(tags::info::supportedBufferManagementVersion);
}

void Camera::onEvent(void *context, const camera3_event_t *event)
{
    Camera &camera = *static_cast<Camera *>(context);
    try {
        if (event->type == CAMERA3_EVENT_ERROR) {
            const std::lock_guard lock(camera.mutex_);
            camera.lastError_ = errorOf(*event);
        } else if (event->type == CAMERA3_EVENT_EXTRA_WRITTEN) {
            camera.lastExtraWrite_ = event->frame_number;
        } else if (camera.listener_) {
            camera.listener_(*event);
        } else if (event->type == CAMERA3_EVENT_WARNING) {
            const std::lock_guard lock(camera.mutex_);
            camera.unheardWarnings_.push_back(errorOf(*event));
        }
    } catch (const std::exception &error) {
        CAMERA3_LOG(Warning, "Missed a camera event: %s", error.what());
    }
}

void Camera::setListener(EventListener listener)
{
    listener_ = std::move(listener);
    if (!listener_)
        return;
    std::unique_lock lock(mutex_);
    const std::vector<Error> warnings = std::exchange(unheardWarnings_, {});
    lock.unlock();
    for (const Error &warning : warnings)
        listener_(eventOf(CAMERA3_EVENT_WARNING, warning));
}

Error Camera::explain(const Error &fallback) const
{
    const std::lock_guard lock(mutex_);
    return lastError_.value_or(fallback);
}

std::vector<UniqueFd> Camera::allocateDmaBufs(size_t size, int count) const
{
    std::vector<int> fds(count);
    std::vector<UniqueFd> buffers;
    buffers.reserve(count);
    const int given = added_.allocate_dmabufs ? added_.allocate_dmabufs(id_, size, count, fds.data()) : 0;
    for (int i = 0; i < given; i++)
        buffers.emplace_back(fds[i]);
    return buffers;
}

} // namespace camera3
