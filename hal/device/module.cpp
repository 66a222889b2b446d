#include "hal/device/module.h"

#include <cerrno>
#include <charconv>
#include <cstdlib>
#include <cstring>
#include <map>

#include "hal/base/log.h"
#include "hal/device/camera_list.h"
#include "hal/device/device.h"
#include "hal/device/tags/streams.h"
#include "hal/device/tags/vendor_tag_ops.h"

namespace camera3::device {
namespace {

// Listed cameras have the ids below it.
constexpr int kFirstAddedId = 1 << 20;

class AddedCameras {
public:
    int add(std::shared_ptr<ModuleCamera> camera)
    {
        const std::lock_guard lock(mutex_);
        do
            lastId_ = lastId_ == INT32_MAX ? kFirstAddedId : lastId_ + 1;
        while (cameras_.contains(lastId_));
        cameras_.emplace(lastId_, std::move(camera));
        return lastId_;
    }

    std::shared_ptr<ModuleCamera> find(int id) const
    {
        const std::lock_guard lock(mutex_);
        const auto found = cameras_.find(id);
        return found == cameras_.end() ? nullptr : found->second;
    }

    // The caller destroys it, outside the lock.
    std::shared_ptr<ModuleCamera> remove(int id)
    {
        const std::lock_guard lock(mutex_);
        auto node = cameras_.extract(id);
        return node ? std::move(node.mapped()) : nullptr;
    }

private:
    mutable std::mutex mutex_;
    std::map<int, std::shared_ptr<ModuleCamera>> cameras_;
    int lastId_ = kFirstAddedId - 1;
};

AddedCameras &addedCameras()
{
    static AddedCameras cameras;
    return cameras;
}

// The machine is searched only once a host asks for this.
CameraList &listedCameras()
{
    static CameraList cameras(std::getenv("CAMERA3_CAMERAS"));
    return cameras;
}

std::shared_ptr<ModuleCamera> cameraWithId(int id)
{
    if (id < 0)
        return nullptr;
    return id >= kFirstAddedId ? addedCameras().find(id) : listedCameras().find(id);
}

// -1 for anything but a decimal number.
int parseCameraId(const char *text)
{
    int id = -1;
    const char *end = text ? text + std::strlen(text) : nullptr;
    return text && std::from_chars(text, end, id).ptr == end ? id : -1;
}

template <typename Call>
int atModuleBoundary(int failure, Call &&call)
{
    try {
        return call();
    } catch (...) {
        CAMERA3_LOG(Info, "%s", Error::current().what());
        return failure;
    }
}

int openCamera(const hw_module_t *, const char *name, hw_device_t **device)
{
    return atModuleBoundary(-ENODEV, [&] {
        const int id = parseCameraId(name);
        if (!device)
            return -EINVAL;
        if (const std::shared_ptr<ModuleCamera> camera = cameraWithId(id))
            return Device::open(camera, &HMI.common, device);
        return id >= 0 && id < kFirstAddedId && listedCameras().knows(id) ? -ENODEV : -EINVAL;
    });
}

int countCameras()
{
    return atModuleBoundary(0, [] { return listedCameras().count(); });
}

int getCameraInfo(int id, camera_info_t *info)
{
    return atModuleBoundary(-ENODEV, [&] {
        const std::shared_ptr<ModuleCamera> camera = cameraWithId(id);
        if (!camera || !info)
            return -EINVAL;
        *info = camera->info();
        return 0;
    });
}

int setModuleCallbacks(const camera_module_callbacks_t *callbacks)
{
    if (!callbacks || !callbacks->camera_device_status_change)
        return -EINVAL;
    return atModuleBoundary(-ENODEV, [&] {
        listedCameras().watch(*callbacks);
        return 0;
    });
}

int setTorchMode(const char *name, bool)
{
    return atModuleBoundary(-EINVAL, [&] { return cameraWithId(parseCameraId(name)) ? -ENOSYS : -EINVAL; });
}

int checkCombination(int id, const camera_stream_combination_t *combination)
{
    return atModuleBoundary(-EINVAL, [&] {
        const std::shared_ptr<ModuleCamera> camera = cameraWithId(id);
        if (!camera || !combination || !combination->streams ||
            combination->num_streams > kMaxOutputStreams + 1)
            return -EINVAL;
        std::array<camera3_stream_t, kMaxOutputStreams + 1> streams{};
        std::array<camera3_stream_t *, kMaxOutputStreams + 1> list{};
        for (uint32_t i = 0; i < combination->num_streams; i++) {
            const camera_stream_t &asked = combination->streams[i];
            streams[i] = {.stream_type = asked.stream_type,
                          .width = asked.width,
                          .height = asked.height,
                          .format = asked.format,
                          .usage = asked.usage,
                          .data_space = asked.data_space,
                          .rotation = asked.rotation,
                          .physical_camera_id = asked.physical_camera_id};
            list[i] = &streams[i];
        }
        const StreamSet checked(camera->capabilities(), {combination->num_streams, list.data(),
                                                         combination->operation_mode, nullptr});
        return 0;
    });
}

int allocateDmaBufsOf(int id, size_t size, int count, int *fds)
{
    const std::shared_ptr<ModuleCamera> camera = addedCameras().find(id);
    Device *device = camera ? camera->device.load() : nullptr;
    return device ? device->allocateDmaBufs(size, count, fds) : 0;
}

int errnoOfKind(ErrorKind kind)
{
    switch (kind) {
    case ErrorKind::NotFound: return ENOENT;
    case ErrorKind::Busy: return EBUSY;
    case ErrorKind::Permission: return EACCES;
    case ErrorKind::WrongType:
    case ErrorKind::Unsupported:
    case ErrorKind::InvalidArgument:
    case ErrorKind::Damaged: return EINVAL;
    default: return ENODEV;
    }
}

hw_module_methods_t moduleMethods{openCamera};

} // namespace
} // namespace camera3::device

using namespace camera3;
using namespace camera3::device;

camera_module_t HMI{
    .common = {.tag = HARDWARE_MODULE_TAG,
               .module_api_version = CAMERA_MODULE_API_VERSION_2_5,
               .hal_api_version = HARDWARE_HAL_API_VERSION,
               .id = CAMERA_HARDWARE_MODULE_ID,
               .name = "gst-camera3 " CAMERA3_VERSION,
               .author = "gst-camera3",
               .methods = &moduleMethods},
    .get_number_of_cameras = countCameras,
    .get_camera_info = getCameraInfo,
    .set_callbacks = setModuleCallbacks,
    .get_vendor_tag_ops = fillVendorTagOps,
    .open_legacy = [](const hw_module_t *, const char *, uint32_t, hw_device_t **) { return -ENOSYS; },
    .set_torch_mode = setTorchMode,
    .init = [] { return 0; },
    .get_physical_camera_info = [](int, camera_metadata_t **) { return -EINVAL; },
    .is_stream_combination_supported = checkCombination,
    .notify_device_state_change = [](uint64_t) {},
};

int camera3_add_camera(const camera3_camera_source_t *source, camera3_added_camera_t *added)
{
    if (!source)
        return -EINVAL;
    try {
        if (!added)
            throw Error(ErrorKind::InvalidArgument, "camera3_add_camera has nowhere to put its answer");
        *added = {.id = addedCameras().add(ModuleCamera::describedBy(*source)),
                  .remove = [](int id) { addedCameras().remove(id); },
                  .allocate_dmabufs = allocateDmaBufsOf};
        return 0;
    } catch (...) {
        const Error error = Error::current();
        EventSink{source->on_event, source->context}.error(error);
        return -errnoOfKind(error.kind());
    }
}
