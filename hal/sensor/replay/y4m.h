// The header line of a YUV4MPEG2 file.
#pragma once

#include <string_view>

#include "hal/base/sensor_mode.h"

namespace camera3 {

inline constexpr std::string_view kY4mSignature = "YUV4MPEG2";
inline constexpr size_t kMaxY4mLineBytes = 4096;

struct Y4mHeader {
    // The rate may be none.
    SensorMode mode;
    // With the line end.
    size_t length = 0;
};

// Takes the start of a file. Throws WrongType, Damaged or Unsupported.
Y4mHeader parseY4mHeader(std::string_view bytes);

} // namespace camera3
