#include "hal/session/buffer_handle.h"

#include <cstring>
#include <unistd.h>

namespace camera3 {

BufferHandle::BufferHandle(int fd)
{
    // libcamera's module reads one fd a plane, and wants the same number each time.
    constexpr int kPlanes = 3;
    handle_.header = {sizeof(native_handle_t), kPlanes, 0};
    std::fill_n(handle_.data, kPlanes, fd);
}

BufferHandle::BufferHandle(uint8_t *address, const FrameLayout &layout, int fd, bool isDmaBuf,
                           camera3_laid_out_loan_t *loan, bool takesAnyLayout)
{
    const auto number = uint64_t(reinterpret_cast<uintptr_t>(address));
    const auto loanNumber = uint64_t(reinterpret_cast<uintptr_t>(loan));
    camera3_handle_ints_t ints{.magic = CAMERA3_HANDLE_MAGIC,
                               .flags = (isDmaBuf ? CAMERA3_HANDLE_DMABUF : 0) |
                                        (takesAnyLayout ? CAMERA3_HANDLE_ANY_LAYOUT : 0),
                               .size = uint32_t(layout.bytes),
                               .address = {uint32_t(number), uint32_t(number >> 32)},
                               .pid = getpid(),
                               .loan = {uint32_t(loanNumber), uint32_t(loanNumber >> 32)}};
    std::copy(layout.offsets.begin(), layout.offsets.end(), ints.offsets);
    std::copy(layout.strides.begin(), layout.strides.end(), ints.strides);

    handle_.header = {sizeof(native_handle_t), fd >= 0 ? 1 : 0, sizeof(ints) / sizeof(int)};
    handle_.data[0] = fd;
    std::memcpy(handle_.data + handle_.header.numFds, &ints, sizeof(ints));
}

size_t jpegBufferSize(Size size)
{
    // Noise at the highest quality, and the EXIF segment. Pages that stay unwritten cost nothing.
    constexpr size_t kHeaderRoom = 128 << 10;
    return size_t(size.area()) * 3 + kHeaderRoom;
}

std::optional<size_t> jpegLength(std::span<const uint8_t> buffer)
{
    camera3_jpeg_blob_t trailer{};
    if (buffer.size() < sizeof(trailer))
        return std::nullopt;
    const size_t room = buffer.size() - sizeof(trailer);
    std::memcpy(&trailer, buffer.data() + room, sizeof(trailer));
    if (trailer.jpeg_blob_id != CAMERA3_JPEG_BLOB_ID || trailer.jpeg_size == 0 || trailer.jpeg_size > room)
        return std::nullopt;
    return trailer.jpeg_size;
}

} // namespace camera3
