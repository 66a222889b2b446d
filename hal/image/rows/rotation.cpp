#include "hal/image/rows/rotation.h"

#include <algorithm>
#include <cstring>

#include <libyuv/convert_from_argb.h>

namespace camera3 {
namespace {

// A cache line that a row fills only in part has to be read before it can be written.
void prefetchPartialLines(const uint8_t *row, size_t bytes)
{
    for (const uint8_t *end : {row, row + bytes}) {
        if (reinterpret_cast<uintptr_t>(end) % kCacheLine != 0)
            __builtin_prefetch(end);
    }
}

void writeAsRows(RowGraph &graph, const RowPlane &rows, const ImageView &target, int plane, bool isUpended)
{
    const int last = rows.size.height - 1;
    const auto place = [=, &target](int y) { return target.row(plane, isUpended ? last - y : y); };
    graph.addOutput(rows,
                    [=, &kernels = graph.kernels(), bytes = rows.rowBytes()](int y, const uint8_t *row) {
                        kernels.writeOut(row, place(y), bytes);
                        prefetchPartialLines(place(std::min(y + 2, last)), bytes);
                    });
}

// Gathers a band of rows, which stays in the cache, and writes it as a few cache lines of each target row.
class ColumnWriter {
public:
    ColumnWriter(RowGraph &graph, const RowPlane &rows, const ImageView &target, int plane,
                 Transform transform)
        : kernels_(&graph.kernels()), target_(&target), plane_(plane), transform_(transform),
          size_(rows.size), bytesPerPixel_(rows.bytesPerPixel), bandRows_(kBandBytes / bytesPerPixel_),
          // An odd number of lines spreads a column over all the sets of the cache.
          stride_(((size_t(rows.rowBytes()) / kCacheLine + 1) | 1) * kCacheLine),
          band_(graph.arena().allocate<uint8_t>(stride_ * bandRows_))
    {
        if (formatInfo(target.format).planes[plane].bytesPerGroup == 3)
            unpacked_ = graph.arena().allocate<uint8_t>(size_t(kBandBytes) * kRowsPackedAtOnce);
    }

    void operator()(int y, const uint8_t *row) const
    {
        const int column = transform_.reversesRows() ? size_.height - 1 - y : y;
        const int first = column / bandRows_ * bandRows_;
        const int count = std::min(bandRows_, size_.height - first);
        std::memcpy(band_ + stride_ * (column - first), row, size_t(size_.width) * bytesPerPixel_);
        if (column == (transform_.reversesRows() ? first : first + count - 1))
            writeBand(first, count);
    }

private:
    static constexpr int kBandBytes = 2 * kCacheLine;
    static constexpr int kRowsPackedAtOnce = 64;

    void writeBand(int firstColumn, int columns) const
    {
        const auto down = ptrdiff_t(target_->planes[plane_].stride);
        const ptrdiff_t step = transform_.reversesColumns() ? -down : down;
        uint8_t *out = target_->row(plane_, transform_.reversesColumns() ? size_.width - 1 : 0);
        if (!unpacked_)
            return kernels_->transpose(band_, stride_, {size_.width, columns}, bytesPerPixel_,
                                       out + firstColumn * bytesPerPixel_, step);
        for (int x = 0; x < size_.width; x += kRowsPackedAtOnce) {
            const int rows = std::min(kRowsPackedAtOnce, size_.width - x);
            kernels_->transpose(band_ + 4 * x, stride_, {rows, columns}, 4, unpacked_, kBandBytes);
            libyuv::ARGBToRGB24(unpacked_, kBandBytes, out + step * x + 3 * firstColumn, int(step), columns,
                                rows);
        }
    }

    const Kernels *kernels_;
    const ImageView *target_;
    int plane_;
    Transform transform_;
    Size size_;
    int bytesPerPixel_;
    int bandRows_;
    size_t stride_;
    uint8_t *band_;
    // For a target of three bytes a pixel.
    uint8_t *unpacked_ = nullptr;
};

} // namespace

RowPlane reversePixels(RowGraph &graph, const RowPlane &plane)
{
    return graph.addStage(plane, {plane}, [plane, &kernels = graph.kernels()](int y, uint8_t *room) {
        kernels.reverse(plane.row(y), plane.bytesPerPixel, room, plane.size.width);
        return room;
    });
}

void writePlane(RowGraph &graph, const RowPlane &rows, const ImageView &target, int plane,
                Transform transform)
{
    if (transform.transposes())
        graph.addOutput(rows, ColumnWriter(graph, rows, target, plane, transform));
    else
        writeAsRows(graph, rows, target, plane, transform.reversesRows());
}

} // namespace camera3
