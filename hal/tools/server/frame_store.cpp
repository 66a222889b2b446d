#include "hal/tools/server/frame_store.h"

#include <algorithm>
#include <cerrno>
#include <fcntl.h>

#include "hal/image/jpeg/jpeg_decoder.h"

namespace camera3::server {
namespace {

constexpr size_t kRowAlignment = 64;
constexpr std::chrono::seconds kIdleUntilFreed{2};

shared::PlacedImage placed(const ImageView &image, const FrameLayout &layout)
{
    shared::PlacedImage placed{image.format, image.size, image.color, image.raster, image.deep};
    std::ranges::copy(layout.offsets, placed.offsets.begin());
    std::ranges::copy(layout.strides, placed.strides.begin());
    return placed;
}

// The format whose planes are the JPEG's own, so that clients get the very samples that they would decode.
std::optional<PixelFormat> formatOf(const JpegDecoder::Layout &layout)
{
    for (const PixelFormat format :
         {PixelFormat::I422, PixelFormat::I420, PixelFormat::I444, PixelFormat::Gray8}) {
        const FormatInfo &info = formatInfo(format);
        bool fits = !layout.rgb && layout.count == info.planeCount;
        for (int i = 0; fits && i < layout.count; i++)
            fits = layout.components[i].columnsPerPixel == info.planes[i].pixelsPerGroup &&
                   layout.components[i].rowsPerPixel == info.planes[i].rowsPerLine;
        if (fits)
            return format;
    }
    return std::nullopt;
}

// All planes are copied row by row together, since the decoder keeps only its latest rows.
void decodeInto(JpegDecoder &decoder, const ImageView &image)
{
    const FormatInfo &info = formatInfo(image.format);
    for (int y = 0; y < image.size.height; y++) {
        for (int i = 0; i < info.planeCount; i++) {
            const PlaneInfo &plane = info.planes[i];
            if (const int row = y / plane.rowsPerLine; y % plane.rowsPerLine == 0)
                std::copy_n(decoder.row(i, row), plane.rowBytes(image.size.width), image.row(i, row));
        }
    }
    decoder.finish();
}

} // namespace

SealedMemory::SealedMemory(uint64_t number, size_t size)
    : number_(number), fd_(createSharedMemory(size)), mapping_(fd_.get(), size, Access::ReadWrite)
{
    // It is the seal that protects the frames, since a client could open its descriptor anew for writing.
    if (fcntl(fd_.get(), F_ADD_SEALS, F_SEAL_FUTURE_WRITE | F_SEAL_SEAL) < 0)
        throw Error::fromErrno(errno, "Cannot seal a frame's memory, which needs Linux 5.1");
    const std::string self = "/proc/self/fd/" + std::to_string(fd_.get());
    if (UniqueFd readOnly{open(self.c_str(), O_RDONLY | O_CLOEXEC)})
        fd_ = std::move(readOnly);
}

FrameStore::FrameStore() : decoder_(std::make_unique<JpegDecoder>()) {}

FrameStore::~FrameStore() = default;

// The first that is free is taken, so that few are in use and they stay in the cache.
MemoryLoan FrameStore::take(size_t bytes)
{
    const Clock::time_point now = Clock::now();
    std::erase_if(slots_, [&](const auto &slot) {
        return !slot->isLent &&
               (slot->memory.bytes().size() < bytes || now - slot->lastUsed > kIdleUntilFreed);
    });
    const auto found = std::ranges::find_if(
        slots_, [&](const auto &slot) { return !slot->isLent && slot->memory.bytes().size() >= bytes; });
    // A new one has room to spare, since JPEG sizes vary and pages cost nothing until they are written.
    const std::shared_ptr<Slot> slot =
        found != slots_.end()
            ? *found
            : slots_.emplace_back(std::make_shared<Slot>(memoryCount_++, bytes + bytes / 4));
    slot->lastUsed = now;
    slot->isLent = true;
    return {&slot->memory, [slot](const SealedMemory *) { slot->isLent = false; }};
}

void FrameStore::neverReuse(const MemoryLoan &memory)
{
    std::erase_if(slots_, [&](const auto &slot) { return &slot->memory == memory.get(); });
}

StoredFrame FrameStore::storeRaw(const ImageView &image, PixelFormat format)
{
    const FrameLayout layout = FrameLayout::packed(format, image.size, kRowAlignment);
    const MemoryLoan memory = take(layout.bytes);
    // Two fields are copied as one picture.
    ImageView whole = image;
    whole.raster = {};
    const ConvertTarget copy{ImageView::over(memory->bytes().data(), layout, format, image.size, image.color),
                             Rect::of(image.size)};
    converter_.convert(whole, {&copy, 1});
    shared::PlacedImage stored = placed(image, layout);
    stored.format = format;
    return {memory, {memory->number(), stored}};
}

StoredFrame FrameStore::storeJpeg(const ImageView &image, Decoding decoding)
{
    std::optional<StoredFrame> decoded =
        decoding == Decoding::None ? std::nullopt : storeDecoded(image, decoding);
    return decoded ? std::move(*decoded) : copyJpeg(image, 0);
}

StoredFrame FrameStore::copyJpeg(const ImageView &image, size_t offset)
{
    const MemoryLoan memory = take(offset + image.jpeg.size());
    std::copy_n(image.jpeg.data(), image.jpeg.size(), memory->bytes().data() + offset);
    return {memory, {memory->number(), placed(image, {{offset}, {image.jpeg.size()}})}};
}

std::optional<StoredFrame> FrameStore::storeDecoded(const ImageView &image, Decoding decoding)
try {
    std::optional<PixelFormat> format = PixelFormat::NV12;
    ColorSpace color = kJpegColorSpace;
    if (decoding != Decoding::ToNv12) {
        const JpegDecoder::Layout &planes = decoder_->start(image, {Rect::of(image.size)});
        format = formatOf(planes);
        color = planes.color;
    }
    if (!format)
        return std::nullopt;
    const FrameLayout layout = FrameLayout::packed(*format, image.size, kRowAlignment);
    StoredFrame stored = copyJpeg(image, layout.bytes);
    ImageView decoded = ImageView::over(stored.memory->bytes().data(), layout, *format, image.size, color);
    decoded.raster = image.raster;
    if (decoding == Decoding::ToNv12)
        converter_.convert(image, std::array{ConvertTarget{decoded, Rect::of(image.size)}});
    else
        decodeInto(*decoder_, decoded);
    stored.pixels.decoded = placed(decoded, layout);
    return stored;
} catch (const Error &) {
    return std::nullopt;
}

} // namespace camera3::server
