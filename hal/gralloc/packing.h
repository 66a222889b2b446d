// How a plain handle's memory is laid out: planes back to back, with no padding.
#pragma once

#include <optional>

#include "hal/abi/hardware.h"

namespace camera3 {

inline bool isYuv420(int format)
{
    return format == HAL_PIXEL_FORMAT_YCBCR_420_888 || format == HAL_PIXEL_FORMAT_IMPLEMENTATION_DEFINED ||
           format == HAL_PIXEL_FORMAT_YCRCB_420_SP;
}

// Nothing for a format with no such layout. A BLOB has one byte a pixel.
inline std::optional<size_t> packedSize(int format, size_t width, size_t height)
{
    if (isYuv420(format))
        return width * height + 2 * ((width + 1) / 2) * ((height + 1) / 2);
    switch (format) {
    case HAL_PIXEL_FORMAT_BLOB:
    case HAL_PIXEL_FORMAT_Y8: return width * height;
    case HAL_PIXEL_FORMAT_YCBCR_422_I: return (width + 1) / 2 * 4 * height;
    case HAL_PIXEL_FORMAT_RAW16:
    case HAL_PIXEL_FORMAT_Y16: return width * height * 2;
    case HAL_PIXEL_FORMAT_RGB_888: return width * height * 3;
    case HAL_PIXEL_FORMAT_RGBA_8888:
    case HAL_PIXEL_FORMAT_RGBX_8888:
    case HAL_PIXEL_FORMAT_BGRA_8888: return width * height * 4;
    default: return std::nullopt;
    }
}

} // namespace camera3
