#include "hal/image/raw/statistics.h"

#include "hal/image/raw/mosaic.h"

namespace camera3 {

BayerStatistics measureBayer(const ImageView &mosaic, const RawParams &raw, Rect region)
{
    BayerStatistics statistics;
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
    const int columns = std::clamp(width, 0, 48);
    const int rows = std::clamp(height, 0, 32);

    const FormatInfo &info = formatInfo(mosaic.format);
    const SampleRange range = SampleRange::of(mosaic.format, raw);
    const float scale = 1.0F / float(range.white - range.black);
    const auto sample = [&](int x, int y) {
        const uint8_t *row = mosaic.row(0, y);
        const int value = info.bitDepth == 8 ? row[x] : row[2 * x] | row[2 * x + 1] << 8;
        return float(std::clamp(value, range.black, range.white) - range.black) * scale;
    };

    statistics.cells.reserve(size_t(columns) * rows);
    for (int row = 0; row < rows; row++) {
        const int y = 2 * (top + (2 * row + 1) * height / (2 * rows));
        for (int column = 0; column < columns; column++) {
            const int x = 2 * (left + (2 * column + 1) * width / (2 * columns));
            std::array<float, 3> &cell = statistics.cells.emplace_back();
            for (int i = 0; i < 4; i++)
                cell[mosaicColor(info.order, i % 2, i / 2)] += sample(x + i % 2, y + i / 2);
            cell[1] /= 2;
        }
    }
    return statistics;
}

} // namespace camera3
