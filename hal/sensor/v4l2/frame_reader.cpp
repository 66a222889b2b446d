#include "hal/sensor/v4l2/frame_reader.h"

#include <endian.h>

#include "hal/base/text.h"
#include "hal/sensor/jpeg_frame.h"

namespace camera3::v4l2 {
namespace {

void unpackBigEndianRow(const uint8_t *in, uint16_t *out, int width)
{
    for (int x = 0; x < width; x++)
        out[x] = htole16(uint16_t(in[2 * x] << 8 | in[2 * x + 1]));
}

// It fills the last group, whether or not the row ends inside it.
template <int kBitDepth, int kGroup>
void unpackMipiRow(const uint8_t *in, uint16_t *out, int width)
{
    constexpr int kLowBits = kBitDepth - 8;
    constexpr int kLowBytes = kGroup * kLowBits / 8;
    for (int x = 0; x < width; x += kGroup, in += kGroup + kLowBytes) {
        uint32_t low = 0;
        for (int i = 0; i < kLowBytes; i++)
            low |= uint32_t(in[kGroup + i]) << 8 * i;
        for (int i = 0; i < kGroup; i++)
            out[x + i] = htole16(uint16_t(in[i] << kLowBits | (low >> kLowBits * i & ((1 << kLowBits) - 1))));
    }
}

auto rowUnpackerFor(const Fourcc &fourcc)
{
    switch (fourcc.packing == Packing::Mipi ? fourcc.bitDepth() : 0) {
    case 10: return unpackMipiRow<10, 4>;
    case 12: return unpackMipiRow<12, 2>;
    case 14: return unpackMipiRow<14, 4>;
    default: return unpackBigEndianRow;
    }
}

} // namespace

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
    constexpr size_t kLongestGroup = 4 * sizeof(uint16_t);
    const FrameLayout layout = FrameLayout::packed(packed.format, packed.size, kLongestGroup);
    FramePool::Block block = pool_.take(layout.bytes);
    ImageView image = packed;
    image.planes[0] = {block.get(), layout.strides[0]};
    const auto unpackRow = rowUnpackerFor(format_.fourcc);
    for (int y = 0; y < image.size.height; y++)
        unpackRow(packed.row(0, y), reinterpret_cast<uint16_t *>(image.row(0, y)), image.size.width);
    return {image, std::move(block)};
}

} // namespace camera3::v4l2
