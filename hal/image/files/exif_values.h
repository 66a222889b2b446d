// Values as TIFF and EXIF spell them, shared by the JPEG and DNG writers.
#pragma once

#include <algorithm>
#include <ctime>
#include <string>

#include "hal/base/text.h"
#include "hal/image/files/exif.h"

namespace camera3 {

inline constexpr size_t kMaxExifTextLength = 1024;
// The artist and the copyright may be longer, as long as both fit one segment of a JPEG.
inline constexpr size_t kMaxExifCreditLength = 31 << 10;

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

// The time of a fix, in UTC.
struct GpsStamp {
    std::string date;
    uint32_t hours = 0;
    uint32_t minutes = 0;
    uint32_t seconds = 0;
};

// This does without time_t, which ends in 2038 on 32-bit systems. EXIF has four digits for the year.
inline std::optional<GpsStamp> gpsStampOf(const GpsFix &fix)
{
    using namespace std::chrono;
    const sys_seconds time(seconds(fix.time.value_or(0)));
    if (!fix.time || time < sys_days(0y / January / 1) || time >= sys_days(10000y / January / 1))
        return std::nullopt;
    const sys_days midnight = floor<days>(time);
    const year_month_day date(midnight);
    const hh_mm_ss clock(time - midnight);
    return GpsStamp{
        strprintf("%04d:%02u:%02u", int(date.year()), unsigned(date.month()), unsigned(date.day())),
        uint32_t(clock.hours().count()), uint32_t(clock.minutes().count()),
        uint32_t(clock.seconds().count())};
}

// With the name of its encoding in front. Empty if the method is unknown.
inline std::string gpsMethodOf(const GpsFix &fix)
{
    using namespace std::string_literals;
    return fix.method.empty() ? "" : "ASCII\0\0\0"s + fix.method.substr(0, kMaxExifTextLength);
}

} // namespace camera3
