// Values as TIFF and EXIF spell them, shared by the JPEG and DNG writers.
#pragma once

#include <algorithm>
#include <ctime>
#include <string>

#include "hal/base/text.h"
#include "hal/base/transform.h"

namespace camera3 {

// What makes a picture upright, for each value of its orientation tag from 1 on.
inline constexpr Transform kExifTransforms[] = {{0, false}, {0, true},  {2, false}, {2, true},
                                                {1, true},  {1, false}, {3, true},  {3, false}};

inline uint16_t exifOrientation(Transform transform)
{
    return uint16_t(std::ranges::find(kExifTransforms, transform) - kExifTransforms + 1);
}

inline Transform transformOfExifOrientation(unsigned value)
{
    return value - 1 < std::size(kExifTransforms) ? kExifTransforms[value - 1] : Transform{};
}

inline std::string exifDateTime(const std::tm &time)
{
    return strprintf("%04d:%02d:%02d %02d:%02d:%02d", time.tm_year + 1900, time.tm_mon + 1, time.tm_mday,
                     time.tm_hour, time.tm_min, time.tm_sec);
}

inline std::tm localCalendarTime(std::time_t seconds)
{
    std::tm time{};
    localtime_r(&seconds, &time);
    return time;
}

} // namespace camera3
