#pragma once

#include <vector>

#include "hal/base/image_view.h"
#include "hal/image/rows/row_graph.h"

namespace camera3 {

// Paints the part of an image that lies round a rectangle. It keeps its memory between frames.
class BorderPainter {
public:
    // The colour is 0xAARRGGBB. The rectangle must not split a group of pixels.
    void paint(const ImageView &image, Rect inside, uint32_t color);

private:
    // The bytes of one group of pixels, for each plane.
    using Groups = std::array<std::array<uint8_t, 4>, 3>;

    Groups groupsOf(const ImageView &image, uint32_t color);

    RowGraph graph_;
    std::vector<uint8_t> row_;
};

} // namespace camera3
