#include "hal/image/rows/border.h"

#include <algorithm>
#include <cstring>

#include "hal/image/rows/picture.h"

namespace camera3 {

// One pixel goes through the stages that a picture takes, so that a border matches a picture of its colour.
BorderPainter::Groups BorderPainter::groupsOf(const ImageView &image, uint32_t color)
{
    std::array bgra{uint8_t(color), uint8_t(color >> 8), uint8_t(color >> 16), uint8_t(color >> 24)};
    const ImageView source{PixelFormat::BGRA, {1, 1}, {}, {{{bgra.data(), bgra.size()}}}};
    const bool isDeep = image.format == PixelFormat::Gray16;
    Groups groups{};
    ImageView pixel{
        isDeep ? PixelFormat::Gray8 : image.format, {1, 1}, isDeep ? kJpegColorSpace : image.color};
    for (size_t i = 0; i < groups.size(); i++)
        pixel.planes[i] = {groups[i].data(), groups[i].size()};

    graph_.clear();
    Picture picture = unpackPicture(graph_, source, Rect::of(source.size));
    const PictureTarget target{pixel, {0, 0, 1, 1}};
    writePicture(graph_, picture, target);
    graph_.run();

    if (isDeep) {
        const int value = (groups[0][0] * ((1 << image.deep.bitDepth) - 1) + 127) / 255;
        groups[0] = {uint8_t(value), uint8_t(value >> 8)};
    }
    if (image.format == PixelFormat::RGBA || image.format == PixelFormat::BGRA)
        groups[0][3] = bgra[3];
    return groups;
}

void BorderPainter::paint(const ImageView &image, Rect inside, uint32_t color)
{
    const Groups groups = groupsOf(image, color);
    const FormatInfo &info = formatInfo(image.format);
    const Kernels &kernels = graph_.kernels();
    for (int i = 0; i < info.planeCount; i++) {
        const PlaneInfo &plane = info.planes[i];
        const size_t bytes = plane.rowBytes(image.size.width);
        row_.resize(bytes);
        std::copy_n(groups[i].begin(), plane.bytesPerGroup, row_.begin());
        for (size_t done = plane.bytesPerGroup; done < bytes; done *= 2)
            std::memcpy(&row_[done], row_.data(), std::min(done, bytes - done));

        const int top = plane.rows(inside.y);
        const int bottom = plane.rows(inside.y + inside.height);
        const size_t left = plane.rowBytes(inside.x);
        const size_t right = plane.rowBytes(inside.x + inside.width);
        for (int y = 0; y < plane.rows(image.size.height); y++) {
            uint8_t *out = image.row(i, y);
            if (y < top || y >= bottom) {
                kernels.writeOut(row_.data(), out, bytes);
            } else if (right - left < bytes) {
                kernels.writeOut(row_.data(), out, left);
                kernels.writeOut(row_.data(), out + right, bytes - right);
            }
        }
    }
    kernels.finishWrites();
}

} // namespace camera3
