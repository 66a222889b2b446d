// What GStreamer's caps say and leave unsaid, for the elements and for replay, which has no GStreamer.
#pragma once

#include "hal/base/pixel_format.h"

namespace camera3 {

// "video/x-raw", "image/jpeg", "video/x-bayer" or "video/x-h264".
const char *mediaTypeOf(PixelFormat format);
// What holds where caps have no colorimetry.
ColorSpace defaultColorSpace(PixelFormat format, Size size);
// The strides and offsets that hold without a GstVideoMeta.
FrameLayout defaultLayout(PixelFormat format, Size size);

// From the fields interlace-mode, field-order and pixel-aspect-ratio.
Raster rasterFromCaps(std::string_view interlaceMode, std::string_view fieldOrder, Fraction pixelAspect);
const char *interlaceModeOf(FieldOrder fields);
// For interlaced frames.
const char *fieldOrderName(FieldOrder fields);

struct Colorimetry {
    // The nearest that we have.
    ColorSpace color;
    bool hasOurMatrix = false;
    // A GstVideoTransferFunction.
    int transfer = 0;
    bool isForRgb = false;

    // GStreamer takes a label for RGB on YUV as no label.
    ColorSpace colorOf(PixelFormat format, Size size) const
    {
        return isForRgb && formatInfo(format).family == FormatFamily::Yuv ? defaultColorSpace(format, size)
                                                                          : color;
    }
};

// Reads a name, or range:matrix:transfer:primaries. What the text leaves open is taken from the fallback.
std::optional<Colorimetry> parseColorimetry(std::string_view text, ColorSpace fallback = {});

} // namespace camera3
