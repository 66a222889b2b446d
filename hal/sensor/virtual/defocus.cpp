#include "hal/sensor/virtual/defocus.h"

#include <algorithm>

namespace camera3 {

void Defocus::apply(const ImageView &image, int radius, Rect part, int partRadius)
{
    // Colours repeat every two pixels.
    const auto inside = [](int value, int most) { return std::clamp(value, 0, most) & ~1; };
    const int left = inside(part.x, image.size.width);
    const int top = inside(part.y, image.size.height);
    const Size size{inside(part.x + part.width, image.size.width) - left,
                    inside(part.y + part.height, image.size.height) - top};
    if (partRadius == radius || size.empty())
        return blurWhole(image, radius);

    const FrameLayout layout = FrameLayout::packed(image.format, size);
    part_.resize(layout.bytes);
    const ImageView copy = ImageView::over(part_.data(), layout, image.format, size, image.color);
    const FormatInfo &format = formatInfo(image.format);
    const auto forEachRow = [&](auto visit) {
        for (int plane = 0; plane < format.planeCount; plane++) {
            const auto &shape = format.planes[plane];
            for (int y = 0; y < shape.rows(size.height); y++)
                visit(image.row(plane, shape.rows(top) + y) + shape.rowBytes(left), copy.row(plane, y),
                      shape.rowBytes(size.width));
        }
    };
    forEachRow([](uint8_t *inImage, uint8_t *inCopy, size_t bytes) { std::copy_n(inImage, bytes, inCopy); });
    blurWhole(image, radius);
    blurWhole(copy, partRadius);
    forEachRow([](uint8_t *inImage, uint8_t *inCopy, size_t bytes) { std::copy_n(inCopy, bytes, inImage); });
}

void Defocus::blurWhole(const ImageView &image, int radius)
{
    if (radius <= 0)
        return;
    const auto [width, height] = image.size;
    const int half = (radius + 1) / 2;
    uint8_t *first = image.planes[0].data;
    if (image.format == PixelFormat::NV12) {
        blur(first, {width, height, {1, 1}, {radius, radius}});
        blur(image.planes[1].data, {width, height / 2, {2, 1}, {half, half}});
    } else if (image.format == PixelFormat::YUYV) {
        blur(first, {2 * width, height, {4, 1}, {half, radius}});
    } else if (formatInfo(image.format).bitDepth == 8) {
        blur(first, {width, height, {2, 2}, {half, half}});
    } else {
        blur(reinterpret_cast<uint16_t *>(first), {width, height, {2, 2}, {half, half}});
    }
}

// A box filter from running sums, so its cost does not depend on the radius. Edges repeat.
template <typename Sample>
void Defocus::blur(Sample *samples, const Grid &grid)
{
    const int columns = grid.columns;
    const Size count{columns / grid.step.width, grid.rows / grid.step.height};
    const Size radius = grid.radius;
    const uint64_t weight = (uint64_t(1) << 32) / ((2 * radius.width + 1) * (2 * radius.height + 1));
    original_.assign(samples, samples + size_t(columns) * grid.rows);

    const auto writeRow = [&](Sample *out) {
        for (int phase = 0; phase < grid.step.width; phase++) {
            const auto sumAt = [sums = &columnSums_[phase], step = grid.step.width, last = count.width - 1](
                                   int x) { return sums[std::clamp(x, 0, last) * step]; };
            uint32_t sum = 0;
            for (int x = -radius.width; x <= radius.width; x++)
                sum += sumAt(x);
            for (int x = 0; x < count.width; x++) {
                out[x * grid.step.width + phase] = Sample((sum * weight + (uint64_t(1) << 31)) >> 32);
                sum += sumAt(x + radius.width + 1) - sumAt(x - radius.width);
            }
        }
    };
    for (int phase = 0; phase < grid.step.height; phase++) {
        const auto startOf = [&](int y) {
            return size_t(std::clamp(y, 0, count.height - 1) * grid.step.height + phase) * columns;
        };
        const auto addRow = [&](int y, int sign) {
            std::transform(columnSums_.begin(), columnSums_.end(), &original_[startOf(y)],
                           columnSums_.begin(),
                           [sign](uint32_t sum, uint16_t sample) { return sum + sign * sample; });
        };
        columnSums_.assign(columns, 0);
        for (int y = -radius.height; y <= radius.height; y++)
            addRow(y, 1);
        for (int y = 0; y < count.height; y++) {
            writeRow(samples + startOf(y));
            addRow(y + radius.height + 1, 1);
            addRow(y - radius.height, -1);
        }
    }
}

} // namespace camera3
