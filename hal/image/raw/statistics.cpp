#include "hal/image/raw/statistics.h"

#include <algorithm>
#include <cmath>

#include "hal/base/srgb.h"
#include "hal/image/raw/mosaic.h"

namespace camera3 {
namespace {

using Cell = std::array<float, 3>;

constexpr Size kFullGrid{48, 32};

template <typename Read>
void addCells(FrameStatistics &statistics, Rect area, Size grid, const Read &read)
{
    statistics.cells.reserve(statistics.cells.size() + size_t(grid.area()));
    for (int row = 0; row < grid.height; row++) {
        const int y = area.y + (2 * row + 1) * area.height / (2 * grid.height);
        for (int column = 0; column < grid.width; column++)
            statistics.cells.push_back(read(area.x + (2 * column + 1) * area.width / (2 * grid.width), y));
    }
}

// Reads the 2x2 cell in a column and a row of cells.
auto mosaicReader(const ImageView &mosaic, const RawParams &raw)
{
    const FormatInfo &info = formatInfo(mosaic.format);
    const SampleRange range = SampleRange::of(mosaic.format, raw);
    const float scale = 1.0F / float(range.white - range.black);
    return [&mosaic, &info, range, scale](int column, int row) {
        Cell cell{};
        for (int i = 0; i < 4; i++) {
            const uint8_t *samples = mosaic.row(0, 2 * row + i / 2);
            const int x = 2 * column + i % 2;
            const int value = info.bitDepth == 8 ? samples[x] : samples[2 * x] | samples[2 * x + 1] << 8;
            cell[mosaicColor(info.order, i % 2, i / 2)] +=
                float(std::clamp(value, range.black, range.white) - range.black) * scale;
        }
        cell[1] /= 2;
        return cell;
    };
}

float linearOfSrgb(float value)
{
    constexpr int kSteps = 1023;
    static const auto kCurve = [] {
        std::array<float, kSteps + 1> curve{};
        for (int i = 0; i <= kSteps; i++)
            curve[i] = undoSrgbCurve(float(i) / kSteps);
        return curve;
    }();
    return kCurve[std::lround(std::clamp(value, 0.0F, 1.0F) * kSteps)];
}

// Y, Cb and Cr as they are stored.
std::array<int, 3> yuvAt(const ImageView &image, const FormatInfo &info, int x, int y)
{
    const auto group = [&](int index) {
        const PlaneInfo &plane = info.planes[index];
        return image.row(index, y / plane.rowsPerLine) +
               size_t(x / plane.pixelsPerGroup) * plane.bytesPerGroup;
    };
    const uint8_t *first = group(0);
    std::array<int, 3> yuv{first[0], 128, 128};
    if (info.planeCount == 3)
        yuv = {first[0], *group(1), *group(2)};
    else if (info.planeCount == 2)
        yuv = {first[0], group(1)[0], group(1)[1]};
    else if (info.family == FormatFamily::Yuv && info.chromaFirst)
        yuv = {first[x % 2 * 2 + 1], first[0], first[2]};
    else if (info.family == FormatFamily::Yuv)
        yuv = {first[size_t(x % 2) * 2], first[1], first[3]};
    if (info.swapsPair)
        std::swap(yuv[1], yuv[2]);
    return yuv;
}

// Red, luma and blue from 0 to 1, with the frame's tone curve.
Cell codedColorAt(const ImageView &image, const FormatInfo &info, int x, int y)
{
    const auto ofRgb = [](float red, float green, float blue) {
        return Cell{red, 0.299F * red + 0.587F * green + 0.114F * blue, blue};
    };
    const uint8_t *pixel =
        image.row(0, y) + size_t(x / info.planes[0].pixelsPerGroup) * info.planes[0].bytesPerGroup;
    if (image.format == PixelFormat::Gray16) {
        const float grey = float(pixel[0] | pixel[1] << 8) / float((1 << image.deep.bitDepth) - 1);
        return {grey, grey, grey};
    }
    if (image.format == PixelFormat::RGB565) {
        const int word = pixel[0] | pixel[1] << 8;
        return ofRgb(float(word >> 11) / 31, float(word >> 5 & 63) / 63, float(word & 31) / 31);
    }
    if (info.family == FormatFamily::Rgb) {
        const auto channel = [&](int index) {
            return float(info.planeCount == 3 ? image.row(index, y)[x] : pixel[index]) / 255;
        };
        return ofRgb(channel(info.swapsPair ? 2 : 0), channel(1), channel(info.swapsPair ? 0 : 2));
    }

    // The matrices differ too little to matter here, and all agree on what is grey.
    const std::array<int, 3> yuv = yuvAt(image, info, x, y);
    const bool isLimited = image.color.range == ColorRange::Limited;
    const float luma = isLimited ? float(yuv[0] - 16) / 219 : float(yuv[0]) / 255;
    const float chromaRange = isLimited ? 224 : 255;
    return {luma + 1.5F * float(yuv[2] - 128) / chromaRange, luma,
            luma + 1.8F * float(yuv[1] - 128) / chromaRange};
}

} // namespace

FrameStatistics measureBayer(const ImageView &mosaic, const RawParams &raw, Rect region)
{
    FrameStatistics statistics;
    if (!isBayer(mosaic.format))
        return statistics;
    if (region.size().empty())
        region = Rect::of(mosaic.size);
    // In cells.
    const int left = std::max(region.x, 0) / 2;
    const int top = std::max(region.y, 0) / 2;
    const int width = int(std::min<int64_t>(int64_t(region.x) + region.width, mosaic.size.width) / 2) - left;
    const int height =
        int(std::min<int64_t>(int64_t(region.y) + region.height, mosaic.size.height) / 2) - top;
    addCells(statistics, {left, top, width, height},
             {std::clamp(width, 0, kFullGrid.width), std::clamp(height, 0, kFullGrid.height)},
             mosaicReader(mosaic, raw));
    return statistics;
}

FrameStatistics measureRegions(const ImageView &image, const RawParams &raw,
                               std::span<const MeteringRegion> regions)
{
    FrameStatistics statistics;
    const FormatInfo &info = formatInfo(image.format);
    if (isCompressed(image.format) || !image.size.covers({2, 2}))
        return statistics;
    const auto massOf = [](const MeteringRegion &region) {
        return double(region.area.size().area()) * region.weight;
    };
    double mass = 0;
    for (const MeteringRegion &region : regions)
        mass += massOf(region);
    for (const MeteringRegion &region : regions) {
        const double share = mass > 0 ? massOf(region) / mass : 0;
        const int rows = int(std::ceil(kFullGrid.height * std::sqrt(share)));
        const Size grid{int(std::lround(double(kFullGrid.area()) * share / std::max(rows, 1))), rows};
        if (isBayer(image.format)) {
            const auto read = mosaicReader(image, raw);
            const Size cells{image.size.width / 2, image.size.height / 2};
            addCells(statistics, region.area, grid, [&](int x, int y) {
                return read(std::min(x / 2, cells.width - 1), std::min(y / 2, cells.height - 1));
            });
        } else {
            addCells(statistics, region.area, grid, [&](int x, int y) {
                const Cell coded = codedColorAt(image, info, x, y);
                return Cell{linearOfSrgb(coded[0]), linearOfSrgb(coded[1]), linearOfSrgb(coded[2])};
            });
        }
    }
    return statistics;
}

std::optional<double> brightening(const FrameStatistics &before, const FrameStatistics &after)
{
    constexpr float kNearlyBlack = 0.002F;
    constexpr size_t kLeastShare = 20;
    if (before.cells.size() != after.cells.size())
        return std::nullopt;
    double sumBefore = 0;
    double sumAfter = 0;
    size_t count = 0;
    for (size_t i = 0; i < after.cells.size(); i++) {
        const auto [low, high] = std::minmax(before.cells[i][1], after.cells[i][1]);
        if (low > kNearlyBlack && high < FrameStatistics::kNearlyWhite) {
            sumBefore += before.cells[i][1];
            sumAfter += after.cells[i][1];
            count++;
        }
    }
    if (count * kLeastShare <= after.cells.size())
        return std::nullopt;
    return std::log(sumAfter / sumBefore);
}

} // namespace camera3
