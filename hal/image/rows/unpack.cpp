#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

#include <libyuv/convert_argb.h>
#include <libyuv/planar_functions.h>

#include "hal/image/rows/picture.h"

namespace camera3 {
namespace {

// 4:2:2 chroma at half its height, which is all that most targets need. Parity is as for pickBytes(), for a
// plane that still has luma between its pairs.
RowPlane halveChromaRows(RowGraph &graph, const RowPlane &plane, std::optional<int> parity)
{
    RowPlane shape = plane.withBytesPerPixel(2);
    shape.size.height = (plane.size.height + 1) / 2;
    shape.covers.height *= 2.0 * shape.size.height / plane.size.height;
    return graph.addStage(
        shape, {plane},
        [&kernels = graph.kernels(), plane, parity](int y, uint8_t *room) {
            constexpr int8_t half = 1 << (kWeightBits - 1);
            const uint8_t *rows[] = {plane.row(2 * y), plane.row(std::min(2 * y + 1, plane.size.height - 1))};
            if (parity)
                kernels.pickBytes(rows[0], rows[1], *parity, room, 2 * plane.size.width);
            else
                kernels.filterRows(rows, {half, half}, 2, room, 2 * plane.size.width);
            return room;
        },
        2);
}

RowPlane lumaOf(RowGraph &graph, const PackedYuv &packed)
{
    RowPlane luma = pickBytes(graph, packed.rows, packed.lumaParity).withBytesPerPixel(1);
    luma.size.width = packed.width;
    luma.covers.width = packed.width;
    return luma;
}

Picture unpackYuyv(RowGraph &graph, const ColorModel &model, const PackedYuv &packed)
{
    Pyramid chroma(graph, pickBytes(graph, packed.rows, 1 - packed.lumaParity));
    chroma.offer(halveChromaRows(graph, packed.rows, 1 - packed.lumaParity));
    return {.model = model, .singles = {graph, lumaOf(graph, packed)}, .pairs = chroma, .packed = packed};
}

Picture unpackRgb(RowGraph &graph, const ColorModel &model, RowPlane packed)
{
    if (packed.bytesPerPixel < 4) {
        const auto widen = packed.bytesPerPixel == 3 ? libyuv::RGB24ToARGB : libyuv::RGB565ToARGB;
        packed = graph.addStage(packed.withBytesPerPixel(4), {packed}, [packed, widen](int y, uint8_t *room) {
            widen(packed.row(y), 0, room, 0, packed.size.width, 1);
            return room;
        });
    }
    return {model,
            {graph, pickBytes(graph, pickBytes(graph, packed, 1), 0)},
            Pyramid(graph, pickBytes(graph, packed, 0))};
}

} // namespace

RowPlane pickBytes(RowGraph &graph, const RowPlane &plane, int parity)
{
    return graph.addStage(plane.withBytesPerPixel(plane.bytesPerPixel / 2), {plane},
                          [&kernels = graph.kernels(), plane, parity](int y, uint8_t *room) {
                              const uint8_t *row = plane.row(y);
                              kernels.pickBytes(row, row, parity, room, plane.rowBytes() / 2);
                              return room;
                          });
}

RowPlane interleaveBytes(RowGraph &graph, const RowPlane &even, const RowPlane &odd)
{
    return graph.addStage(
        even.withBytesPerPixel(2 * even.bytesPerPixel), {even, odd}, [even, odd](int y, uint8_t *room) {
            // Whole vectors keep libyuv on its fast path.
            libyuv::MergeUVPlane(even.row(y), 0, odd.row(y), 0, room, 0, (even.rowBytes() + 63) & ~63, 1);
            return room;
        });
}

RowPlane readPlane(RowGraph &graph, const ImageView &source, int plane, Rect area)
{
    const PlaneInfo &info = formatInfo(source.format).planes[plane];
    const Size size{int(info.rowBytes(area.width)) / info.bytesPerGroup, info.rows(area.height)};
    const Area covers =
        Area::of({area.x, area.y, size.width * info.pixelsPerGroup, size.height * info.rowsPerLine});
    const int top = area.y / info.rowsPerLine;
    const int rowsBelowTop = info.rows(source.size.height) - 1 - top;
    const size_t left = info.rowBytes(area.x);
    const size_t bytes = info.rowBytes(area.width);

    return graph.addStage({size, info.bytesPerGroup, covers}, {},
                          [=, &source, &prefetcher = graph.prefetcher(plane)](int y, uint8_t *room) {
                              prefetcher.onRead({source.row(plane, top) + left, source.planes[plane].stride,
                                                 bytes, size.height},
                                                y);
                              uint8_t *row = source.row(plane, top + y) + left;
                              if ((rowsBelowTop - y) * source.planes[plane].stride >= kRowSlack)
                                  return row;
                              // Kernels would read past the end of the source.
                              std::memcpy(room, row, bytes);
                              return room;
                          });
}

void scalePackedRows(RowGraph &graph, Picture &picture, const Area &region, Size size)
{
    const std::optional<PackedYuv> packed = std::exchange(picture.packed, std::nullopt);
    if (!packed || !picture.pairs || !picture.singles.takesManyRowsOfBase(region, size))
        return;
    const PackedYuv &all = *packed;
    // In pixels from the start of the rows, with what the filters between chroma columns read on either side.
    const double start = region.x - all.rows.covers.x;
    const int left = std::max(int(start) - kMaxTaps, 0) & -(kCacheLine / 2);
    const int width = std::min(int(std::ceil((start + region.width) / 2)) * 2 + kMaxTaps, all.width) - left;
    const int groups = (width + 1) / 2;
    const Area columns{all.rows.covers.x + left, region.y, 2.0 * groups, region.height};
    const PackedYuv fewer{
        Pyramid(graph, all.rows).scaled(columns, {groups, size.height}, Resampling::Lanczos), all.lumaParity,
        width};
    picture.singles.offer(lumaOf(graph, fewer));
    picture.pairs->offer(pickBytes(graph, fewer.rows, 1 - fewer.lumaParity));
}

Picture joinPlanes(RowGraph &graph, const ColorModel &model, std::span<const RowPlane> planes)
{
    Picture picture{model, {graph, planes[0]}};
    if (planes.size() == 1)
        return picture;
    // In a JPEG, even the two chroma planes may differ in size.
    const RowPlane second =
        Pyramid(graph, planes[2]).scaled(planes[1].covers, planes[1].size, Resampling::Linear);
    const RowPlane pairs = interleaveBytes(graph, planes[1], second);
    picture.pairs.emplace(graph, pairs);
    if (pairs.size.height == planes[0].size.height && pairs.size.width < planes[0].size.width)
        picture.pairs->offer(halveChromaRows(graph, pairs, std::nullopt));
    return picture;
}

Picture unpackPicture(RowGraph &graph, const ImageView &source, Rect area)
{
    const FormatInfo &info = formatInfo(source.format);
    const ColorModel model = ColorModel::of(source.format, source.color);
    std::array<RowPlane, 3> planes;
    for (int i = 0; i < info.planeCount; i++)
        planes[i] = readPlane(graph, source, i, area);

    if (isPlanarRgb(source.format))
        return joinPlanes(graph, model, std::array{planes[1], planes[0], planes[2]});
    if (info.family == FormatFamily::Rgb)
        return unpackRgb(graph, model, planes[0]);
    if (info.planeCount == 2)
        return {model, {graph, planes[0]}, Pyramid(graph, planes[1])};
    if (info.family == FormatFamily::Yuv && info.planeCount == 1)
        return unpackYuyv(graph, model, {planes[0], info.chromaFirst, area.width});
    return joinPlanes(graph, model, std::span(planes).first(info.planeCount));
}

} // namespace camera3
