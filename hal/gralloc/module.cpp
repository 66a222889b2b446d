// camera3-gralloc.so: hw_get_module, and the gralloc behind it.
#include <cerrno>
#include <cstring>
#include <dlfcn.h>
#include <link.h>
#include <vector>

#include "hal/base/error.h"
#include "hal/gralloc/buffers.h"

namespace camera3 {

namespace {

using Gralloc = const gralloc_module_t *;

constexpr std::chrono::seconds kLockFenceTimeout{3};

// Never destroyed: a module's own destructors may free buffers as the process exits.
GrallocBuffers &buffers()
{
    static auto *const all = new GrallocBuffers;
    return *all;
}

template <typename Body>
int toErrno(Body body)
{
    try {
        body();
        return 0;
    } catch (const Error &error) {
        return error.kind() == ErrorKind::InvalidArgument ? -EINVAL : -ENOMEM;
    } catch (...) {
        return -ENOMEM;
    }
}

// Takes the fence over. Returns 0 once it has fired.
int awaitFence(int fd)
{
    switch (Fence(UniqueFd(fd)).wait(kLockFenceTimeout, nullptr)) {
    case WaitResult::Ready: return 0;
    case WaitResult::TimedOut: return -ETIME;
    default: return -EINVAL;
    }
}

int checkHandle(Gralloc, buffer_handle_t handle)
{
    return toErrno([&] { checkGrallocHandle(handle); });
}

int lockBytes(Gralloc, buffer_handle_t handle, int, int, int, int, int, void **address)
{
    return address ? toErrno([&] { *address = buffers().lock(handle); }) : -EINVAL;
}

int lockPlanes(Gralloc, buffer_handle_t handle, int, int x, int y, int width, int height, android_ycbcr *out)
{
    return out ? toErrno([&] { *out = buffers().lockYuv(handle, {x, y, width, height}); }) : -EINVAL;
}

template <auto lock, typename Out>
int lockAfterFence(Gralloc self, buffer_handle_t handle, int usage, int x, int y, int width, int height,
                   Out *out, int fence)
{
    const int status = awaitFence(fence);
    return status ? status : lock(self, handle, usage, x, y, width, height, out);
}

int unlockBuffer(Gralloc, buffer_handle_t handle)
{
    return toErrno([&] { buffers().unlock(handle); });
}

int unlockWithFence(Gralloc self, buffer_handle_t handle, int *fence)
{
    if (fence)
        *fence = -1;
    return unlockBuffer(self, handle);
}

int allocateBuffer(alloc_device_t *, int width, int height, int format, int, buffer_handle_t *handle,
                   int *stride)
{
    if (!handle || !stride)
        return -EINVAL;
    *stride = width;
    return toErrno([&] { *handle = buffers().allocate({width, height}, format); });
}

int freeBuffer(alloc_device_t *, buffer_handle_t handle)
{
    return toErrno([&] { buffers().free(handle); });
}

int openAllocator(const hw_module_t *module, const char *id, hw_device_t **device)
{
    if (!id || !device || strcmp(id, GRALLOC_HARDWARE_GPU0) != 0)
        return -EINVAL;
    // It has no state, so all users share one.
    static alloc_device_t allocator = {
        .common = {.tag = HARDWARE_DEVICE_TAG,
                   .version = GRALLOC_DEVICE_API_VERSION_0_1,
                   .module = const_cast<hw_module_t *>(module),
                   .close = [](hw_device_t *) { return 0; }},
        .alloc = allocateBuffer,
        .free = freeBuffer,
    };
    *device = &allocator.common;
    return 0;
}

// Users may dlclose the module's dso, any number of times: the library is linked to stay loaded.
void *ownLibrary()
{
    Dl_info info{};
    dladdr(reinterpret_cast<void *>(openAllocator), &info);
    return dlopen(info.dli_fname, RTLD_NOW | RTLD_NOLOAD);
}

const hw_module_t *ownGralloc()
{
    static hw_module_methods_t methods = {openAllocator};
    static const gralloc_module_t module = {
        .common = {.tag = HARDWARE_MODULE_TAG,
                   .module_api_version = GRALLOC_MODULE_API_VERSION_0_3,
                   .hal_api_version = HARDWARE_HAL_API_VERSION,
                   .id = GRALLOC_HARDWARE_MODULE_ID,
                   .name = "gst-camera3 gralloc",
                   .author = "gst-camera3",
                   .methods = &methods,
                   .dso = ownLibrary()},
        .registerBuffer = checkHandle,
        .unregisterBuffer = checkHandle,
        .lock = lockBytes,
        .unlock = unlockBuffer,
        .lock_ycbcr = lockPlanes,
        .lockAsync = lockAfterFence<lockBytes, void *>,
        .unlockAsync = unlockWithFence,
        .lockAsync_ycbcr = lockAfterFence<lockPlanes, android_ycbcr>,
    };
    return &module.common;
}

std::vector<std::string> loadedLibraries()
{
    std::vector<std::string> paths;
    const auto collect = [](dl_phdr_info *info, size_t, void *list) {
        return toErrno([&] { static_cast<decltype(paths) *>(list)->emplace_back(info->dlpi_name); });
    };
    dl_iterate_phdr(collect, &paths);
    return paths;
}

// Being global, our hw_get_module also gets the calls that were meant for a libhardware which a module
// brought along. So every other definition in the process is tried first.
bool askOtherLibraries(const char *id, const hw_module_t **module)
{
    for (const std::string &path : loadedLibraries()) {
        const std::unique_ptr<void, int (*)(void *)> library(dlopen(path.c_str(), RTLD_LAZY | RTLD_NOLOAD),
                                                             dlclose);
        void *other = library ? dlsym(library.get(), "hw_get_module") : nullptr;
        if (other && reinterpret_cast<decltype(&hw_get_module)>(other)(id, module) == 0 && *module)
            return true;
    }
    return false;
}

} // namespace

} // namespace camera3

int hw_get_module(const char *id, const hw_module_t **module)
{
    if (!id || !module)
        return -EINVAL;
    *module = nullptr;

    // The search comes across this very function.
    static thread_local bool searching = false;
    if (std::exchange(searching, true))
        return -ENOENT;
    bool found = false;
    camera3::toErrno([&] { found = camera3::askOtherLibraries(id, module); });
    searching = false;

    if (!found)
        *module = strcmp(id, GRALLOC_HARDWARE_MODULE_ID) == 0 ? camera3::ownGralloc() : nullptr;
    return *module ? 0 : -ENOENT;
}
