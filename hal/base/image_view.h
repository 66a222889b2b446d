#pragma once

#include <array>
#include <cstdint>
#include <span>

#include "hal/base/pixel_format.h"

namespace camera3 {

// Pixels that somebody else owns. Functions that take a view as their source do not write through it.
struct ImageView {
    struct Plane {
        uint8_t *data = nullptr;
        size_t stride = 0;
    };

    PixelFormat format = PixelFormat::NV12;
    Size size;
    ColorSpace color;
    std::array<Plane, 3> planes{};
    // For JPEG only, in place of the planes.
    std::span<const uint8_t> jpeg;
    Raster raster;
    DeepSamples deep;
    // For H.264 only, in place of the planes.
    std::span<const uint8_t> accessUnit;
    bool isKeyFrame = false;

    static ImageView over(uint8_t *block, const FrameLayout &layout, PixelFormat format, Size size,
                          ColorSpace color)
    {
        ImageView view{format, size, color};
        for (int i = 0; i < formatInfo(format).planeCount; i++)
            view.planes[i] = {block + layout.offsets[i], layout.strides[i]};
        return view;
    }

    uint8_t *row(int plane, int y) const { return planes[plane].data + planes[plane].stride * y; }

    // The corner must not split a group of pixels.
    ImageView part(Rect area) const
    {
        ImageView view = *this;
        const FormatInfo &info = formatInfo(format);
        for (int i = 0; i < info.planeCount; i++) {
            const PlaneInfo &plane = info.planes[i];
            view.planes[i].data = row(i, area.y / plane.rowsPerLine) +
                                  size_t(area.x / plane.pixelsPerGroup) * plane.bytesPerGroup;
        }
        view.size = area.size();
        return view;
    }
};

} // namespace camera3
