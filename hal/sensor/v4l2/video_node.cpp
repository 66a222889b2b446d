#include "hal/sensor/v4l2/video_node.h"

#include <atomic>
#include <cerrno>
#include <fcntl.h>
#include <libv4l2.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "hal/base/text.h"

namespace camera3::v4l2 {
namespace {

constexpr unsigned kVideo4LinuxMajor = 81;
constexpr const char *kListHint = "`gst-device-monitor-1.0 Video/Source` lists the cameras";
constexpr const char *kBusyHint = "another program or element is using it. Close that one; `fuser -v` on "
                                  "the node names it. To share the camera, start camera3-server first";

// libv4l2 has 16 places for the whole process, and prints when they run out.
constexpr int kMostNodesInLibv4l2 = 8;
std::atomic<int> nodesInLibv4l2;

Error openFailure(int number, const std::string &path)
{
    Error plain = Error::fromErrno(number, "Cannot open the camera " + path);
    const std::string text = plain.what();
    switch (plain.kind()) {
    case ErrorKind::NotFound:
    case ErrorKind::Disconnected:
        return {ErrorKind::NotFound, text + ". Check that it is plugged in; " + kListHint};
    case ErrorKind::Permission:
        return {plain.kind(), text + ". Add the user to the group that owns the node, usually \"video\", "
                                     "and log in again"};
    case ErrorKind::Busy: return {plain.kind(), "The camera " + path + " is busy: " + kBusyHint};
    default: return plain;
    }
}

Error notVideo4Linux(const std::string &path)
{
    return {ErrorKind::WrongType, path + " is not a V4L2 video device; " + kListHint};
}

} // namespace

bool isTransferError(int number)
{
    return number == EPROTO || number == EILSEQ || number == EPIPE || number == EIO || number == ETIMEDOUT ||
           number == ETIME || number == EOVERFLOW || number == EREMOTEIO || number == EAGAIN;
}

void VideoNode::open(const std::string &path)
{
    close();
    path_ = path;
    // Merely opening a device of another kind can set it off, as with a watchdog or a serial line.
    struct stat status {};
    if (stat(path.c_str(), &status) < 0)
        throw openFailure(errno, path);
    if (!S_ISCHR(status.st_mode) || major(status.st_rdev) != kVideo4LinuxMajor)
        throw notVideo4Linux(path);
    deviceNumber_ = status.st_rdev;
    media_ = MediaDevice(deviceNumber_);

    fd_.reset(::open(path.c_str(), O_RDWR | O_NONBLOCK | O_CLOEXEC));
    if (!fd_)
        throw openFailure(errno, path);
    capability_ = {};
    if (const int number = call(VIDIOC_QUERYCAP, &capability_))
        throw number == ENODEV ? openFailure(number, path) : notVideo4Linux(path);
    checkIsCamera();
}

void VideoNode::checkIsCamera() const
{
    const uint32_t can = nodeCapabilities();
    const bool captures = can & (V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_VIDEO_CAPTURE_MPLANE);
    const auto refuse = [&](const char *reason) {
        return Error(ErrorKind::WrongType, label() + " " + reason + "; " + kListHint);
    };
    if (!captures && can & V4L2_CAP_META_CAPTURE)
        throw refuse("is a metadata node, not a camera. The picture is usually on the node before it");
    if (can & (V4L2_CAP_VIDEO_M2M | V4L2_CAP_VIDEO_M2M_MPLANE))
        throw refuse("is a codec or converter, not a camera");
    if (!captures || can & V4L2_CAP_TOUCH)
        throw refuse("is not a video capture device");
    if (!(can & V4L2_CAP_STREAMING))
        throw Error(ErrorKind::Unsupported,
                    label() + " has no streaming I/O; v4l2src io-mode=rw can read it");
}

void VideoNode::useLibv4l2()
{
    // Its multi-planar plugin would pass the device off as single-planar and lose NV12M and the like.
    if (inLibv4l2_ ||
        capability_.capabilities & (V4L2_CAP_VIDEO_CAPTURE_MPLANE | V4L2_CAP_VIDEO_OUTPUT_MPLANE))
        return;
    // It would print if this call failed.
    v4l2_format format{.type = bufferType()};
    if (call(VIDIOC_G_FMT, &format) != 0)
        return;
    inLibv4l2_ = ++nodesInLibv4l2 <= kMostNodesInLibv4l2 && v4l2_fd_open(fd(), V4L2_DISABLE_CONVERSION) >= 0;
    if (!inLibv4l2_)
        nodesInLibv4l2--;
}

// If a node's last user leaves just as the media device is removed, both unregister its entity. The kernel
// then faults and kills the closing thread, which would leave the unplugging unreported.
void VideoNode::waitUntilSafeToClose() const
{
    if (fd_ && media_.isPresent() && gone())
        media_.waitUntilRemoved();
}

void VideoNode::close()
{
    waitUntilSafeToClose();
    if (std::exchange(inLibv4l2_, false)) {
        v4l2_close(fd_.release());
        nodesInLibv4l2--;
    }
    fd_.reset();
}

int VideoNode::call(unsigned long request, void *argument) const
{
    if (!fd_)
        return ENODEV;
    while ((inLibv4l2_ ? v4l2_ioctl(fd(), request, argument) : ioctl(fd(), request, argument)) < 0) {
        if (errno != EINTR)
            return errno;
    }
    return 0;
}

void VideoNode::require(unsigned long request, void *argument, const char *action) const
{
    if (const int number = call(request, argument))
        fail(number, action);
}

void VideoNode::fail(int number, const char *action) const
{
    if (number == ENOSPC)
        throw BandwidthError(failure(number, action));
    if (isTransferError(number) && !gone())
        throw TransferError(failure(number, action));
    throw failure(number, action);
}

Error VideoNode::failure(int number, const char *action) const
{
    if (gone())
        return unplugged();
    const std::string text =
        Error::fromErrno(number, strprintf("Cannot %s on %s", action, label().c_str())).what();
    switch (number) {
    case EBUSY: return {ErrorKind::Busy, "The camera " + label() + " is busy: " + kBusyHint};
    case ENOSPC:
        return {ErrorKind::NoSpace, text + ". The USB bus lacks bandwidth: choose MJPEG or a smaller mode "
                                           "with sensor-caps, or move the camera to another controller"};
    case ENOMEM: return {ErrorKind::NoSpace, text + ". Choose a smaller mode with sensor-caps"};
    default:
        return {ErrorKind::Io, text + ". The driver failed: try again or replug the camera; `dmesg` may "
                                      "tell why"};
    }
}

CameraLost VideoNode::unplugged(SourceLocation where) const
{
    return CameraLost::unplugged(label(), where);
}

v4l2_buf_type VideoNode::bufferType() const
{
    return nodeCapabilities() & V4L2_CAP_VIDEO_CAPTURE_MPLANE ? V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE
                                                              : V4L2_BUF_TYPE_VIDEO_CAPTURE;
}

uint32_t VideoNode::nodeCapabilities() const
{
    return capability_.capabilities & V4L2_CAP_DEVICE_CAPS ? capability_.device_caps
                                                           : capability_.capabilities;
}

bool VideoNode::belongsToImageProcessor() const
{
    // The drivers of Raspberry Pi and IPU3 do not say so.
    const std::string driver = textOf(capability_.driver);
    return nodeCapabilities() & V4L2_CAP_IO_MC || driver == "bcm2835-isp" || driver == "pispbe" ||
           driver.starts_with("ipu3-");
}

std::string VideoNode::name() const
{
    // uvcvideo says "product: function", cut to 31 bytes, and the function mostly repeats the product.
    const std::string card = textOf(capability_.card);
    const size_t colon = card.find(": ");
    const bool repeats = colon != std::string::npos && card.starts_with(card.substr(colon + 2));
    return std::string(trimmed(repeats ? card.substr(0, colon) : card));
}

} // namespace camera3::v4l2
