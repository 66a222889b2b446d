// The blur of a lens that is out of focus.
#pragma once

#include <vector>

#include "hal/base/image_view.h"

namespace camera3 {

class Defocus {
public:
    // Blurs an NV12, YUYV or Bayer image in place. One part of it lies at another distance, and so has its
    // own radius. Radii are in pixels; 0 costs nothing.
    void apply(const ImageView &image, int radius, Rect part, int partRadius);

private:
    // How the samples of one plane lie: those of one colour are step samples or rows apart.
    struct Grid {
        int columns;
        int rows;
        Size step;
        Size radius;
    };

    void blurWhole(const ImageView &image, int radius);
    template <typename Sample>
    void blur(Sample *samples, const Grid &grid);

    std::vector<uint8_t> part_;
    std::vector<uint16_t> original_;
    std::vector<uint32_t> columnSums_;
};

} // namespace camera3
