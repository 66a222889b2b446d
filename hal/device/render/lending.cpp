#include "hal/device/render/lending.h"

#include <new>

#include "hal/image/converter.h"
#include "hal/image/jpeg/jpeg.h"

namespace camera3::device {
namespace {

using FrameOwner = std::shared_ptr<const void>;

// The start of the driver's buffer, if that is just what the output's own memory would come to hold.
std::span<const uint8_t> bytesToLend(const SensorFrame &frame, Rect region, const Buffer &output)
{
    const ImageView &image = frame.image;
    const std::span<const uint8_t> block = frame.lendable->bytes;
    if (output.stream.transform || image.format != output.stream.format || image.size != output.stream.size ||
        region != Rect::of(image.size))
        return {};
    if (image.format == PixelFormat::Jpeg) {
        const std::optional<JpegInfo> jpeg = inspectJpeg(image.jpeg);
        const bool complete = jpeg && jpeg->hasHuffmanTables && image.jpeg.data() == block.data();
        return complete ? image.jpeg : std::span<const uint8_t>();
    }

    const FrameLayout &layout = output.memory.layout;
    if (layout.bytes > block.size() || !isPlainCopy(image, {output.view(), region}))
        return {};
    for (int i = 0; i < formatInfo(image.format).planeCount; i++) {
        if (image.planes[i].data != block.data() + layout.offsets[i] ||
            image.planes[i].stride != layout.strides[i])
            return {};
    }
    return block.first(layout.bytes);
}

} // namespace

void lendFrame(const SensorFrame &frame, Rect region, InflightCapture &capture)
{
    if (!frame.lendable)
        return;
    capture.forOutputs(capture.videoParts(), [&](Buffer &output) {
        if (!output.memory.loan || output.failed)
            return;
        const std::span<const uint8_t> bytes = bytesToLend(frame, region, output);
        auto *owner = bytes.empty() ? nullptr : new (std::nothrow) FrameOwner(frame.owner);
        if (!owner)
            return;
        *output.memory.loan = {bytes.data(), bytes.size(), frame.lendable->dmaBuf, owner,
                               [](void *token) { delete static_cast<FrameOwner *>(token); }};
        output.lent = true;
    });
}

} // namespace camera3::device
