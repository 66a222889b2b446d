#include "hal/image/rows/pyramid.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "hal/image/rows/axis_filter.h"

namespace camera3 {
namespace {

constexpr double kTolerance = 1e-6;
// Filters place their outputs to 1/128 of an input pixel, which a strong enlargement would show. It therefore
// starts with a step whose outputs lie exactly where filters can place them.
constexpr double kLeastStep = 1.0 / 12;
constexpr int kExactEnlargement = 8;

// Where the wanted pixels lie along one axis of a plane, in that plane's pixels.
struct AxisMap {
    double start;
    double step;
    int outputs;
    int inputs;

    double end() const { return start + step * outputs; }
    int firstPixel() const { return int(std::lround(start)); }
    bool isCopy() const
    {
        return std::abs(step - 1) < kTolerance && std::abs(start - firstPixel()) < kTolerance &&
               firstPixel() >= 0 && firstPixel() + outputs <= inputs;
    }
    // The pixels of the next step on the way, with a filter that can take that many inputs for an output.
    AxisMap next(double maxStep) const
    {
        if (step > maxStep + kTolerance) {
            const int count = int(std::ceil(step * outputs / 2 - kTolerance));
            return {start, step * outputs / count, count, inputs};
        }
        if (step >= kLeastStep)
            return *this;
        const double first = std::floor(start) - 1;
        return {first, 1.0 / kExactEnlargement, int(std::ceil(end()) + 1 - first) * kExactEnlargement,
                inputs};
    }
};

std::array<AxisMap, 2> mapOnto(const RowPlane &plane, const Area &region, Size size)
{
    const double perColumn = plane.size.width / plane.covers.width;
    const double perRow = plane.size.height / plane.covers.height;
    return {{{(region.x - plane.covers.x) * perColumn, region.width * perColumn / size.width, size.width,
              plane.size.width},
             {(region.y - plane.covers.y) * perRow, region.height * perRow / size.height, size.height,
              plane.size.height}}};
}

Area areaCoveredBy(const RowPlane &plane, const std::array<AxisMap, 2> &axes)
{
    const double column = plane.covers.width / plane.size.width;
    const double row = plane.covers.height / plane.size.height;
    const auto &[across, down] = axes;
    return {plane.covers.x + across.start * column, plane.covers.y + down.start * row,
            across.step * across.outputs * column, down.step * down.outputs * row};
}

// Filtering twice at nearly the same size would blur.
bool keepsDetail(const AxisMap &level, const AxisMap &base)
{
    const bool inside = level.start > -0.5 && level.end() < level.inputs + 0.5 + level.step / 2;
    return inside &&
           (level.isCopy() || level.step > 1.5 - kTolerance || std::abs(level.step - base.step) < kTolerance);
}

// Six taps go where they show most and cost least: to strong reductions and to pictures that are small
// already.
int tapsFor(const AxisMap &axis, Resampling resampling, double stepOnBase, double stepLeft)
{
    if (axis.step > AxisFilter::kMaxColumnStep + kTolerance)
        return 2 * int(std::ceil(1.6 * axis.step - 2 * kTolerance));
    if (resampling == Resampling::Linear)
        return 2;
    return stepLeft < 4 && (axis.step > 1.6 || stepOnBase > 2) ? 6 : 4;
}

// The nearest one at or to the left of the column.
int alignedColumn(const RowPlane &plane, int column, int alignment)
{
    const int bytesOver = int((plane.firstByte + size_t(column) * plane.bytesPerPixel) % alignment);
    return std::max(column - bytesOver / plane.bytesPerPixel, 0);
}

class Resampler {
public:
    Resampler(RowGraph &graph, const RowPlane &input, const std::array<AxisMap, 2> &axes,
              std::array<int, 2> taps)
        : kernels_(&graph.kernels()), input_(input), outputBytes_(axes[0].outputs * input.bytesPerPixel),
          columnTaps_(taps[0]), firstRow_(axes[1].firstPixel())
    {
        const auto &[across, down] = axes;
        const int firstRead = std::clamp(int(across.start) - kMaxTaps / 2, 0, across.inputs - 1);
        const int left =
            across.isCopy() ? across.firstPixel() : alignedColumn(input, firstRead, kernels_->alignment);
        const int right = across.isCopy() ? left + across.outputs
                                          : std::min(int(across.end()) + kMaxTaps / 2 + 1, across.inputs);
        input_.firstByte += size_t(left) * input.bytesPerPixel;
        input_.size.width = right - left;

        if (!across.isCopy()) {
            columns_ = graph.arena().allocate<ColumnGroup>(AxisFilter::groupsFor(outputBytes_));
            AxisFilter(across.start - left, across.step, right - left, columnTaps_)
                .fillGroups(columns_, across.outputs, input.bytesPerPixel, kernels_->outputsPerWindow);
            between_ = graph.scratchRow(input_.rowBytes());
        }
        if (!down.isCopy())
            rows_.emplace(down.start, down.step, down.inputs, taps[1]);
    }

    const uint8_t *operator()(int y, uint8_t *room) const
    {
        const uint8_t *row =
            rows_ ? filterRows(*rows_, y, columns_ ? between_ : room) : input_.row(firstRow_ + y);
        if (!columns_)
            return row;
        kernels_->filterColumns(row, columns_, columnTaps_, input_.bytesPerPixel, room, outputBytes_);
        return room;
    }

private:
    const uint8_t *filterRows(const AxisFilter &filter, int y, uint8_t *out) const
    {
        auto [first, weights] = filter.at(y);
        const uint8_t *rows[kMaxRowTaps];
        // At whole ratios some taps have no weight.
        int count = 0;
        for (int tap = 0; tap < filter.taps(); tap++) {
            rows[count] = input_.row(std::min(first + tap, input_.size.height - 1));
            weights[count] = weights[tap];
            count += weights[tap] != 0;
        }
        if (count % 2 != 0) {
            rows[count] = rows[0];
            weights[count++] = 0;
        }
        kernels_->filterRows(rows, weights, count, out, input_.rowBytes());
        return out;
    }

    const Kernels *kernels_;
    RowPlane input_;
    int outputBytes_;
    int columnTaps_;
    int firstRow_;
    // An axis that is only copied has no filter.
    ColumnGroup *columns_ = nullptr;
    std::optional<AxisFilter> rows_;
    uint8_t *between_ = nullptr;
};

} // namespace

RowPlane Pyramid::startingLevel(const Area &region, Size size) const
{
    const auto onBase = mapOnto(base(), region, size);
    const RowPlane *best = &base();
    double leastWork = onBase[0].step * onBase[1].step;
    for (const RowPlane &level : levels_) {
        const auto [across, down] = mapOnto(level, region, size);
        if (across.step * down.step < leastWork && keepsDetail(across, onBase[0]) &&
            keepsDetail(down, onBase[1])) {
            best = &level;
            leastWork = across.step * down.step;
        }
    }
    return *best;
}

bool Pyramid::takesManyRowsOfBase(const Area &region, Size size) const
{
    const double step = mapOnto(base(), region, size)[1].step;
    return step > AxisFilter::kMaxColumnStep + kTolerance && step < AxisFilter::kMaxRowStep + kTolerance &&
           startingLevel(region, size).stage == base().stage;
}

RowPlane Pyramid::scaled(const Area &region, Size size, Resampling resampling)
{
    const auto onBase = mapOnto(base(), region, size);
    RowPlane plane = startingLevel(region, size);
    while (true) {
        const auto [across, down] = mapOnto(plane, region, size);
        if (across.isCopy() && down.isCopy()) {
            plane.firstByte += size_t(across.firstPixel()) * plane.bytesPerPixel;
            plane.firstRow += down.firstPixel();
            plane.size = size;
            plane.covers = region;
            return plane;
        }

        const std::array axes{across.next(AxisFilter::kMaxColumnStep), down.next(AxisFilter::kMaxRowStep)};
        const Size next{axes[0].outputs, axes[1].outputs};
        const Area covers =
            std::min(across.step, down.step) < kLeastStep ? areaCoveredBy(plane, axes) : region;
        const std::array taps{tapsFor(axes[0], resampling, onBase[0].step, across.step),
                              tapsFor(axes[1], resampling, onBase[1].step, down.step)};
        const double rowsAhead = std::max(0.0, (taps[1] - axes[1].step) / 2);
        const double lookahead = plane.lookahead + rowsAhead * plane.covers.height / plane.size.height;
        plane = graph_->addStage({next, plane.bytesPerPixel, covers, lookahead}, {plane},
                                 Resampler(*graph_, plane, axes, taps), taps[1]);
        if (std::min(axes[0].step, axes[1].step) > 1 - kTolerance)
            levels_.push_back(plane);
    }
}

} // namespace camera3
