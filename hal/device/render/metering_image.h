// A small picture of a JPEG frame to meter on. It is one more target of the decode that the pads need anyway.
#pragma once

#include <algorithm>
#include <atomic>
#include <vector>

#include "hal/image/converter.h"

namespace camera3::device {

// One thread fills it, and any other may read it once it is filled.
class MeteringImage {
public:
    // The region is in the frame's pixels.
    MeteringImage(Rect region, bool hasColor) : region_(region)
    {
        // From this reduction on, the decoder needs only the first coefficient of each block.
        constexpr int kReduction = 12;
        constexpr Size kLeast{48, 32};
        const auto sideOf = [](int side, int least) {
            return std::min(std::max(side / kReduction, least), side);
        };
        const Size size{sideOf(region.width, kLeast.width), sideOf(region.height, kLeast.height)};
        const PixelFormat format = hasColor ? PixelFormat::I444 : PixelFormat::Gray8;
        const FrameLayout layout = FrameLayout::packed(format, size);
        pixels_.resize(layout.bytes);
        view_ = ImageView::over(pixels_.data(), layout, format, size, kJpegColorSpace);
    }

    // It shares no scaling with the pads, so that their pixels are the same with and without it.
    ConvertTarget target() const { return {.image = view_, .crop = region_, .hasOwnRegion = true}; }
    void markFilled() { isFilled_ = true; }
    bool isFilled() const { return isFilled_; }
    const ImageView &view() const { return view_; }

private:
    Rect region_;
    std::vector<uint8_t> pixels_;
    ImageView view_;
    std::atomic<bool> isFilled_ = false;
};

} // namespace camera3::device
