#include "hal/device/inflight/buffer_mapper.h"

#include <algorithm>
#include <cstring>
#include <sys/stat.h>
#include <unistd.h>

#include "hal/base/error.h"
#include "hal/base/text.h"

namespace camera3::device {
namespace {

constexpr size_t kMappingsPerStream = 32;

void requireOfHandle(bool condition, const char *fault)
{
    if (!condition)
        throw Error(ErrorKind::InvalidArgument, std::string("Bad buffer handle: ") + fault);
}

template <typename Target>
Target *pointerFrom(const uint32_t (&halves)[2])
{
    return reinterpret_cast<Target *>(uintptr_t(uint64_t(halves[1]) << 32 | halves[0]));
}

void checkRoom(const BufferMemory &memory, const Stream &stream)
{
    const bool fits = isCompressed(stream.format) ? memory.bytes.size() > sizeof(camera3_jpeg_blob_t)
                                                  : memory.layout.holds(stream.format, stream.size);
    if (!fits)
        throw Error(ErrorKind::InvalidArgument,
                    strprintf("Bad buffer handle: %zu bytes with a stride of %zu do not hold %s %s",
                              memory.bytes.size(), memory.layout.strides[0], formatInfo(stream.format).name,
                              stream.size.toString().c_str()));
}

} // namespace

BufferMapper::BufferMapper() : pid_(getpid()) {}

BufferMemory BufferMapper::map(buffer_handle_t handle, const Stream &stream, Access access)
{
    requireOfHandle(handle, "it is NULL");
    requireOfHandle(handle->version == sizeof(native_handle_t), "its version is not 12");
    requireOfHandle(handle->numFds >= 0 && handle->numFds <= NATIVE_HANDLE_MAX_FDS,
                    "its count of descriptors is out of range");
    const int *data = nativeHandleData(handle);
    const int fd = handle->numFds > 0 ? data[0] : -1;

    BufferMemory memory;
    if (handle->numInts == 0) {
        memory = mapFile(fd, 0, stream, access);
        memory.layout = FrameLayout::packed(stream.format, stream.size);
    } else {
        camera3_handle_ints_t ints{};
        if (handle->numInts == sizeof(ints) / sizeof(int))
            std::memcpy(&ints, data + handle->numFds, sizeof(ints));
        requireOfHandle(ints.magic == CAMERA3_HANDLE_MAGIC, "its integers are another allocator's");
        memory = mapDescribed(fd, ints, stream, access);
    }
    memory.layout.bytes = memory.bytes.size();
    checkRoom(memory, stream);
    return memory;
}

BufferMemory BufferMapper::mapDescribed(int fd, const camera3_handle_ints_t &ints, const Stream &stream,
                                        Access access)
{
    requireOfHandle(ints.size > 0, "its size is 0");
    auto *address = pointerFrom<uint8_t>(ints.address);
    BufferMemory memory;
    if (address && ints.pid == pid_) {
        memory.bytes = {address, ints.size};
        memory.loan = pointerFrom<camera3_frame_loan_t>(ints.loan);
        memory.loanTakesLayout = ints.flags & CAMERA3_HANDLE_ANY_LAYOUT;
        memory.dmaBuf = ints.flags & CAMERA3_HANDLE_DMABUF ? fd : -1;
    } else {
        memory = mapFile(fd, ints.size, stream, access);
    }
    std::copy_n(ints.offsets, 3, memory.layout.offsets.begin());
    std::copy_n(ints.strides, 3, memory.layout.strides.begin());
    return memory;
}

BufferMemory BufferMapper::mapFile(int fd, size_t size, const Stream &stream, Access access)
{
    struct stat file {};
    requireOfHandle(fstat(fd, &file) == 0, "it has no open descriptor");
    requireOfHandle(file.st_size > 0, "its descriptor is not memory that can be mapped");
    requireOfHandle(size <= size_t(file.st_size), "it states more bytes than its descriptor has");
    if (size == 0)
        size = file.st_size;

    recent_.resize(std::max<size_t>(recent_.size(), stream.index + 1));
    std::vector<Known> &recent = recent_[stream.index];
    const auto found = std::find_if(recent.begin(), recent.end(), [&](const Known &known) {
        return known.inode == file.st_ino && known.device == file.st_dev && known.access == access &&
               known.mapping->bytes().size() == size;
    });
    if (found != recent.end()) {
        std::rotate(found, found + 1, recent.end());
    } else {
        recent.push_back(
            {file.st_dev, file.st_ino, access, isDmaBuf(fd), std::make_shared<Mapping>(fd, size, access)});
        if (recent.size() > kMappingsPerStream)
            recent.erase(recent.begin());
    }
    const Known &known = recent.back();
    return {known.mapping->bytes(), {}, known.isDmaBuf ? fd : -1, known.mapping};
}

} // namespace camera3::device
