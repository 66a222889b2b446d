// The values of android.control.aeRegions, awbRegions and afRegions.
#pragma once

#include <algorithm>
#include <span>

#include "hal/base/geometry.h"

namespace camera3 {

// Each region has its left, top, right and bottom edge in the active array, and then its weight.
inline constexpr size_t kValuesOfRegion = 5;
inline constexpr int kLargestRegionWeight = 1000;

// The part of the first region that lies on the active array. It may be empty.
inline Rect regionOnArray(std::span<const int32_t> values, Size array)
{
    const int left = std::max(values[0], 0);
    const int top = std::max(values[1], 0);
    const int right = std::min(values[2], array.width);
    const int bottom = std::min(values[3], array.height);
    return left < right && top < bottom ? Rect{left, top, right - left, bottom - top} : Rect{};
}

} // namespace camera3
