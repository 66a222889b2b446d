// libv4l's conversion, for cameras that have no format that we read.
#pragma once

#include <memory>
#include <optional>
#include <span>

#include "hal/sensor/v4l2/driver.h"

struct v4lconvert_data;

namespace camera3::v4l2 {

class LibraryConverter {
public:
    explicit LibraryConverter(const Driver &driver);

    // The driver's format that the library would make RGB from.
    std::optional<uint32_t> readableCode() const;
    // False for a frame that it cannot decode. The rows of RGB have no padding.
    bool toRgb(const v4l2_format &format, std::span<uint8_t> frame, std::span<uint8_t> rgb) const;

private:
    std::unique_ptr<v4lconvert_data, void (*)(v4lconvert_data *)> library_;
};

} // namespace camera3::v4l2
