#include "hal/base/area.h"

#include <algorithm>

namespace camera3 {

Area Area::centred(double aspect) const
{
    const double across = std::min(width, height * aspect);
    const double down = std::min(height, width / aspect);
    // A division may miss a side that is meant to stay by a rounding error.
    constexpr double kRoundingError = 1e-6;
    if (width - across < kRoundingError && height - down < kRoundingError)
        return *this;
    return {x + (width - across) / 2, y + (height - down) / 2, across, down};
}

Area Area::partFor(Rect part, Size picture) const
{
    return {x + width * part.x / picture.width, y + height * part.y / picture.height,
            width * part.width / picture.width, height * part.height / picture.height};
}

} // namespace camera3
