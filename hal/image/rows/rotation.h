#pragma once

// The last step of a conversion: rows go into their target, turned on the way.

#include "hal/base/image_view.h"
#include "hal/base/transform.h"
#include "hal/image/rows/row_graph.h"

namespace camera3 {

// Pixels of 1, 2 or 4 bytes in the reverse order.
RowPlane reversePixels(RowGraph &graph, const RowPlane &plane);

// The rows become the target's rows or its columns, as the transform says. Rows that stay rows must already
// run the right way, since pixels cannot be reversed once they are packed in pairs or threes. Rows that
// become columns have pixels of 1, 2 or 4 bytes, the last of them for a target of 3 bytes too.
void writePlane(RowGraph &graph, const RowPlane &rows, const ImageView &target, int plane,
                Transform transform = {});

inline bool needsReversedPixels(Transform transform)
{
    return transform.reversesColumns() && !transform.transposes();
}

} // namespace camera3
