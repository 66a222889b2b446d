#include "hal/sensor/libcamera/backend/formats.h"

#include <charconv>
#include <libcamera/formats.h>

#include "hal/base/text.h"

namespace camera3::libcam {

static libcamera::PixelFormat libcameraFormatOf(const FormatInfo &info)
{
    constexpr const char *kOrders[] = {"RGGB", "GRBG", "GBRG", "BGGR"};
    if (info.family == FormatFamily::Jpeg)
        return libcamera::formats::MJPEG;
    if (info.family == FormatFamily::Bayer)
        return libcamera::PixelFormat::fromString(
            strprintf("S%s%d", kOrders[int(info.order)], info.bitDepth));
    const char *name = info.drmName;
    return libcamera::PixelFormat(name ? name[0] | name[1] << 8 | name[2] << 16 | name[3] << 24 : 0);
}

std::optional<PixelFormat> formatOf(const libcamera::PixelFormat &format)
{
    for (const FormatInfo &info : allFormats()) {
        if (format.isValid() && libcameraFormatOf(info) == (info.packedV4l2Code ? unpacked(format) : format))
            return info.format;
    }
    return std::nullopt;
}

libcamera::PixelFormat unpacked(const libcamera::PixelFormat &format)
{
    const bool isPacked = format.modifier() == libcamera::formats::SRGGB10_CSI2P.modifier();
    return isPacked ? libcamera::PixelFormat(format.fourcc()) : format;
}

// libcamera's table of formats is private, but their names are like SRGGB10_CSI2P and R12.
int bitDepthOf(const libcamera::PixelFormat &format)
{
    const std::string name = format.toString();
    int depth = 0;
    std::from_chars(name.data() + std::min(name.find_first_of("123456789"), name.size()),
                    name.data() + name.size(), depth);
    return depth >= 8 && depth <= 16 ? depth : 0;
}

ColorSpace colorOf(const libcamera::StreamConfiguration &stream)
{
    using Theirs = libcamera::ColorSpace;
    if (stream.pixelFormat == libcamera::formats::MJPEG)
        return kJpegColorSpace;
    if (!stream.colorSpace)
        return {};
    const Theirs::YcbcrEncoding encoding = stream.colorSpace->ycbcrEncoding;
    return {encoding == Theirs::YcbcrEncoding::Rec709    ? ColorMatrix::Bt709
            : encoding == Theirs::YcbcrEncoding::Rec2020 ? ColorMatrix::Bt2020
                                                         : ColorMatrix::Bt601,
            stream.colorSpace->range == Theirs::Range::Full ? ColorRange::Full : ColorRange::Limited};
}

int rotationToUpright(libcamera::Orientation orientation)
{
    switch (orientation) {
    case libcamera::Orientation::Rotate90: return 270;
    case libcamera::Orientation::Rotate180: return 180;
    case libcamera::Orientation::Rotate270: return 90;
    default: return 0;
    }
}

} // namespace camera3::libcam
