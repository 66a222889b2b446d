#include "gst/camera3src/output/buffer_finisher.h"

#include <cstring>

#include "gst/camera3src/buffers/fence_meta.h"
#include "gst/camera3src/output/key_frame_gate.h"
#include "gst/common/capture_meta.h"
#include "gst/common/geometry_meta.h"
#include "gst/common/mapped_buffer.h"
#include "gst/common/report.h"
#include "gst/lens/lens_setting.h"
#include "hal/metadata/geometry_tags.h"
#include "hal/session/buffer_handle.h"

namespace camera3 {
namespace {

bool waitUntilWritten(Fence &fence, const Event &stopped)
{
    constexpr auto kLongestWrite = std::chrono::seconds(5);
    const WaitResult result = fence.wait(kLongestWrite, &stopped);
    if (result == WaitResult::Interrupted)
        return false;
    if (result != WaitResult::Ready)
        throw Error(ErrorKind::Contract,
                    "The module broke rule SB-6: a release fence is not a fence, or has not fired after 5 s");
    fence = {};
    return true;
}

void trimToTrailer(GstBuffer *buffer)
{
    std::optional<size_t> length = jpegLength(MappedBuffer(buffer, GST_MAP_READ).bytes());
    // A dma-buf has whole pages, and a module may take its end for the buffer's.
    if (!length) {
        const GstMemory *memory = gst_buffer_peek_memory(buffer, 0);
        gst_buffer_set_size(buffer, gssize(memory->maxsize - memory->offset));
        length = jpegLength(MappedBuffer(buffer, GST_MAP_READ).bytes());
    }
    if (!length)
        throw Error(ErrorKind::Contract, "The module broke rule JPEG-2: a JPEG buffer lacks a valid trailer");
    gst_buffer_set_size(buffer, *length);
}

void copyRows(const ImageView &from, const ImageView &to)
{
    const FormatInfo &info = formatInfo(from.format);
    for (int plane = 0; plane < info.planeCount; plane++) {
        for (int y = 0; y < info.planes[plane].rows(from.size.height); y++)
            std::memcpy(to.row(plane, y), from.row(plane, y), info.planes[plane].rowBytes(from.size.width));
    }
}

// Moves the shown part to where a consumer without GstVideoMeta looks for it. It stays in the same memory, so
// that the pool's limit and fences hold for it too.
void repack(GstBuffer *buffer, const FrameLayout &layout, const VideoFormat &stream, Rect shown)
{
    const FrameLayout usual = defaultLayout(stream.format, shown.size());
    thread_local std::vector<uint8_t> packed;
    packed.resize(usual.bytes);
    {
        const MappedBuffer mapped(buffer, GST_MAP_READWRITE);
        if (mapped.bytes().size() < packed.size())
            throw Error(ErrorKind::Internal, "A buffer is too small for its caps");
        copyRows(ImageView::over(mapped.bytes().data(), layout, stream.format, stream.size, {}).part(shown),
                 ImageView::over(packed.data(), usual, stream.format, shown.size(), {}));
        std::memcpy(mapped.bytes().data(), packed.data(), packed.size());
    }
    gst_buffer_set_size(buffer, usual.bytes);
}

// Sinks that copy a buffer into their own pool, as ximagesink does, forget its crop meta. So the planes start
// at the shown part, and the crop takes all of that. Importers of a dma-buf need its planes aligned instead.
void describeCroppedLayout(GstBuffer *buffer, const PadFormat &format, FrameLayout layout, Rect shown)
{
    const FormatInfo &info = formatInfo(format.video.format);
    if (!format.dmaBuf) {
        for (int i = 0; i < info.planeCount; i++)
            layout.offsets[i] +=
                layout.strides[i] * info.planes[i].rows(shown.y) + info.planes[i].rowBytes(shown.x);
        shown = Rect::of(shown.size());
    }
    describeLayout(buffer, info.format, format.dmaBuf ? format.stream().size : shown.size(), layout);
    GstVideoCropMeta *crop = gst_buffer_add_video_crop_meta(buffer);
    crop->x = shown.x;
    crop->y = shown.y;
    crop->width = shown.width;
    crop->height = shown.height;
}

void describeCapture(GstBuffer *buffer, const Frame &frame, Fraction padRate, const StreamContext &context)
{
    const int64_t frameDuration = frame.result.get(tags::sensor::frameDuration).value_or(0);
    const int64_t nominal = padRate ? padRate.interval() : context.timeline->frameInterval();
    GST_BUFFER_PTS(buffer) = context.timeline->timestamp(frame.presentationTime);
    // A long exposure stretches the frame; rounding does not.
    GST_BUFFER_DURATION(buffer) = frameDuration > nominal + nominal / 16 ? frameDuration : nominal;
    GST_BUFFER_OFFSET(buffer) = frame.number;
    GST_BUFFER_OFFSET_END(buffer) = frame.number + 1;

    CaptureInfo info{frame.number, frame.request->label, frame.request->id};
    if (frame.source) {
        Metadata result = frame.source->result;
        result.merge(frame.result);
        addCaptureMeta(buffer, info, result, *context.tags);
        return;
    }
    if (frame.kind == Request::Kind::Repeating && frame.result.has(tags::vendor::frame::label) &&
        context.abilities.isOwnModule)
        info.label = frame.result.text(tags::vendor::frame::label);
    addCaptureMeta(buffer, info, frame.result, *context.tags);
}

void describeGeometry(GstBuffer *buffer, const Frame &frame, const Affine &arrayToBuffer,
                      const StreamContext &context)
{
    std::optional<PictureGeometry> array =
        context.hasRecordedGeometry ? recordedGeometry(frame.source ? frame.source->result : frame.result)
                                    : PictureGeometry{};
    if (!array)
        return;
    if (const std::shared_ptr<const LensModel> lens = context.lens->lens())
        array = PictureGeometry{{}, *lens}.then(array->matrix);
    addGeometryMeta(buffer, array->then(arrayToBuffer));
}

} // namespace

Ref<GstBuffer> finishBuffer(Backlog::Picture picture, const Backlog::Setup &setup,
                            const Allocation &allocation)
{
    const PadFormat &format = setup.spec.format;
    const VideoFormat stream = format.stream();
    const FrameLayout layout = picture.buffer->layout();
    const FrameLayout usual = defaultLayout(stream.format, format.video.size);
    const bool isBlob = isCompressed(stream.format);
    const bool takesLayout = allocation.takesVideoMeta && !isBayer(stream.format);
    const bool mustRepack = format.isCropped() ? !takesLayout || !allocation.takesCropMeta
                                               : !takesLayout && (layout.offsets != usual.offsets ||
                                                                  layout.strides != usual.strides);

    Fence &fence = picture.buffer->fence;
    const bool leavesEarly =
        fence && allocation.takesFenceMeta && picture.buffer->canLeaveEarly() && !isBlob && !mustRepack;
    if (!leavesEarly && !waitUntilWritten(fence, *setup.spec.context.stopped))
        return nullptr;
    const auto stillWriting = leavesEarly ? std::make_shared<const Fence>(std::move(fence)) : nullptr;
    const bool hasTrailer = isBlob && !picture.buffer->holdsDriverFrame();
    const std::optional<AppliedView> applied = picture.buffer->applied;
    Ref<GstBuffer> buffer = picture.buffer->take(stillWriting);

    if (hasTrailer) {
        trimToTrailer(buffer.get());
    } else if (mustRepack && !isBlob) {
        repack(buffer.get(), layout, stream, picture.shown);
        describeLayout(buffer.get(), stream.format, format.video.size, usual);
    } else if (format.isCropped()) {
        describeCroppedLayout(buffer.get(), format, layout, picture.shown);
    } else if (!isBlob) {
        describeLayout(buffer.get(), stream.format, stream.size, layout);
    }
    describeCapture(buffer.get(), *picture.frame, format.video.rate, *setup.context);
    if (applied)
        describeGeometry(
            buffer.get(), *picture.frame,
            applied->matrix(format.transform).then(Affine::translation(-picture.shown.x, -picture.shown.y)),
            *setup.context);
    addUnixTime(buffer.get(), picture.frame->unixTime);
    addFenceMeta(buffer.get(), stillWriting, setup.spec.context.watcher);
    if (stream.raster.isInterlaced())
        GST_BUFFER_FLAG_SET(buffer.get(), GST_VIDEO_BUFFER_FLAG_INTERLACED);
    if (stream.raster.fields == FieldOrder::TopFirst)
        GST_BUFFER_FLAG_SET(buffer.get(), GST_VIDEO_BUFFER_FLAG_TFF);
    if (stream.format == PixelFormat::H264 && !isKeyFrame(*picture.frame))
        GST_BUFFER_FLAG_SET(buffer.get(), GST_BUFFER_FLAG_DELTA_UNIT);
    if (picture.followsGap)
        GST_BUFFER_FLAG_SET(buffer.get(), GST_BUFFER_FLAG_DISCONT);
    return buffer;
}

} // namespace camera3
