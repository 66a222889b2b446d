#include "hal/image/raw/deep_gray.h"

#include <algorithm>
#include <vector>

namespace camera3 {
namespace {

int deepSampleAt(const uint8_t *row, int x)
{
    return row[2 * x] | row[2 * x + 1] << 8;
}

// The darkest and brightest of a grid of samples, but for a few that may be dead pixels.
std::pair<int, int> spanOfScene(const ImageView &frame)
{
    constexpr int kGridSide = 64;
    constexpr size_t kOneOutlierIn = 256;
    const Size grid{std::min(kGridSide, frame.size.width), std::min(kGridSide, frame.size.height)};
    std::array<uint16_t, size_t(kGridSide) * kGridSide> samples;
    size_t count = 0;
    for (int y = 0; y < grid.height; y++) {
        const uint8_t *row = frame.row(0, (2 * y + 1) * frame.size.height / (2 * grid.height));
        for (int x = 0; x < grid.width; x++) {
            samples[count] = uint16_t(deepSampleAt(row, (2 * x + 1) * frame.size.width / (2 * grid.width)));
            count += samples[count] != 0 || !frame.deep.areDistances;
        }
    }
    const auto ranked = [&](size_t rank) {
        std::nth_element(samples.begin(), samples.begin() + rank, samples.begin() + count);
        return int(samples[rank]);
    };
    if (count == 0)
        return {0, 0};
    return {ranked(count / kOneOutlierIn), ranked(count - 1 - count / kOneOutlierIn)};
}

struct Footprint {
    int first;
    int end;
};

Footprint footprintOf(int index, int outputs, int start, int inputs, bool blends)
{
    const auto at = [&](int halves, int rounding) {
        return start + (halves * inputs + rounding) / (2 * outputs);
    };
    if (blends && inputs > outputs)
        return {at(2 * index, outputs), at(2 * index + 2, outputs)};
    return {at(2 * index + 1, 0), at(2 * index + 1, 0) + 1};
}

} // namespace

GrayWindow GrayWindow::showing(const ImageView &frame)
{
    // A scene that spans a quarter of the range is left alone, and one under a sixteenth fills the window.
    constexpr float kFullyStretchedBelow = 1.0F / 16;
    constexpr float kNarrowestWindow = 1.0F / 128;
    const auto range = float((1 << frame.deep.bitDepth) - 1);
    const auto [low, high] = spanOfScene(frame);
    const float span = float(high - low) / range;
    const float width = std::max({span, span * span / kFullyStretchedBelow, kNarrowestWindow});
    if (width >= 1)
        return {0, range};
    // The room above and below the scene shrinks in proportion, so an even scene keeps its brightness.
    const float black = float(low) * (1 - width) / (1 - span);
    return {black, black + width * range};
}

Picture unpackDeepGray(RowGraph &graph, const ImageView &source, Rect area, const GrayWindow &window)
{
    const RowPlane words = readPlane(graph, source, 0, area);
    const auto narrow = [words, &window](int y, uint8_t *room) {
        const uint8_t *row = words.row(y);
        const float gain = 255 / (window.white - window.black);
        const float offset = 0.5F - window.black * gain;
        for (int x = 0, width = words.size.width; x < width; x++)
            room[x] = uint8_t(std::clamp(int(float(deepSampleAt(row, x)) * gain + offset), 0, 255));
        return room;
    };
    return {ColorModel::of(PixelFormat::Gray8, kJpegColorSpace),
            {graph, graph.addStage(words.withBytesPerPixel(1), {words}, narrow)}};
}

void scaleDeepGray(const ImageView &source, Rect crop, const ImageView &target, Transform transform)
{
    const bool blends = !source.deep.areDistances;
    const Size size = transform.of(target.size);
    std::vector<Footprint> columns(size.width);
    for (int x = 0; x < size.width; x++)
        columns[x] = footprintOf(transform.reversesColumns() ? size.width - 1 - x : x, size.width, crop.x,
                                 crop.width, blends);
    const size_t step = transform.transposes() ? target.planes[0].stride : 2;
    for (int y = 0; y < size.height; y++) {
        const Footprint rows = footprintOf(transform.reversesRows() ? size.height - 1 - y : y, size.height,
                                           crop.y, crop.height, blends);
        uint8_t *out = transform.transposes() ? target.row(0, 0) + 2 * y : target.row(0, y);
        for (size_t x = 0; x < columns.size(); x++) {
            const Footprint across = columns[x];
            int64_t sum = 0;
            for (int row = rows.first; row < rows.end; row++) {
                for (int column = across.first; column < across.end; column++)
                    sum += deepSampleAt(source.row(0, row), column);
            }
            const int count = (rows.end - rows.first) * (across.end - across.first);
            const int64_t mean = count == 1 ? sum : (sum + count / 2) / count;
            out[step * x] = uint8_t(mean);
            out[step * x + 1] = uint8_t(mean >> 8);
        }
    }
}

} // namespace camera3
