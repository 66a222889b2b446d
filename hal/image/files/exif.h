#pragma once

#include <chrono>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "hal/base/transform.h"

namespace camera3 {

struct GpsFix {
    double latitude = 0;
    double longitude = 0;
    double altitude = 0;
    // Seconds since 1970, UTC.
    std::optional<int64_t> time;
    std::string method;
};

// Both are numbered as in EXIF.
enum class ExposureMode { Auto, Manual, AutoBracket };
enum class ExposureProgram { Manual = 1, Normal = 2, ShutterPriority = 4 };

// How the exposure was chosen.
struct ExposureChoice {
    ExposureMode mode = ExposureMode::Auto;
    ExposureProgram program = ExposureProgram::Normal;
    // In stops.
    std::optional<double> bias;
};

// What a JPEG or DNG file says of how it was taken. What is unknown is left out of the file.
struct PhotoInfo {
    std::string make;
    std::string model;
    std::chrono::system_clock::time_point time;
    // In ns.
    std::optional<int64_t> exposureTime;
    std::optional<int> iso;
    // Degrees clockwise by which the picture must be turned to be upright.
    int orientation = 0;
    std::optional<GpsFix> gps;
    // It must be mirrored after that transform.
    bool isMirrored = false;
    std::optional<ExposureChoice> exposure;
    // In UTF-8.
    std::string artist;
    std::string copyright;
};

// The body of an APP1 segment. A thumbnail (a JPEG, or empty) that would not fit the segment is left out.
std::vector<uint8_t> buildExif(const PhotoInfo &photo, Size size, std::span<const uint8_t> thumbnail);

// What makes a JPEG upright, going by its EXIF.
Transform readExifTransform(std::span<const uint8_t> jpeg);

} // namespace camera3
