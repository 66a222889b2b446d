// What a V4L2 driver is to the code that only asks it questions and sets its controls.
#pragma once

#include <cerrno>
#include <cstdint>
#include <cstring>
#include <linux/videodev2.h>
#include <string>

namespace camera3::v4l2 {

class Driver {
public:
    virtual ~Driver() = default;

    // One ioctl. Returns 0 or the errno.
    virtual int call(unsigned long request, void *argument) const = 0;
    // Single- or multi-planar capture.
    virtual v4l2_buf_type bufferType() const = 0;
    // uvcvideo, where every question is a slow transfer and automatic modes keep their choices secret.
    virtual bool isUvc() const = 0;
    // v4l2loopback, whose frames come from another program, and which honours nobody's hold on a buffer.
    virtual bool isLoopback() const { return false; }
    virtual int fd() const { return -1; }

    bool gone() const
    {
        v4l2_capability capability{};
        return call(VIDIOC_QUERYCAP, &capability) == ENODEV;
    }
};

// A name in a kernel structure, which may fill its array with no terminator.
template <typename Char, size_t Length>
std::string textOf(const Char (&field)[Length])
{
    const auto *text = reinterpret_cast<const char *>(field);
    return {text, strnlen(text, Length)};
}

} // namespace camera3::v4l2
