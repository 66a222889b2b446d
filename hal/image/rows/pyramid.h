#pragma once

#include "hal/image/rows/row_graph.h"

namespace camera3 {

// Linear is enough where chroma only changes its subsampling.
enum class Resampling { Linear, Lanczos };

// One plane of the source, and the smaller copies that have been made of it. A new size starts from the
// smallest copy that still has the detail, so ask for large sizes first.
class Pyramid {
public:
    Pyramid(RowGraph &graph, const RowPlane &base) : graph_(&graph), levels_{base} {}

    const RowPlane &base() const { return levels_.front(); }
    // A copy that the source can make more cheaply than by scaling the base.
    void offer(const RowPlane &level) { levels_.push_back(level); }

    // Whether scaled() would make each row straight from more than two rows of the base.
    bool takesManyRowsOfBase(const Area &region, Size size) const;
    RowPlane scaled(const Area &region, Size size, Resampling resampling);

private:
    RowPlane startingLevel(const Area &region, Size size) const;

    RowGraph *graph_;
    std::vector<RowPlane> levels_;
};

} // namespace camera3
