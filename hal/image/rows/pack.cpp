#include <algorithm>

#include <libyuv/convert_from_argb.h>
#include <libyuv/planar_functions.h>

#include "hal/image/rows/picture.h"
#include "hal/image/rows/rotation.h"

namespace camera3 {
namespace {

// The planes of a picture at one target's size and in its colour model, ready for writePlane() to turn them.
class TargetPlanes {
public:
    TargetPlanes(RowGraph &graph, Picture &picture, const PictureTarget &target)
        : graph_(graph), picture_(picture), crop_(target.crop), size_(target.transform.of(target.image.size)),
          transform_(target.transform), pairsOffset_(target.pairsOffset * crop_.height / size_.height)
    {
        ColorModel model = ColorModel::of(target.image.format, target.image.color);
        if (formatInfo(target.image.format).family == FormatFamily::Gray && !picture.model.rgb)
            model.space.matrix = picture.model.space.matrix;
        mixes_ = mixBetween(picture.model, model);

        const RowPlane &base = picture.singles.base();
        const bool sameScale =
            std::abs(crop_.width * base.size.width / base.covers.width - size_.width) < 0.5 &&
            std::abs(crop_.height * base.size.height / base.covers.height - size_.height) < 0.5;
        resampling_ = sameScale ? Resampling::Linear : Resampling::Lanczos;
        scalePackedRows(graph, picture, crop_, size_);
    }

    RowPlane singles()
    {
        const ChannelMix &mix = mixes_[0];
        const RowPlane singles = sourceSingles(1, 1);
        if (passesThrough(mix, 0))
            return inOrder(singles);
        const bool usesPairs = mix.factors[1] != 0 || mix.factors[2] != 0;
        return inOrder(addMix(singles, usesPairs ? sourcePairs(1, 1) : neutral(singles, 2), 1));
    }

    // One pair stands for that many columns and rows of the target.
    RowPlane pairs(int columns, int rows)
    {
        if (transform_.transposes())
            std::swap(columns, rows);
        const RowPlane pairs = sourcePairs(columns, rows);
        if (passesThrough(mixes_[1], 1) && passesThrough(mixes_[2], 2))
            return inOrder(pairs);
        const bool usesSingles = mixes_[1].factors[0] != 0 || mixes_[2].factors[0] != 0;
        return inOrder(addMix(usesSingles ? sourceSingles(columns, rows) : neutral(pairs, 1), pairs, 2));
    }

    bool isFromRgb() const { return picture_.model.rgb; }

    // Pixels of three bytes, for an RGB target.
    RowPlane triples()
    {
        const RowPlane singles = inOrder(sourceSingles(1, 1));
        return addMix(singles, inOrder(sourcePairs(1, 1)), 3);
    }

private:
    RowPlane inOrder(const RowPlane &plane)
    {
        return needsReversedPixels(transform_) ? reversePixels(graph_, plane) : plane;
    }

    // Subsampled planes of an odd-sized target reach beyond the crop, on the side that ends up last.
    RowPlane shape(int columns, int rows) const
    {
        const Size size{(size_.width + columns - 1) / columns, (size_.height + rows - 1) / rows};
        const double width = crop_.width * size.width * columns / size_.width;
        const double height = crop_.height * size.height * rows / size_.height;
        const double left = crop_.x - (transform_.reversesColumns() ? width - crop_.width : 0);
        const double top = crop_.y - (transform_.reversesRows() ? height - crop_.height : 0);
        return {size, 1, {left, top + (rows > 1 ? pairsOffset_ : 0), width, height}};
    }

    RowPlane scaled(Pyramid &pyramid, std::optional<RowPlane> &fullSize, int columns, int rows, double offset)
    {
        RowPlane wanted = shape(columns, rows);
        wanted.covers.y -= offset;
        if (columns * rows > 1)
            return pyramid.scaled(wanted.covers, wanted.size, resampling_);
        return fullSize ? *fullSize
                        : fullSize.emplace(pyramid.scaled(wanted.covers, wanted.size, resampling_));
    }

    RowPlane sourceSingles(int columns, int rows)
    {
        return scaled(picture_.singles, fullSingles_, columns, rows, 0);
    }

    RowPlane sourcePairs(int columns, int rows)
    {
        return picture_.pairs ? scaled(*picture_.pairs, fullPairs_, columns, rows, picture_.pairsOffset)
                              : neutral(shape(columns, rows), 2);
    }

    RowPlane neutral(const RowPlane &like, int bytesPerPixel)
    {
        return graph_.addConstant(like.withBytesPerPixel(bytesPerPixel), 128);
    }

    RowPlane addMix(const RowPlane &singles, const RowPlane &pairs, int outputs)
    {
        const Kernels &kernels = graph_.kernels();
        const auto kernel =
            std::array{kernels.mixToSingles, kernels.mixToPairs, kernels.mixToTriples}[outputs - 1];
        return graph_.addStage(
            singles.withBytesPerPixel(outputs), {singles, pairs}, [=, mixes = mixes_](int y, uint8_t *room) {
                kernel(singles.row(y), pairs.row(y), &mixes[outputs == 2], room, singles.size.width);
                return room;
            });
    }

    RowGraph &graph_;
    Picture &picture_;
    Area crop_;
    Size size_;
    Transform transform_;
    // In rows of the source.
    double pairsOffset_;
    std::array<ChannelMix, 3> mixes_{};
    Resampling resampling_;
    std::optional<RowPlane> fullSingles_;
    std::optional<RowPlane> fullPairs_;
};

RowPlane packRgb(RowGraph &graph, TargetPlanes &planes, int bytesPerPixel)
{
    if (bytesPerPixel == 3 && !planes.isFromRgb())
        return planes.triples();
    const RowPlane green = planes.singles();
    const RowPlane redBlue = planes.pairs(1, 1);
    const auto pack = [=, &kernels = graph.kernels()](int y, uint8_t *room) {
        kernels.packFourBytes(green.row(y), redBlue.row(y), room, green.size.width);
        return room;
    };
    const RowPlane packed = graph.addStage(green.withBytesPerPixel(4), {green, redBlue}, pack);
    if (bytesPerPixel == 4)
        return packed;
    const auto narrow = bytesPerPixel == 3 ? libyuv::ARGBToRGB24 : libyuv::ARGBToRGB565;
    return graph.addStage(packed.withBytesPerPixel(bytesPerPixel), {packed},
                          [packed, narrow](int y, uint8_t *room) {
                              narrow(packed.row(y), 0, room, 0, (packed.size.width + 31) & ~31, 1);
                              return room;
                          });
}

RowPlane packYuyv(RowGraph &graph, TargetPlanes &planes, bool lumaFirst)
{
    RowPlane luma = planes.singles();
    if (luma.size.width % 2 != 0) {
        // The last group has room for one more pixel.
        RowPlane wider = luma;
        wider.size.width++;
        luma = graph.addStage(wider, {luma}, [luma](int y, uint8_t *room) {
            uint8_t *end = std::copy_n(luma.row(y), luma.size.width, room);
            end[0] = end[-1];
            return room;
        });
    }
    const RowPlane chroma = planes.pairs(2, 1);
    return lumaFirst ? interleaveBytes(graph, luma, chroma) : interleaveBytes(graph, chroma, luma);
}

// A row of groups for each two rows of the picture, which will lie side by side once they are columns.
RowPlane packYuyvColumns(RowGraph &graph, TargetPlanes &planes, bool lumaFirst, bool isReversed)
{
    const RowPlane luma = planes.singles();
    const RowPlane chroma = planes.pairs(2, 1);
    const int last = luma.size.height - 1;
    // The group with room for one more pixel must end up last.
    const int shift = isReversed ? luma.size.height % 2 : 0;
    const auto sideBySide = [=](int y, uint8_t *room) {
        const uint8_t *upper = luma.row(std::max(2 * y - shift, 0));
        const uint8_t *lower = luma.row(std::min(2 * y - shift + 1, last));
        libyuv::MergeUVPlane(isReversed ? lower : upper, 0, isReversed ? upper : lower, 0, room, 0,
                             (luma.size.width + 63) & ~63, 1);
        return room;
    };
    const RowPlane twins = graph.addStage(chroma, {luma}, sideBySide, 2);
    return lumaFirst ? interleaveBytes(graph, twins, chroma) : interleaveBytes(graph, chroma, twins);
}

} // namespace

void writePicture(RowGraph &graph, Picture &picture, const PictureTarget &target)
{
    const FormatInfo &info = formatInfo(target.image.format);
    const Transform transform = target.transform;
    const auto write = [&](int plane, const RowPlane &rows) {
        writePlane(graph, rows, target.image, plane, transform);
    };
    TargetPlanes planes(graph, picture, target);
    if (isPlanarRgb(info.format)) {
        const RowPlane redBlue = planes.pairs(1, 1);
        write(0, pickBytes(graph, redBlue, 0));
        write(1, planes.singles());
        return write(2, pickBytes(graph, redBlue, 1));
    }
    if (info.family == FormatFamily::Rgb) {
        // Pixels of three bytes are transposed as four, and packed afterwards.
        const int bytes = info.planes[0].bytesPerGroup;
        return write(0, packRgb(graph, planes, transform.transposes() && bytes == 3 ? 4 : bytes));
    }
    if (info.family == FormatFamily::Yuv && info.planeCount == 1)
        return write(0, transform.transposes()
                            ? packYuyvColumns(graph, planes, !info.chromaFirst, transform.reversesRows())
                            : packYuyv(graph, planes, !info.chromaFirst));

    write(0, planes.singles());
    if (info.planeCount == 1)
        return;
    const RowPlane chroma = planes.pairs(info.planes[1].pixelsPerGroup, info.planes[1].rowsPerLine);
    if (info.planeCount == 2)
        return write(1, chroma);
    write(1, pickBytes(graph, chroma, 0));
    write(2, pickBytes(graph, chroma, 1));
}

} // namespace camera3
