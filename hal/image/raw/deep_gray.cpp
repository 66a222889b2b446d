#include "hal/image/raw/deep_gray.h"

#include <algorithm>
#include <cmath>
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

// The samples along one axis that an output takes. The two at the ends may count only in part.
struct Footprint {
    int first;
    int last;
    float firstWeight;
    float innerWeight;
    float lastWeight;

    float weightOf(int i) const { return i == first ? firstWeight : i == last ? lastWeight : innerWeight; }
};

Footprint footprintOf(double centre, double step, int inputs, bool blends)
{
    const double reach = blends ? std::max(step, 1.0) / 2 : 0;
    const double from = std::clamp<double>(centre - reach, 0, inputs);
    const double to = std::clamp<double>(centre + reach, 0, inputs);
    const int first = std::min(int(from), inputs - 1);
    const int last = std::max(int(std::ceil(to)) - 1, first);
    if (first == last)
        return {first, last, 1, 0, 0};
    const double weight = 1 / (to - from);
    return {first, last, float((first + 1 - from) * weight), float(weight), float((to - last) * weight)};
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

void scaleDeepGray(const ImageView &source, const PictureTarget &target)
{
    const ImageView &image = target.image;
    const Area &crop = target.crop;
    const Transform transform = target.transform;
    const bool blends = !source.deep.areDistances;
    const Size size = transform.of(image.size);
    std::vector<Footprint> columns(size.width);
    for (int x = 0; x < size.width; x++)
        columns[x] = footprintOf(crop.x + (x + 0.5) * crop.width / size.width, crop.width / size.width,
                                 source.size.width, blends);
    const int left = columns.front().first;
    std::vector<float> means(columns.back().last + 1 - left);
    if (transform.reversesColumns())
        std::ranges::reverse(columns);

    const size_t step = transform.transposes() ? image.planes[0].stride : 2;
    for (int y = 0; y < size.height; y++) {
        const Footprint rows = footprintOf(crop.y + (y + 0.5) * crop.height / size.height,
                                           crop.height / size.height, source.size.height, blends);
        std::ranges::fill(means, 0.0F);
        for (int row = rows.first; row <= rows.last; row++) {
            const uint8_t *samples = source.row(0, row) + 2 * left;
            const float weight = rows.weightOf(row);
            for (int x = 0, count = int(means.size()); x < count; x++)
                means[x] += weight * float(deepSampleAt(samples, x));
        }
        const int place = transform.reversesRows() ? size.height - 1 - y : y;
        uint8_t *out = transform.transposes() ? image.row(0, 0) + 2 * place : image.row(0, place);
        for (size_t x = 0; x < columns.size(); x++) {
            const Footprint &across = columns[x];
            float sum = 0.5F;
            for (int column = across.first; column <= across.last; column++)
                sum += across.weightOf(column) * means[column - left];
            const int mean = std::min(int(sum), UINT16_MAX);
            out[step * x] = uint8_t(mean);
            out[step * x + 1] = uint8_t(mean >> 8);
        }
    }
}

} // namespace camera3
