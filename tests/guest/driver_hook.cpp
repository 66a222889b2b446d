#include "tests/guest/driver_hook.h"

#include <atomic>
#include <cerrno>
#include <cstdarg>
#include <dlfcn.h>
#include <libv4l2.h>
#include <linux/videodev2.h>
#include <sys/ioctl.h>

namespace camera3::guest {
namespace {

std::atomic<const DriverHook::Handler *> activeHook;

using Ioctl = int (*)(int, unsigned long, ...);

bool isForMetadataNode(unsigned long request, const void *argument)
{
    constexpr uint32_t kMetadata = V4L2_BUF_TYPE_META_CAPTURE;
    if (request == VIDIOC_S_FMT || request == VIDIOC_G_FMT)
        return static_cast<const v4l2_format *>(argument)->type == kMetadata;
    if (request == VIDIOC_REQBUFS)
        return static_cast<const v4l2_requestbuffers *>(argument)->type == kMetadata;
    if (request == VIDIOC_QUERYBUF || request == VIDIOC_QBUF || request == VIDIOC_DQBUF)
        return static_cast<const v4l2_buffer *>(argument)->type == kMetadata;
    return request == VIDIOC_STREAMON && *static_cast<const uint32_t *>(argument) == kMetadata;
}

int callThroughHook(Ioctl real, int fd, unsigned long request, void *argument)
{
    const DriverHook::Handler *hook = activeHook;
    if (!hook || _IOC_TYPE(request) != 'V' || isForMetadataNode(request, argument))
        return real(fd, request, argument);
    errno = (*hook)(request, argument, [&] { return real(fd, request, argument) < 0 ? errno : 0; });
    return errno == 0 ? 0 : -1;
}

} // namespace

DriverHook::DriverHook(Handler handler) : handler_(std::move(handler))
{
    activeHook = &handler_;
}

DriverHook::~DriverHook()
{
    activeHook = nullptr;
}

DriverHook offerOnly(uint32_t code)
{
    return DriverHook([code](unsigned long request, void *argument, const auto &driver) {
        if (request != VIDIOC_ENUM_FMT)
            return driver();
        auto &entry = *static_cast<v4l2_fmtdesc *>(argument);
        entry.pixelformat = code;
        return entry.index == 0 ? 0 : EINVAL;
    });
}

DriverHook lackBandwidth(int attempts)
{
    return DriverHook([attempts](unsigned long request, void *, const auto &driver) mutable {
        return request == VIDIOC_STREAMON && attempts-- > 0 ? ENOSPC : driver();
    });
}

} // namespace camera3::guest

#define CAMERA3_INTERPOSE(name, neverThrows)                                                                 \
    extern "C" [[gnu::visibility("default")]] int name(int fd, unsigned long request,                        \
                                                       ...) noexcept(neverThrows)                            \
    {                                                                                                        \
        static const auto real = reinterpret_cast<camera3::guest::Ioctl>(dlsym(RTLD_NEXT, #name));           \
        va_list arguments;                                                                                   \
        va_start(arguments, request);                                                                        \
        void *argument = va_arg(arguments, void *);                                                          \
        va_end(arguments);                                                                                   \
        return camera3::guest::callThroughHook(real, fd, request, argument);                                 \
    }

CAMERA3_INTERPOSE(ioctl, true)
CAMERA3_INTERPOSE(v4l2_ioctl, false)
