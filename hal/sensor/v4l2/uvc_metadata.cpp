#include "hal/sensor/v4l2/uvc_metadata.h"

#include <algorithm>
#include <cerrno>
#include <fcntl.h>
#include <filesystem>
#include <fstream>
#include <linux/videodev2.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "hal/base/error.h"
#include "hal/base/log.h"
#include "hal/base/text.h"

namespace camera3::v4l2 {
namespace {

// More than the capture node has, so that each of its frames finds one.
constexpr uint32_t kMetadataBuffers = 16;
// Enough for a header in each USB microframe at 3 fps. Most kernels keep to a size of their own.
constexpr uint32_t kMetadataBytes = 64 << 10;

std::filesystem::path sysfsFolderOf(dev_t node)
{
    return strprintf("/sys/dev/char/%u:%u", major(node), minor(node));
}

// A node's number among those of its device, or -1.
int nodeIndexIn(const std::filesystem::path &folder)
{
    int index = -1;
    return std::ifstream(folder / "index") >> index ? index : -1;
}

// uvcvideo registers each metadata node right after its capture node. A container may have another node
// under that name.
std::string findMetadataNode(dev_t captureNode)
{
    namespace fs = std::filesystem;
    const fs::path own = sysfsFolderOf(captureNode);
    const int index = nodeIndexIn(own);
    std::error_code error;
    for (fs::directory_iterator entry(own / "device/video4linux", error); entry != fs::end(entry);
         entry.increment(error)) {
        const fs::path path = "/dev" / entry->path().filename();
        struct stat status {};
        if (index >= 0 && nodeIndexIn(entry->path()) == index + 1 && stat(path.c_str(), &status) == 0 &&
            S_ISCHR(status.st_mode) && fs::equivalent(sysfsFolderOf(status.st_rdev), entry->path(), error))
            return path;
    }
    throw Error(ErrorKind::NotFound, "The camera has no metadata node");
}

v4l2_buffer metadataBuffer(uint32_t index = 0)
{
    v4l2_buffer buffer{};
    buffer.index = index;
    buffer.type = V4L2_BUF_TYPE_META_CAPTURE;
    buffer.memory = V4L2_MEMORY_MMAP;
    return buffer;
}

} // namespace

std::unique_ptr<UvcMetadata> UvcMetadata::open(dev_t captureNode)
{
    try {
        return std::make_unique<UvcMetadata>(findMetadataNode(captureNode));
    } catch (const Error &error) {
        CAMERA3_LOG(Info, "Timestamps will be estimates. %s", error.what());
        return nullptr;
    }
}

UvcMetadata::UvcMetadata(const std::string &path) : fd_(::open(path.c_str(), O_RDWR | O_NONBLOCK | O_CLOEXEC))
{
    const auto require = [&](bool succeeded) {
        if (!succeeded)
            throw Error::fromErrno(errno, "Cannot use the metadata node " + path);
    };
    require(bool(fd_));
    v4l2_format format{.type = V4L2_BUF_TYPE_META_CAPTURE};
    format.fmt.meta.dataformat = V4L2_META_FMT_UVC;
    format.fmt.meta.buffersize = kMetadataBytes;
    // Older kernels refuse this once the capture node has buffers, and keep the last program's format.
    require(call(VIDIOC_S_FMT, &format) || call(VIDIOC_G_FMT, &format));
    hasWholeHeaders_ = format.fmt.meta.dataformat != V4L2_META_FMT_UVC;
    v4l2_requestbuffers request{kMetadataBuffers, V4L2_BUF_TYPE_META_CAPTURE, V4L2_MEMORY_MMAP};
    require(call(VIDIOC_REQBUFS, &request));
    for (uint32_t index = 0; index < request.count; index++) {
        v4l2_buffer buffer = metadataBuffer(index);
        require(call(VIDIOC_QUERYBUF, &buffer));
        buffers_.emplace_back(fd_.get(), buffer.length, Access::Read, buffer.m.offset);
        require(call(VIDIOC_QBUF, &buffer));
    }
    require(call(VIDIOC_STREAMON, &format.type));
}

bool UvcMetadata::call(unsigned long request, void *argument) const
{
    while (ioctl(fd_.get(), request, argument) < 0) {
        if (errno != EINTR)
            return false;
    }
    return true;
}

void UvcMetadata::readAll()
{
    for (size_t taken = 0; taken < buffers_.size(); taken++) {
        v4l2_buffer buffer = metadataBuffer();
        if (!call(VIDIOC_DQBUF, &buffer) || buffer.index >= buffers_.size())
            return;
        // A buffer that has overflowed is flagged as an error, but the headers in it are good.
        const std::span<const uint8_t> bytes = buffers_[buffer.index].bytes();
        const UvcFrameTimes times = UvcFrameTimes::parse(
            bytes.first(std::min<size_t>(buffer.bytesused, bytes.size())), hasWholeHeaders_);
        if (const std::optional<int64_t> start = clock_.exposureStart(times))
            starts_.push_back({buffer.sequence, *start});
        if (starts_.size() > kMetadataBuffers)
            starts_.pop_front();
        call(VIDIOC_QBUF, &buffer);
    }
}

// The driver completes a frame's metadata before its picture.
std::optional<int64_t> UvcMetadata::exposureStart(uint32_t sequence)
{
    readAll();
    const auto start = std::ranges::find(starts_, sequence, &Start::sequence);
    return start != starts_.end() ? std::optional(start->time) : std::nullopt;
}

} // namespace camera3::v4l2
