// What the back end asks of the system about the stand-in. The linker sends this program's calls here.
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <fcntl.h>
#include <linux/dma-heap.h>
#include <sys/ioctl.h>

#include "hal/base/memory.h"
#include "hal/sensor/libcamera/backend.h"
#include "tests/gst/pi/board.h"

using camera3::test::pi::board;

// Each test is a fork of this program. At its exit, the tracing library that libcamera loads would cancel
// threads that only the parent has, and crash.
[[maybe_unused]] static const int kSkipsLibraryDestructors = on_exit(
    [](int status, void *) {
        std::fflush(nullptr);
        std::_Exit(status);
    },
    nullptr);

static bool isOfTheNode(std::string_view path)
{
    return path.starts_with("/sys/dev/char/" + std::to_string(camera3::test::pi::kNodeMajor) + ":");
}

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming): the linker sets these names.
extern "C" {

int __real_access(const char *path, int mode);
void *__real_dlopen(const char *path, int flags);
void *__real_dlsym(void *library, const char *name);
int __real_ioctl(int fd, unsigned long request, ...);
int __real_open64(const char *path, int flags, ...);
ssize_t __real_readlink(const char *path, char *target, size_t size);

// The back end is linked into this program, so that it follows the stepped clock.
void *__wrap_dlopen(const char *path, int flags)
{
    return __real_dlopen(path && std::string_view(path).ends_with("/camera3-libcamera.so") ? nullptr : path,
                         flags);
}

// Nor may the back end take this program for another user of libcamera.
void *__wrap_dlsym(void *library, const char *name)
{
    if (std::string_view(name) == "camera3_libcamera_backend")
        return reinterpret_cast<void *>(camera3_libcamera_backend);
    return std::strstr(name, "CameraManager") ? nullptr : __real_dlsym(library, name);
}

int __wrap_access(const char *path, int mode)
{
    return isOfTheNode(path) ? 0 : __real_access(path, mode);
}

ssize_t __wrap_readlink(const char *path, char *target, size_t size)
{
    return isOfTheNode(path) ? ssize_t(("../drivers/" + board.driver).copy(target, size))
                             : __real_readlink(path, target, size);
}

// The cached heap is the only one, whatever this machine has.
int __wrap_open64(const char *path, int flags, ...)
{
    if (std::string_view(path).starts_with("/dev/dma_heap/")) {
        const bool exists = board.hasCachedHeap && std::string_view(path).ends_with("/vidbuf_cached");
        return __real_open64(exists ? "/dev/null" : "", flags);
    }
    va_list rest;
    va_start(rest, flags);
    const mode_t mode = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, mode_t) : 0;
    va_end(rest);
    return __real_open64(path, flags, mode);
}

int __wrap_ioctl(int fd, unsigned long request, ...)
{
    va_list rest;
    va_start(rest, request);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    if (request != DMA_HEAP_IOCTL_ALLOC)
        return __real_ioctl(fd, request, argument);
    auto *allocation = static_cast<dma_heap_allocation_data *>(argument);
    allocation->fd = camera3::createSharedMemory(allocation->len).release();
    board.heapBuffers++;
    return 0;
}

} // extern "C"
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)
