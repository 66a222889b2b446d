#include "hal/sensor/libcamera/backend/frame_buffer_mapping.h"

#include <list>
#include <map>
#include <sys/stat.h>
#include <unistd.h>

#include "hal/base/error.h"
#include "hal/sensor/jpeg_frame.h"
#include "hal/sensor/libcamera/backend/formats.h"
#include "hal/sensor/packed_frame.h"

namespace camera3::libcam {

struct FrameBufferMapping::Reading {
    explicit Reading(std::shared_ptr<const FrameBufferMapping> source) : memory(std::move(source))
    {
        for (const File &file : memory->files_)
            accesses.emplace_back(file.fd.get(), Access::Read);
    }

    std::shared_ptr<const FrameBufferMapping> memory;
    std::list<DmaBufAccess> accesses;
};

FrameBufferMapping::FrameBufferMapping(const libcamera::FrameBuffer &buffer,
                                       const libcamera::StreamConfiguration &stream)
    : format_(formatOf(stream.pixelFormat).value_or(PixelFormat::NV12)),
      isPacked_(unpacked(stream.pixelFormat) != stream.pixelFormat), size_(sizeOf(stream.size)),
      color_(colorOf(stream)), stride_(stream.stride)
{
    std::map<ino_t, std::span<uint8_t>> mapped;
    for (const libcamera::FrameBuffer::Plane &plane : buffer.planes()) {
        const int fd = plane.fd.get();
        struct stat status {};
        const off_t bytes = lseek(fd, 0, SEEK_END);
        if (fstat(fd, &status) < 0 || bytes < off_t(plane.offset) + off_t(plane.length))
            throw Error(ErrorKind::Io, "libcamera gave a buffer whose planes lie outside its memory");
        std::span<uint8_t> &whole = mapped[status.st_ino];
        if (whole.empty()) {
            files_.push_back({UniqueFd::duplicate(fd), Mapping(fd, bytes, Access::Read)});
            whole = files_.back().mapping.bytes();
        }
        planes_.push_back(whole.subspan(plane.offset, plane.length));
    }
}

std::span<uint8_t> FrameBufferMapping::filledPart(size_t plane,
                                                  const libcamera::FrameMetadata *metadata) const
{
    const std::span<uint8_t> whole = planes_.at(plane);
    return metadata ? whole.first(std::min<size_t>(metadata->planes()[plane].bytesused, whole.size()))
                    : whole;
}

// Nothing if a part of the picture is missing.
std::optional<ImageView> FrameBufferMapping::view(const libcamera::FrameMetadata *metadata) const
{
    const FormatInfo &info = formatInfo(format_);
    ImageView image{format_, size_, color_};
    std::span<uint8_t> filled;
    for (size_t i = 0; i < size_t(info.planeCount); i++) {
        // A plane that libcamera does not list follows the one before it.
        if (i < planes_.size())
            filled = filledPart(i, metadata);
        // libcamera states the first plane's stride. The others are to their rows as that is to its own.
        const PlaneInfo &plane = info.planes[i];
        const size_t stride = stride_ * plane.bytesPerGroup * info.planes[0].pixelsPerGroup /
                              (size_t(info.planes[0].bytesPerGroup) * plane.pixelsPerGroup);
        const PlaneInfo mipi = info.bitDepth == 12 ? PlaneInfo{3, 2} : PlaneInfo{info.bitDepth / 2, 4};
        const size_t row = (isPacked_ ? mipi : plane).rowBytes(size_.width);
        const size_t rows = plane.rows(size_.height);
        if (stride < row || filled.size() < stride * (rows - 1) + row)
            return std::nullopt;
        image.planes[i] = {filled.data(), stride};
        filled = filled.subspan(std::min(stride * rows, filled.size()));
    }
    return image;
}

SensorFrame FrameBufferMapping::read(const libcamera::FrameMetadata *metadata, FramePool &pool) const
{
    const std::shared_ptr<const void> owner = std::make_shared<Reading>(shared_from_this());
    std::optional<SensorFrame> frame;
    if (format_ == PixelFormat::Jpeg) {
        frame = jpegFrame(filledPart(0, metadata), owner);
        // What is found in a frame that has lost its start may be only its thumbnail.
        if (frame && frame->image.size.width < size_.width)
            frame.reset();
    } else if (const std::optional<ImageView> image = view(metadata)) {
        frame = isPacked_ ? unpackMipiFrame(*image, formatInfo(format_).bitDepth, pool)
                          : SensorFrame{*image, owner};
    }
    if (!frame)
        return {.damage = "the frame is cut or has parts missing"};
    if (frame->owner == owner && files_.size() == 1)
        frame->lendable = {files_[0].fd.get(), files_[0].mapping.bytes()};
    return std::move(*frame);
}

} // namespace camera3::libcam
