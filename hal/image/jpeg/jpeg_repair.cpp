#include <algorithm>

#include "hal/image/jpeg/jpeg.h"
#include "hal/image/jpeg/jpeg_decoder.h"

namespace camera3 {
namespace {

bool decodesToItsEnd(std::span<const uint8_t> jpeg)
{
    constexpr int kCheapestReduction = 8;
    const std::optional<JpegInfo> info = inspectJpeg(jpeg);
    if (!info || !Size{kMaxFrameSide, kMaxFrameSide}.covers(info->size))
        return false;
    try {
        const auto decoder = std::make_unique<JpegDecoder>();
        decoder->start({.format = PixelFormat::Jpeg, .size = info->size, .jpeg = jpeg},
                       {.reduction = kCheapestReduction});
        decoder->finish();
        return true;
    } catch (const Error &) {
        return false;
    }
}

} // namespace

std::vector<uint8_t> repairJpeg(std::span<const uint8_t> bytes)
{
    std::vector<uint8_t> image = withoutEmptyJpegParts(bytes);
    if (const std::optional<JpegInfo> info = inspectJpeg(image)) {
        image.resize(info->length);
        return image;
    }

    image = salvageJpegScan(image);
    // Zeros are valid codes, so padding would make a cut scan look complete. A scan may end in a few, though.
    constexpr size_t kMostPaddingTaken = 3;
    const auto isPadding = [](uint8_t byte) { return byte == 0 || byte == 0xff; };
    const auto padding = std::find_if_not(image.rbegin(), image.rend(), isPadding).base();
    const size_t coded = padding - image.begin();
    const std::vector<uint8_t> doubtful(
        padding, padding + ptrdiff_t(std::min(image.size() - coded, kMostPaddingTaken)));

    for (size_t taken = 0; coded > 0 && taken <= doubtful.size(); taken++) {
        if (taken > 0 && doubtful[taken - 1] != 0)
            continue;
        image.resize(coded);
        image.insert(image.end(), doubtful.data(), doubtful.data() + taken);
        image.insert(image.end(), {0xff, JPEG_EOI});
        if (decodesToItsEnd(image))
            return image;
    }
    return {};
}

} // namespace camera3
