// The blur of a lens that is out of focus.
#pragma once

#include <vector>

#include "hal/base/image_view.h"

namespace camera3 {

class Defocus {
public:
    // Blurs an NV12, YUYV or Bayer image in place. The radius is in pixels; 0 costs nothing.
    void apply(const ImageView &image, int radius);

private:
    // How the samples of one plane lie: those of one colour are step samples or rows apart.
    struct Grid {
        int columns;
        int rows;
        Size step;
        Size radius;
    };

    template <typename Sample>
    void blur(Sample *samples, const Grid &grid);

    std::vector<uint16_t> original_;
    std::vector<uint32_t> columnSums_;
};

} // namespace camera3
