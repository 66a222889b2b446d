#include "hal/sensor/virtual/renderer.h"

#include <bit>
#include <cstring>

#include "hal/sensor/virtual/scene.h"

namespace camera3 {
namespace {

static_assert(std::endian::native == std::endian::little);

using PatternBlock [[gnu::vector_size(16)]] = uint32_t;

PatternBlock patternFrom(std::array<uint8_t, 4> pattern, int offset)
{
    return PatternBlock{} + std::rotr(std::bit_cast<uint32_t>(pattern), 8 * (offset & 3));
}

// Whole blocks only, since the next run covers what is written past the end.
void fillAndOvershoot(uint8_t *row, int begin, int end, std::array<uint8_t, 4> pattern)
{
    const PatternBlock block = patternFrom(pattern, begin);
    for (; begin < end; begin += 2 * sizeof(block)) {
        std::memcpy(row + begin, &block, sizeof(block));
        std::memcpy(row + begin + sizeof(block), &block, sizeof(block));
    }
}

void fillExactly(uint8_t *row, int begin, int end, std::array<uint8_t, 4> pattern)
{
    const PatternBlock block = patternFrom(pattern, begin);
    for (; begin + int(sizeof(block)) <= end; begin += sizeof(block))
        std::memcpy(row + begin, &block, sizeof(block));
    for (; begin < end; begin++)
        row[begin] = pattern[begin & 3];
}

// A pair of pixels has the chroma of its left one.
int chromaOffset(int x)
{
    return (x + 1) & ~1;
}

} // namespace

SceneRenderer::SceneRenderer(PixelFormat format, Size size)
    : format_(formatInfo(format)), size_(size), hasChromaPlane_(format_.planeCount > 1),
      bytesPerPixel_(int(format_.planes[0].rowBytes(2) / 2))
{
    for (const Srgb color : sceneColors())
        responses_.push_back(sensorResponse(color));
    flattenStillShapes();
    paints_.resize(responses_.size() + blends_.size());
}

void SceneRenderer::flattenStillShapes()
{
    std::vector<Shape> shapes = stillShapes();
    for (Shape &shape : shapes)
        shape = shape.seenIn(SceneView(size_));

    std::vector<Ink> inks(size_.width);
    for (int y = 0; y < size_.height; y++) {
        for (const Shape &shape : shapes) {
            const auto [top, bottom] = shape.rows(size_.height);
            if (shape.isAntialiased() && y >= top - 1 && y <= bottom)
                addAntialiasedRow(inks, shape, y);
            if (shape.isAntialiased() || y < top || y >= bottom)
                continue;
            if (const auto [left, right] = shape.columns(y, size_.width); left < right)
                std::fill(inks.begin() + left, inks.begin() + right, shape.ink());
        }
        rowStarts_.push_back(runs_.size());
        for (auto at = inks.begin(); at != inks.end();) {
            const Ink ink = *at;
            at = std::find_if(at, inks.end(), [ink](Ink other) { return other != ink; });
            runs_.push_back({uint16_t(at - inks.begin()), ink});
        }
    }
    rowStarts_.push_back(runs_.size());
}

void SceneRenderer::addAntialiasedRow(std::vector<Ink> &inks, const Shape &shape, int y)
{
    const auto [left, right] = shape.columns(y, size_.width);
    const auto stepsAt = [&](int x) { return int(std::lround(shape.coverage(x, y) * kBlendSteps)); };
    // Only the pixels next to an edge differ from the one in the middle.
    const int innerSteps = stepsAt((left + right) / 2);
    for (int x = std::max(left - 1, 0); x <= std::min(right, size_.width - 1); x++)
        inks[x] = inkOf({inks[x], shape.ink(), x > left && x < right - 1 ? innerSteps : stepsAt(x)});
}

Ink SceneRenderer::inkOf(Blend blend)
{
    if (blend.steps == 0 || blend.steps == kBlendSteps)
        return blend.steps == 0 ? blend.behind : blend.front;
    const auto index = size_t(std::ranges::find(blends_, blend) - blends_.begin());
    if (index == blends_.size())
        blends_.push_back(blend);
    return Ink(responses_.size() + index);
}

void SceneRenderer::draw(const ImageView &image, const Lighting &lighting, double seconds, int64_t frameCount)
{
    if (paintedFor_ != lighting)
        mixPaints(lighting);
    drawStillShapes(image);

    moving_.clear();
    addMovingShapes(moving_, seconds, frameCount);
    const SceneView view(size_);
    for (const Shape &shape : moving_)
        drawShape(image, shape.seenIn(view));
}

void SceneRenderer::mixPaints(const Lighting &lighting)
{
    const Optics optics(lighting);
    for (size_t ink = 0; ink < responses_.size(); ink++)
        paints_[ink] = paintFor(optics, responses_[ink]);
    for (size_t i = 0; i < blends_.size(); i++)
        paints_[responses_.size() + i] = paintFor(blends_[i]);
    paintedFor_ = lighting;
}

SceneRenderer::Paint SceneRenderer::paintFor(const Optics &optics, const LinearRgb &response) const
{
    if (format_.family != FormatFamily::Bayer) {
        const auto [y, u, v] = optics.yuv(response);
        return hasChromaPlane_ ? Paint{{{y, y, y, y}, {u, v, u, v}}} : Paint{{{y, u, y, v}, {y, u, y, v}}};
    }
    const auto [red, green, blue] = optics.raw(response, format_.bitDepth);
    const std::array<uint16_t, 4> rggb{red, green, green, blue};
    Paint paint{};
    for (int row = 0; row < 2; row++) {
        // The number of an order is the place of its red sample.
        const uint16_t left = rggb[(2 * row) ^ int(format_.order)];
        const uint16_t right = rggb[(2 * row + 1) ^ int(format_.order)];
        paint[row] = bytesPerPixel_ == 2
                         ? std::bit_cast<Pattern>(std::array{left, right})
                         : Pattern{uint8_t(left), uint8_t(right), uint8_t(left), uint8_t(right)};
    }
    return paint;
}

SceneRenderer::Paint SceneRenderer::paintFor(const Blend &blend) const
{
    const auto mixed = [&]<typename Samples>(Samples samples) {
        samples = std::bit_cast<Samples>(paints_[blend.behind]);
        const auto front = std::bit_cast<Samples>(paints_[blend.front]);
        for (size_t i = 0; i < samples.size(); i++)
            samples[i] =
                (samples[i] * (kBlendSteps - blend.steps) + front[i] * blend.steps + kBlendSteps / 2) /
                kBlendSteps;
        return std::bit_cast<Paint>(samples);
    };
    return format_.bitDepth > 8 ? mixed(std::array<uint16_t, 4>{}) : mixed(std::array<uint8_t, 8>{});
}

void SceneRenderer::drawStillShapes(const ImageView &image) const
{
    const auto drawRow = [this, paints = paints_.data()](uint8_t *row, int y, int pattern, auto offsetOf) {
        int begin = 0;
        for (const Run run : std::span(runs_.data() + rowStarts_[y], runs_.data() + rowStarts_[y + 1])) {
            const int end = offsetOf(run.end);
            fillAndOvershoot(row, begin, end, paints[run.ink][pattern]);
            begin = end;
        }
    };
    for (int y = 0; y < size_.height; y++)
        drawRow(image.row(0, y), y, patternOfRow(y), [bytes = bytesPerPixel_](int x) { return x * bytes; });
    for (int y = 0; hasChromaPlane_ && y < size_.height; y += 2)
        drawRow(image.row(1, y / 2), y, 1, [](int x) { return chromaOffset(x); });
}

void SceneRenderer::drawShape(const ImageView &image, const Shape &shape) const
{
    const Paint paint = paints_[shape.ink()];
    const auto [top, bottom] = shape.rows(size_.height);
    for (int y = top; y < bottom; y++) {
        const auto [left, right] = shape.columns(y, size_.width);
        fillExactly(image.row(0, y), left * bytesPerPixel_, right * bytesPerPixel_, paint[patternOfRow(y)]);
        if (hasChromaPlane_ && y % 2 == 0)
            fillExactly(image.row(1, y / 2), chromaOffset(left), chromaOffset(right), paint[1]);
    }
}

} // namespace camera3
