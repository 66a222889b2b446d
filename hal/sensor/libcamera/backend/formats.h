// libcamera's pixel formats, colour spaces and orientations in our terms.
#pragma once

#include <libcamera/orientation.h>
#include <libcamera/stream.h>

#include "hal/base/sensor_mode.h"

namespace camera3::libcam {

// Nothing for a format that we cannot read.
std::optional<PixelFormat> formatOf(const libcamera::PixelFormat &format);
// The same samples with a word each, for a format that is packed as MIPI CSI-2 sends it; else the format
// itself.
libcamera::PixelFormat unpacked(const libcamera::PixelFormat &format);

// Of a raw format, also one that we cannot read; 0 if its name does not tell.
int bitDepthOf(const libcamera::PixelFormat &format);

ColorSpace colorOf(const libcamera::StreamConfiguration &stream);
// Degrees clockwise by which such an image must be turned to be upright.
int rotationToUpright(libcamera::Orientation orientation);

inline Size sizeOf(const libcamera::Size &size)
{
    return {int(size.width), int(size.height)};
}

inline libcamera::Size sizeOf(Size size)
{
    return {unsigned(size.width), unsigned(size.height)};
}

// To the range's steps.
inline Size roundedDown(Size size, const ModeRange &range)
{
    return {size.width - (size.width - range.minSize.width) % range.step.width,
            size.height - (size.height - range.minSize.height) % range.step.height};
}

} // namespace camera3::libcam
