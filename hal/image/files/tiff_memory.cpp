#include "hal/image/files/tiff_memory.h"

#include <algorithm>
#include <cstdio>
#include <string_view>

namespace camera3 {

MemoryTiff::MemoryTiff(size_t expectedBytes) : writing_(true)
{
    written_.reserve(expectedBytes);
    open("wl");
}

MemoryTiff::MemoryTiff(std::span<const uint8_t> file) : writing_(false), toRead_(file)
{
    open("rm");
}

void MemoryTiff::open(const char *mode)
{
    const tmsize_t largestAllocation = writing_ ? 0 : tmsize_t(toRead_.size()) + (1 << 20);
    const auto close = [](thandle_t) { return 0; };
    const auto size = [](thandle_t handle) -> toff_t {
        return static_cast<MemoryTiff *>(handle)->bytes().size();
    };
    tiff_.reset(opener_.open("DNG", mode, largestAllocation, read, write, seek, +close, +size));
    check(tiff_ != nullptr);
}

void MemoryTiff::check(bool succeeded, const std::string &otherwise) const
{
    if (succeeded && !complaint_[0])
        return;
    const std::string reason = complaint_[0] ? complaint_ : otherwise;
    if (writing_)
        throw Error(ErrorKind::Internal, "Cannot write the DNG: " + reason);
    throw Error(ErrorKind::Damaged, "The DNG is cut or corrupt: " + reason);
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
    const auto rest = self.bytes().subspan(std::min<uint64_t>(self.position_, self.bytes().size()));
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
    const uint64_t from = whence == SEEK_SET ? 0 : whence == SEEK_CUR ? self.position_ : self.bytes().size();
    return self.position_ = from + offset;
}

// Warnings count too, since libtiff only warns of a tag that it could not read.
void MemoryTiff::complain(thandle_t handle, const char *format, va_list arguments)
{
    auto &self = *static_cast<MemoryTiff *>(handle);
    if (!self.complaint_[0] && !std::string_view(format).starts_with("Unknown field"))
        std::vsnprintf(self.complaint_, sizeof(self.complaint_), format, arguments);
}

} // namespace camera3
