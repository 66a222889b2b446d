#include "hal/image/raw/raw_developer.h"

#include <cmath>

#include "hal/image/raw/mosaic.h"

namespace camera3 {
namespace {

// Unlike std::clamp, it turns NaN into the lower limit.
float limitedTo(float value, float low, float high)
{
    return std::fmin(std::fmax(value, low), high);
}

// Reflection about the first and the last sample keeps the pattern of colours.
int reflected(int i, int count)
{
    if (count < 3)
        return i & (count - 1);
    return i < 0 ? -i : std::min(i, 2 * (count - 1) - i);
}

template <typename Sample>
void reflectEnds(Sample *row, int width)
{
    for (const int x : {-2, -1, width, width + 1})
        row[x] = row[reflected(x, width)];
}

template <typename Sample, int Count>
std::array<const Sample *, Count> rowsAround(const RowPlane &plane, int y)
{
    std::array<const Sample *, Count> rows{};
    for (int i = 0; i < Count; i++)
        rows[i] =
            reinterpret_cast<const Sample *>(plane.row(reflected(y + i - Count / 2, plane.size.height)));
    return rows;
}

// Some stages put two rows side by side. This is where the second starts, in pixels of the first.
int secondRowStart(int width)
{
    return (width + kRowSlack) / 64 * 64;
}

RowPlane twoRowShape(RowPlane like, int bytesPerPixel)
{
    like.size.width = secondRowStart(like.size.width);
    return like.withBytesPerPixel(bytesPerPixel);
}

void setColumnGain(MosaicLevels &levels, int parity, float gain)
{
    const float scale = limitedTo(gain * kMosaicWhite / float(levels.range), 0, kMosaicWhite);
    int boost = 1;
    while (scale >= float(boost))
        boost *= 2;
    levels.boost[parity] = boost;
    levels.limit[parity] = UINT16_MAX / boost;
    levels.fraction[parity] = std::min<long>(std::lround(scale / float(boost) * 65536), UINT16_MAX);
}

float encodeTone(float linear, float gamma)
{
    if (gamma > 0)
        return std::pow(linear, 1 / gamma);
    return linear <= 0.0031308F ? 12.92F * linear : 1.055F * std::pow(linear, 1 / 2.4F) - 0.055F;
}

} // namespace

void RawDeveloper::RowSettings::setMatrix(const Matrix3 &colorMatrix)
{
    const int own = ownIsBlue ? 2 : 0;
    const auto at = [&](int to, int from) {
        return int16_t(std::lround(limitedTo(colorMatrix[3 * to + from], -7.99F, 7.99F) * kMatrixOne));
    };
    for (int i = 0; i < 9; i++)
        matrix[i] = at(i / 3, ownIsBlue ? 2 - i % 3 : i % 3);

    const auto halfGreen = int16_t(at(own, 1) / 2);
    const int16_t atOwn[] = {at(own, own), halfGreen, halfGreen, at(own, 2 - own)};
    const int16_t atGreen[] = {at(1, 1), at(1, own), at(1, 2 - own), 0};
    for (int i = 0; i < 4; i++) {
        factors[i][ownColumnParity] = atOwn[i];
        factors[i][1 - ownColumnParity] = atGreen[i];
    }
}

void RawDeveloper::setParams(PixelFormat format, const RawParams &raw)
{
    const SampleRange range = SampleRange::of(format, raw);
    const BayerOrder order = formatInfo(format).order;
    for (int y = 0; y < 2; y++) {
        RowSettings &row = rows_[y];
        row.levels.black = range.black;
        row.levels.range = range.white - range.black;
        for (int x = 0; x < 2; x++)
            setColumnGain(row.levels, x, raw.gains[mosaicColor(order, x, y)]);
        row.ownColumnParity = mosaicColor(order, 0, y) == 1;
        row.ownIsBlue = mosaicColor(order, row.ownColumnParity, y) == 2;
        row.setMatrix(raw.colorMatrix);
    }
    if (gamma_ != raw.gamma)
        setGamma(raw.gamma);
}

void RawDeveloper::setGamma(float gamma)
{
    gamma_ = gamma;
    const auto tone = [&](int linear) { return 255 * encodeTone(float(linear) / kLinearWhite, gamma); };
    std::array<int, 17> knots{};
    for (int linear = 0; linear <= kLinearWhite; linear++) {
        exactTone_[linear] = std::lround(tone(linear));
        knots[ToneCurve::warp(linear) / 4096 + 1] = linear;
    }
    for (int piece = 0, start = 0; piece < 16; piece++) {
        // A straight piece lies below the curve; raising its ends halves the error.
        const int from = knots[piece];
        const int to = knots[piece + 1];
        const float sag = tone((from + to) / 2) - (tone(from) + tone(to)) / 2;
        // White comes before the end of the last piece.
        constexpr float lastShare = float(ToneCurve::warp(kLinearWhite) % 4096) / 4096;
        const float rise =
            piece == 15 ? float(255 - start) / lastShare : tone(to) + std::min(sag, 1.0F) / 2 - float(start);
        fastTone_.start[piece] = start;
        fastTone_.rise[piece] = std::clamp<int>(std::lround(rise), 0, piece == 15 ? 255 : 255 - start);
        start += fastTone_.rise[piece];
    }
}

void RawDeveloper::applyExactTone(const uint16_t *const *linearRgb, uint8_t *green, uint8_t *redBlue,
                                  int count) const
{
    const uint16_t *const in[] = {linearRgb[0], linearRgb[1], linearRgb[2]};
    for (int x = 0; x < count; x++) {
        redBlue[2 * x] = exactTone_[in[0][x]];
        green[x] = exactTone_[in[1][x]];
        redBlue[2 * x + 1] = exactTone_[in[2][x]];
    }
}

RowPlane RawDeveloper::addBalance(RowGraph &graph, const RowPlane &mosaic) const
{
    const auto balance = [this, &kernels = graph.kernels(), mosaic](int y, uint8_t *room) {
        auto *samples = reinterpret_cast<uint16_t *>(room);
        kernels.balanceMosaic(mosaic.row(y), mosaic.bytesPerPixel, rows_[y % 2].levels, samples,
                              mosaic.size.width);
        reflectEnds(samples, mosaic.size.width);
        return room;
    };
    return graph.addStage(mosaic.withBytesPerPixel(2), {mosaic}, balance);
}

// Each row holds green, then red with blue.
RowPlane RawDeveloper::addFastDemosaic(RowGraph &graph, const RowPlane &balanced) const
{
    const int width = balanced.size.width;
    const auto correct = [=, this, &kernels = graph.kernels()](int y, uint8_t *room) {
        kernels.correctMosaic(rowsAround<uint16_t, 3>(balanced, y), rows_[y % 2].factors, fastTone_, room,
                              width);
        reflectEnds(room, width);
        return room;
    };
    const RowPlane corrected = graph.addStage(balanced.withBytesPerPixel(1), {balanced}, correct, 3);

    const auto interpolate = [=, this, &kernels = graph.kernels()](int y, uint8_t *room) {
        const RowSettings &row = rows_[y % 2];
        kernels.interpolateBytes(rowsAround<uint8_t, 3>(corrected, y), row.ownColumnParity, row.ownIsBlue,
                                 room, room + secondRowStart(width), width);
        return room;
    };
    return graph.addStage(twoRowShape(balanced, 3), {corrected}, interpolate, 3);
}

// Each row holds the samples' differences from green, then green.
RowPlane RawDeveloper::addGreen(RowGraph &graph, const RowPlane &balanced) const
{
    const auto interpolate = [this, &kernels = graph.kernels(), balanced](int y, uint8_t *room) {
        const int width = balanced.size.width;
        auto *differences = reinterpret_cast<uint16_t *>(room);
        kernels.interpolateGreen(rowsAround<uint16_t, 5>(balanced, y).data(), rows_[y % 2].ownColumnParity,
                                 differences + secondRowStart(width), differences, width);
        reflectEnds(differences, width);
        return room;
    };
    return graph.addStage(twoRowShape(balanced, 4), {balanced}, interpolate, 5);
}

// Its rows are like those of the fast one.
RowPlane RawDeveloper::addGoodDemosaic(RowGraph &graph, const RowPlane &balanced) const
{
    const int width = balanced.size.width;
    const RowPlane withGreen = addGreen(graph, balanced);
    std::array<uint16_t *, 3> linear{};
    for (uint16_t *&row : linear)
        row = graph.arena().allocate<uint16_t>(width + kRowSlack);

    const auto interpolate = [=, this, &kernels = graph.kernels()](int y, uint8_t *room) {
        const RowSettings &row = rows_[y % 2];
        const auto differences = rowsAround<uint16_t, 3>(withGreen, y);
        kernels.interpolateColors(differences, differences[1] + secondRowStart(width), row.ownColumnParity,
                                  row.matrix, linear.data(), width);
        applyExactTone(linear.data(), room, room + secondRowStart(width), width);
        return room;
    };
    return graph.addStage(twoRowShape(balanced, 3), {withGreen}, interpolate, 3);
}

Picture RawDeveloper::addStages(RowGraph &graph, const ImageView &source, Rect area, Demosaic demosaic) const
{
    const RowPlane balanced = addBalance(graph, readPlane(graph, source, 0, area));
    RowPlane green =
        demosaic == Demosaic::Fast ? addFastDemosaic(graph, balanced) : addGoodDemosaic(graph, balanced);
    green.size.width = area.width;
    green.bytesPerPixel = 1;
    RowPlane redBlue = green.withBytesPerPixel(2);
    redBlue.firstByte = secondRowStart(area.width);
    return {ColorModel::of(source.format, {}), {graph, green}, Pyramid(graph, redBlue)};
}

} // namespace camera3
