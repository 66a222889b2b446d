// Values as TIFF and EXIF spell them, shared by the JPEG and DNG writers.
#pragma once

#include <ctime>
#include <string>

#include "hal/base/text.h"

namespace camera3 {

inline uint16_t exifOrientation(int degreesClockwise)
{
    constexpr uint16_t codes[] = {1, 6, 3, 8};
    return codes[(degreesClockwise % 360 + 360) % 360 / 90];
}

inline std::string exifDate(const std::tm &time)
{
    return strprintf("%04d:%02d:%02d", time.tm_year + 1900, time.tm_mon + 1, time.tm_mday);
}

inline std::string exifDateTime(const std::tm &time)
{
    return exifDate(time) + strprintf(" %02d:%02d:%02d", time.tm_hour, time.tm_min, time.tm_sec);
}

inline std::tm localCalendarTime(std::time_t seconds)
{
    std::tm time{};
    localtime_r(&seconds, &time);
    return time;
}

} // namespace camera3
