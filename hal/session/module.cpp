#include "hal/session/module.h"

#include <algorithm>
#include <dlfcn.h>
#include <unistd.h>

#include "hal/base/error.h"
#include "hal/base/log.h"
#include "hal/gralloc/provide.h"

namespace camera3 {
namespace {

constexpr auto kCameraArrivalTime = std::chrono::seconds(2);

TagTable tagsOf(const camera_module_t &module)
{
    vendor_tag_ops_t ops{};
    if (module.common.module_api_version >= CAMERA_MODULE_API_VERSION_2_2 && module.get_vendor_tag_ops)
        module.get_vendor_tag_ops(&ops);
    return TagTable(ops);
}

camera_module_t &openModuleLibrary(const std::string &path)
{
    // A bare name is a file here if there is one, and else a library on the loader's path.
    const bool isFile = access(path.c_str(), R_OK) == 0;
    const int accessError = errno;
    const bool isBareName = path.find('/') == std::string::npos;
    const std::string what = "Cannot load the module " + path;

    provideGralloc();
    void *library = dlopen(((isFile && isBareName ? "./" : "") + path).c_str(), RTLD_NOW | RTLD_NODELETE);
    if (!library && !isFile)
        throw Error::fromErrno(accessError, what);
    if (!library)
        throw Error(ErrorKind::WrongType, path + " is not a camera3 module that can be loaded: " + dlerror());

    auto *module = static_cast<camera_module_t *>(dlsym(library, HAL_MODULE_INFO_SYM_AS_STR));
    const auto require = [&](bool condition, const char *fault) {
        if (condition)
            return;
        dlclose(library);
        throw Error(ErrorKind::WrongType, path + " is not a camera3 module: " + fault + " (MOD-1)");
    };
    require(module, "it does not export HMI");
    require(module->common.tag == HARDWARE_MODULE_TAG, "its HMI lacks the module tag");
    require(module->common.id && std::string_view(module->common.id) == CAMERA_HARDWARE_MODULE_ID,
            "its id is not \"camera\"");
    require(module->common.module_api_version >= CAMERA_MODULE_API_VERSION_2_0,
            "its module API is older than 2.0");
    require(module->common.methods && module->common.methods->open && module->get_number_of_cameras &&
                module->get_camera_info,
            "it lacks a required function");
    return *module;
}

} // namespace

Module::Module(camera_module_t &module, camera3_add_camera_t *addCamera)
    : module_(module), addCamera_(addCamera), name_("gst-camera3"), tags_(tagsOf(module))
{
}

Module::Module(camera_module_t &module, const std::string &path) : module_(module), name_(path) {}

Module &Module::load(const std::string &path)
{
    struct Loaded {
        std::once_flag started;
        Module *module = nullptr;
    };
    static std::mutex mutex;
    static auto &modules = *new std::map<camera_module_t *, Loaded>;

    camera_module_t &abi = openModuleLibrary(path);
    std::unique_lock lock(mutex);
    Loaded &loaded = modules[&abi];
    if (!loaded.module)
        loaded.module = new Module(abi, path);
    lock.unlock();

    std::call_once(loaded.started, [&] {
        try {
            loaded.module->start();
        } catch (...) {
            loaded.module->startFailure_ = Error::current();
        }
    });
    if (loaded.module->startFailure_)
        throw Error(*loaded.module->startFailure_);
    return *loaded.module;
}

// In the order of MOD-2.
void Module::start()
{
    const uint16_t version = module_.common.module_api_version;
    if (version >= CAMERA_MODULE_API_VERSION_2_4 && module_.init) {
        if (const int status = module_.init())
            throw Error::fromErrno(std::abs(status), "The module " + name_ + " failed to initialise");
    }
    constexpr int kMostCameras = 1000;
    const int count = std::min(module_.get_number_of_cameras(), kMostCameras);
    for (int id = 0; id < count; id++)
        present_[id] = true;

    callbacks_.owner = this;
    callbacks_.camera_device_status_change = [](const camera_module_callbacks_t *self, int id, int status) {
        Module &module = *static_cast<const Callbacks *>(self)->owner;
        try {
            const std::lock_guard lock(module.mutex_);
            module.present_[id] = status == CAMERA_DEVICE_STATUS_PRESENT;
        } catch (const std::exception &error) {
            CAMERA3_LOG(Warning, "Missed a change of camera %d: %s", id, error.what());
        }
        module.statusChanged_.notify();
    };
    callbacks_.torch_mode_status_change = [](const camera_module_callbacks_t *, const char *, int) {};
    if (version >= CAMERA_MODULE_API_VERSION_2_1 && module_.set_callbacks)
        module_.set_callbacks(&callbacks_);
    tags_ = tagsOf(module_);
}

std::vector<int> Module::presentCameras() const
{
    const std::lock_guard lock(mutex_);
    std::vector<int> ids;
    for (const auto &[id, present] : present_) {
        if (present)
            ids.push_back(id);
    }
    return ids;
}

int Module::findCamera(const std::string &id)
{
    const auto deadline = Clock::now() + kCameraArrivalTime;
    std::vector<std::string> known;
    for (bool waiting = true; waiting;) {
        const uint64_t ticket = statusChanged_.ticket();
        known.clear();
        for (const int camera : presentCameras()) {
            known.push_back(std::to_string(camera));
            if (id.empty() || id == known.back())
                return camera;
        }
        waiting = statusChanged_.wait(ticket, deadline);
    }
    if (known.empty())
        throw Error(ErrorKind::NotFound, "The module " + name_ + " has no cameras");
    throw Error(ErrorKind::NotFound, "The module " + name_ + " has no camera \"" + id +
                                         "\". Set device to one of: " + join(known));
}

} // namespace camera3
