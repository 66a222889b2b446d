#include "hal/sensor/v4l2/frame_reader.h"

#include "hal/base/text.h"
#include "hal/sensor/jpeg_frame.h"
#include "hal/sensor/packed_frame.h"

namespace camera3::v4l2 {

FrameReader::FrameReader(const Driver &driver, const CaptureFormat &format) : format_(format)
{
    if (format.fourcc.isForeign())
        library_.emplace(driver);
}

SensorFrame FrameReader::read(std::span<const std::span<uint8_t>> blocks, std::shared_ptr<const void> owner)
{
    size_t bytes = 0;
    for (const std::span<uint8_t> block : blocks)
        bytes += block.size();
    if (bytes == 0)
        return {.damage = "the frame is empty"};

    std::optional<SensorFrame> frame;
    if (format_.fourcc.format == PixelFormat::Jpeg)
        frame = readJpeg(blocks[0], std::move(owner));
    else if (format_.fourcc.format == PixelFormat::H264)
        frame = SensorFrame{{.format = PixelFormat::H264, .size = format_.size, .accessUnit = blocks[0]},
                            std::move(owner)};
    else if (library_)
        frame = convert(blocks[0]);
    else if (const std::optional<ImageView> image = format_.view(blocks))
        frame =
            format_.fourcc.packing == Packing::None ? SensorFrame{*image, std::move(owner)} : unpack(*image);
    if (!frame)
        return {.damage = strprintf("the frame of %zu bytes is cut or has parts missing", bytes)};
    return std::move(*frame);
}

std::optional<SensorFrame> FrameReader::readJpeg(std::span<const uint8_t> bytes,
                                                 std::shared_ptr<const void> owner) const
{
    std::optional<SensorFrame> frame = jpegFrame(bytes, std::move(owner));
    // What is found in a frame that has lost its start may be only its thumbnail.
    if (frame && frame->image.jpeg.data() != bytes.data() && frame->image.size.width < format_.size.width)
        return std::nullopt;
    return frame;
}

std::optional<SensorFrame> FrameReader::convert(std::span<uint8_t> bytes)
{
    // The library reads on past the end of some short frames.
    if (format_.fourcc.packing == Packing::Foreign && bytes.size() < format_.strides[0] * format_.size.height)
        return std::nullopt;
    const FrameLayout layout = FrameLayout::packed(PixelFormat::RGB, format_.size);
    FramePool::Block block = pool_.take(layout.bytes);
    if (!library_ || !library_->toRgb(format_.asAnswered, bytes, {block.get(), layout.bytes}))
        return std::nullopt;
    const std::span<uint8_t> rgb(block.get(), layout.bytes);
    CaptureFormat converted = format_;
    converted.fourcc = {V4L2_PIX_FMT_RGB24, PixelFormat::RGB};
    converted.strides = layout.strides;
    return SensorFrame{converted.view({&rgb, 1}).value_or(ImageView{}), std::move(block)};
}

SensorFrame FrameReader::unpack(const ImageView &packed)
{
    return format_.fourcc.packing == Packing::Mipi ? unpackMipiFrame(packed, format_.fourcc.bitDepth(), pool_)
                                                   : unpackBigEndianFrame(packed, pool_);
}

} // namespace camera3::v4l2
