#include "hal/device/render/renderer.h"

#include <cstring>
#include <utility>

#include "hal/device/render/crop.h"

namespace camera3::device {
namespace {

constexpr size_t kScratchRowAlignment = 32;

// Lets write fill the buffer from byte 0, and adds the trailer (JPEG-2).
template <typename Writer>
void writeBlob(Buffer &output, Writer &&write)
{
    const std::span<uint8_t> bytes = output.memory.bytes;
    const size_t room = bytes.size() - sizeof(camera3_jpeg_blob_t);
    camera3_jpeg_blob_t trailer;
    std::memset(&trailer, 0, sizeof(trailer));
    trailer.jpeg_blob_id = CAMERA3_JPEG_BLOB_ID;
    trailer.jpeg_size = uint32_t(write(bytes.first(room)));
    std::memcpy(bytes.data() + room, &trailer, sizeof(trailer));
}

size_t copyCompressed(const ImageView &source, std::span<uint8_t> out)
{
    if (source.format == PixelFormat::Jpeg)
        return copyCompleteJpeg(source.jpeg, out);
    if (source.accessUnit.size() > out.size())
        throw Error(ErrorKind::Damaged, "the H.264 frame is larger than its buffer");
    std::memcpy(out.data(), source.accessUnit.data(), source.accessUnit.size());
    return source.accessUnit.size();
}

// The image may be smaller than the output, as its thumbnail is.
ConvertTarget targetFor(const ImageView &image, const Buffer &output)
{
    const Rect whole = Rect::of(output.stream.size);
    const Rect placement = output.rendering.applied.placement;
    return {image,
            output.rendering.crop,
            output.stream.transform,
            placement == whole ? Rect{}
                               : alignedPlacement(image, mapRect(placement, whole, Rect::of(image.size))),
            output.askedView.fill,
            output.askedView.region.has_value()};
}

} // namespace

bool RenderJob::passesThrough(const Buffer &output) const
{
    if (source.format == PixelFormat::H264)
        return output.stream.format == PixelFormat::H264;
    return source.format == PixelFormat::Jpeg && output.stream.format == PixelFormat::Jpeg &&
           !output.stream.isStill && output.showsAsItIs(source.size);
}

bool RenderJob::runsCodec() const
{
    return meteringImage || capture->outputsWhere(parts, [&](const Buffer &output) {
        return !passesThrough(output) &&
               (toConvert().format == PixelFormat::Jpeg || output.stream.format == PixelFormat::Jpeg);
    });
}

template <typename Work>
void Renderer::attempt(const RenderJob &job, Parts parts, Work &&work)
{
    try {
        work();
    } catch (...) {
        job.capture->fail(parts);
        const Error error = Error::current();
        // Bad frames are everyday business for a webcam.
        if (error.kind() != ErrorKind::Damaged)
            return events_.warning(error, job.capture->frameNumber);
        events_.damage(error.what(), job.capture->frameNumber);
        if (job.watch)
            job.watch->failed(error, job.capture->frameNumber, job.capture->timestamp);
    }
}

void Renderer::render(const RenderJob &job)
{
    InflightCapture &capture = *job.capture;
    const Parts usable = capture.outputsWhere(job.parts, [](const Buffer &output) { return !output.failed; });
    const Parts written = capture.outputsWhere(usable, [](const Buffer &output) { return !output.lent; });
    const Parts copied =
        capture.outputsWhere(written, [&](const Buffer &out) { return job.passesThrough(out); });
    const auto partOf = [&](const Buffer &output) { return 1U << (&output - capture.outputs.data()); };

    std::array<std::optional<DmaBufAccess>, kMaxOutputStreams> access;
    capture.forOutputs(written, [&](const Buffer &output) {
        access[&output - capture.outputs.data()].emplace(output.memory.dmaBuf, Access::ReadWrite);
    });

    if (const bool ignoresCrop = capture.settings->ignoresCrop;
        !std::exchange(ignoredCrop_, ignoresCrop) && ignoresCrop)
        events_.warning({ErrorKind::InvalidArgument,
                         "zoom and scaler.cropRegion have no effect on a camera's own H.264. "
                         "Ask for video/x-raw, and encode that"},
                        capture.frameNumber);

    staged_.clear();
    if (const Parts converted = written & ~copied; converted || job.meteringImage) {
        // What the decoder finds damaged is not passed through either.
        attempt(job, usable, [&] { convert(job, converted); });
    }
    capture.forOutputs(copied, [&](Buffer &output) {
        if (!output.failed)
            attempt(job, partOf(output),
                    [&] { writeBlob(output, [&](auto out) { return copyCompressed(job.source, out); }); });
    });
    for (const Staged &staged : staged_) {
        if (!staged.output->failed)
            attempt(job, partOf(*staged.output),
                    [&] { writeBlob(*staged.output, [&](auto out) { return encode(job, staged, out); }); });
    }
}

// One pass over the source feeds all the outputs.
void Renderer::convert(const RenderJob &job, Parts parts)
{
    targets_.clear();
    scratchUsed_ = 0;
    job.capture->forOutputs(parts, [&](Buffer &output) {
        const Stream &stream = output.stream;
        if (stream.format != PixelFormat::Jpeg) {
            targets_.push_back(targetFor(output.view(), output));
            return;
        }
        const Size thumbnail = stream.isStill ? job.photo->thumbnailFor(stream.size) : Size{};
        staged_.push_back({&output, stage(stream.size, output),
                           thumbnail.empty() ? ImageView{} : stage(thumbnail, output)});
    });
    if (job.meteringImage)
        targets_.push_back(job.meteringImage->target());
    converter_.convert(job.toConvert(), targets_, job.raw);
    if (job.meteringImage)
        job.meteringImage->markFilled();
    if (job.watch)
        job.watch->decoded();
}

ImageView Renderer::stage(Size size, const Buffer &output)
{
    const FrameLayout layout = FrameLayout::packed(PixelFormat::I420, size, kScratchRowAlignment);
    if (scratchUsed_ == scratch_.size())
        scratch_.emplace_back();
    std::vector<uint8_t> &block = scratch_[scratchUsed_++];
    block.resize(std::max(block.size(), layout.bytes));
    targets_.push_back(
        targetFor(ImageView::over(block.data(), layout, PixelFormat::I420, size, kJpegColorSpace), output));
    return targets_.back().image;
}

size_t Renderer::encode(const RenderJob &job, const Staged &staged, std::span<uint8_t> out)
{
    std::vector<uint8_t> exif;
    if (staged.output->stream.isStill) {
        // The output buffer is free to hold the thumbnail until the EXIF segment has it.
        const size_t length = staged.thumbnail.size.empty()
                                  ? 0
                                  : encoder_.encode(staged.thumbnail, job.photo->thumbnailQuality, {}, out);
        PhotoInfo info = job.photo->info;
        info.isMirrored &= !staged.output->stream.transform.mirrors;
        exif = buildExif(info, staged.picture.size, out.first(length));
    }
    return encoder_.encode(staged.picture, job.capture->settings->jpegQuality, exif, out);
}

} // namespace camera3::device
