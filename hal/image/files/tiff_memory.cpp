#include "hal/image/files/tiff_memory.h"

#include <algorithm>
#include <cstdio>

namespace camera3 {

MemoryTiff::MemoryTiff(size_t expectedBytes)
{
    written_.reserve(expectedBytes);
    const auto close = [](thandle_t) { return 0; };
    const auto size = [](thandle_t handle) -> toff_t {
        return static_cast<MemoryTiff *>(handle)->written_.size();
    };
    tiff_.reset(opener_.open("DNG", "wl", read, write, seek, +close, +size));
    check(tiff_ != nullptr);
}

void MemoryTiff::check(bool succeeded) const
{
    if (!succeeded || complaint_[0])
        throw Error(ErrorKind::Internal, std::string("Cannot write the DNG: ") +
                                             (complaint_[0] ? complaint_ : "libtiff gave no reason"));
}

std::vector<uint8_t> MemoryTiff::finishWriting()
{
    check(TIFFWriteDirectory(get()));
    tiff_.reset();
    return std::move(written_);
}

tmsize_t MemoryTiff::read(thandle_t handle, void *to, tmsize_t count)
{
    auto &self = *static_cast<MemoryTiff *>(handle);
    const auto rest =
        std::span(self.written_).subspan(std::min<uint64_t>(self.position_, self.written_.size()));
    count = std::min(count, tmsize_t(rest.size()));
    std::copy_n(rest.data(), count, static_cast<uint8_t *>(to));
    self.position_ += count;
    return count;
}

tmsize_t MemoryTiff::write(thandle_t handle, void *from, tmsize_t count)
{
    auto &self = *static_cast<MemoryTiff *>(handle);
    try {
        self.written_.resize(std::max<uint64_t>(self.written_.size(), self.position_ + count));
    } catch (const std::exception &) {
        return -1;
    }
    std::copy_n(static_cast<const uint8_t *>(from), count, self.written_.data() + self.position_);
    self.position_ += count;
    return count;
}

toff_t MemoryTiff::seek(thandle_t handle, toff_t offset, int whence)
{
    auto &self = *static_cast<MemoryTiff *>(handle);
    const uint64_t from = whence == SEEK_SET ? 0 : whence == SEEK_CUR ? self.position_ : self.written_.size();
    return self.position_ = from + offset;
}

// Warnings count too, since libtiff only warns of some values that it drops.
void MemoryTiff::complain(thandle_t handle, const char *format, va_list arguments)
{
    auto &self = *static_cast<MemoryTiff *>(handle);
    if (!self.complaint_[0])
        std::vsnprintf(self.complaint_, sizeof(self.complaint_), format, arguments);
}

} // namespace camera3
