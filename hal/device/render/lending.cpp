#include "hal/device/render/lending.h"

#include <algorithm>
#include <new>

#include "hal/image/converter.h"
#include "hal/image/jpeg/jpeg.h"

namespace camera3::device {
namespace {

using FrameOwner = std::shared_ptr<const void>;

// Where the image's planes lie in the block; nothing if one lies elsewhere.
std::optional<FrameLayout> layoutIn(std::span<const uint8_t> block, const ImageView &image)
{
    const FormatInfo &format = formatInfo(image.format);
    FrameLayout layout;
    for (int i = 0; i < format.planeCount; i++) {
        const auto &[data, stride] = image.planes[i];
        layout.offsets[i] = reinterpret_cast<uintptr_t>(data) - reinterpret_cast<uintptr_t>(block.data());
        layout.strides[i] = stride;
        const size_t bytes = stride * format.planes[i].rows(image.size.height);
        if (layout.offsets[i] > block.size() || bytes > block.size() - layout.offsets[i])
            return std::nullopt;
        layout.bytes = std::max(layout.bytes, layout.offsets[i] + bytes);
    }
    return layout;
}

// The layout of the driver's buffer, if that has just the pixels that the output would come to hold, and the
// host can read them there.
std::optional<FrameLayout> layoutToLend(const ImageView &image, std::span<const uint8_t> block,
                                        const Buffer &output)
{
    if (image.format != output.stream.format || !output.showsAsItIs(image.size))
        return std::nullopt;
    if (image.format == PixelFormat::Jpeg) {
        const std::optional<JpegInfo> jpeg = inspectJpeg(image.jpeg);
        const bool complete = jpeg && jpeg->hasHuffmanTables && image.jpeg.data() == block.data();
        return complete ? std::optional(FrameLayout{.bytes = image.jpeg.size()}) : std::nullopt;
    }

    const FrameLayout &own = output.memory.layout;
    const std::optional<FrameLayout> layout = layoutIn(block, image);
    if (!layout || !isPlainCopy(image, {output.view(), output.rendering.crop}))
        return std::nullopt;
    if (layout->offsets == own.offsets && layout->strides == own.strides && own.bytes <= block.size())
        return own;
    return output.memory.loanTakesLayout ? layout : std::nullopt;
}

} // namespace

void lendImage(const ProcessedImage &source, InflightCapture &capture, Parts parts)
{
    if (!source.lendable)
        return;
    capture.forOutputs(parts & capture.videoParts(), [&](Buffer &output) {
        if (!output.memory.loan || output.failed)
            return;
        const std::optional<FrameLayout> layout = layoutToLend(source.image, source.lendable->bytes, output);
        auto *owner = layout ? new (std::nothrow) FrameOwner(source.owner) : nullptr;
        if (!owner)
            return;
        *output.memory.loan = {source.lendable->bytes.data(), layout->bytes, source.lendable->dmaBuf, owner,
                               [](void *token) { delete static_cast<FrameOwner *>(token); }};
        if (output.memory.loanTakesLayout) {
            auto *whole = reinterpret_cast<camera3_laid_out_loan_t *>(output.memory.loan);
            std::ranges::copy(layout->offsets, whole->offsets);
            std::ranges::copy(layout->strides, whole->strides);
        }
        output.lent = true;
    });
}

void lendFrame(const SensorFrame &frame, InflightCapture &capture)
{
    lendImage({frame.image, frame.owner, frame.lendable}, capture, kOutputParts);
}

} // namespace camera3::device
