#include "hal/tools/compliance/host_stream.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/gralloc/packing.h"

namespace camera3::compliance {

namespace {

constexpr size_t kSpareBuffers = 4;

} // namespace

TracedFence::TracedFence()
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) < 0)
        throw Error::fromErrno(errno, "Cannot create a fence");
    reading_.reset(ends[0]);
    writing_.reset(ends[1]);
}

void TracedFence::signal()
{
    // The write fails if the fence is closed already, and then nobody waits.
    if (!std::exchange(signalled_, true))
        std::ignore = write(writing_.get(), "", 1);
}

bool TracedFence::closed() const
{
    pollfd end{writing_.get(), 0, 0};
    return poll(&end, 1, 0) == 1 && (end.revents & POLLERR);
}

HostBuffer::HostBuffer(size_t size, int planes)
    : size_(size), memory_(createImportableMemory(size)),
      mapping_(memory_.get(), sizeOfMemory(memory_.get()), Access::ReadWrite),
      handle_{{sizeof(native_handle_t), planes, 0}, {memory_.get(), memory_.get()}}
{
}

size_t HostBuffer::sampleStep() const
{
    return bytes().size() / 251 + 1;
}

void HostBuffer::mark()
{
    const DmaBufAccess writing = access(Access::ReadWrite);
    for (size_t i = 0; i < bytes().size(); i += sampleStep())
        bytes()[i] = uint8_t(0xA5 + i / sampleStep() * 37);
    std::ranges::fill(pages().subspan(size_ - std::min(size_, sizeof(camera3_jpeg_blob_t))), 0);
    remembered_ = samples();
}

// A module that breaks SB-3 or SB-10 races with this on purpose.
[[gnu::no_sanitize_thread]] std::vector<uint8_t> HostBuffer::samples() const
{
    std::vector<uint8_t> values;
    for (size_t i = 0; i < bytes().size(); i += sampleStep()) {
        const uint8_t value = bytes()[i];
        values.push_back(value);
    }
    return values;
}

void HostBuffer::remember()
{
    const DmaBufAccess reading = access(Access::Read);
    remembered_ = samples();
}

bool HostBuffer::changed() const
{
    const DmaBufAccess reading = access(Access::Read);
    return samples() != remembered_;
}

std::string HostStreamSpec::toString() const
{
    std::string name = strprintf("format 0x%x", format);
    for (const auto &[known, text] :
         {std::pair{kYuv, "YUV"}, {kOpaque, "IMPLEMENTATION_DEFINED"}, {kJpeg, "JPEG"}, {kRaw, "RAW16"}}) {
        if (format == known)
            name = text;
    }
    return name + ' ' + size.toString() + (type == CAMERA3_STREAM_OUTPUT ? "" : " input");
}

HostStream::HostStream(const HostStreamSpec &spec, const Traits &traits)
    : spec(spec),
      bufferSize(
          spec.format == kJpeg
              ? std::max(traits.metadata.get(tags::jpeg::maxSize).value_or(0), 4096)
              : packedSize(spec.format, spec.size.width, spec.size.height).value_or(spec.size.area() * 4))
{
    raw.stream_type = spec.type;
    raw.width = spec.size.width;
    raw.height = spec.size.height;
    raw.format = spec.format;
    if (spec.type != CAMERA3_STREAM_INPUT)
        raw.usage = spec.format == kOpaque ? GRALLOC_USAGE_HW_TEXTURE : GRALLOC_USAGE_SW_READ_OFTEN;
    if (traits.api >= CAMERA_DEVICE_API_VERSION_3_3) {
        raw.rotation = spec.rotation;
        if (spec.format == kYuv || spec.format == kJpeg)
            raw.data_space =
                traits.api >= CAMERA_DEVICE_API_VERSION_3_4 ? HAL_DATASPACE_V0_JFIF : HAL_DATASPACE_JFIF;
    }
    if (traits.api >= CAMERA_DEVICE_API_VERSION_3_5)
        raw.physical_camera_id = "";
}

void HostStream::allocateAll()
{
    while (buffers.size() < depth() + kSpareBuffers)
        buffers.emplace_back(bufferSize, isYuv420(spec.format) ? 2 : 1);
}

HostBuffer &HostStream::nextFree()
{
    for (size_t tries = 0; buffers.size() >= depth() + kSpareBuffers && tries < buffers.size(); ++tries) {
        if (HostBuffer &buffer = buffers[nextIndex++ % buffers.size()]; !buffer.lent)
            return buffer;
    }
    return buffers.emplace_back(bufferSize, isYuv420(spec.format) ? 2 : 1);
}

} // namespace camera3::compliance
