#include "hal/base/caps_rules.h"

#include <charconv>

namespace camera3 {

const char *mediaTypeOf(PixelFormat format)
{
    if (format == PixelFormat::Jpeg)
        return "image/jpeg";
    if (format == PixelFormat::H264)
        return "video/x-h264";
    return isBayer(format) ? "video/x-bayer" : "video/x-raw";
}

ColorSpace defaultColorSpace(PixelFormat format, Size size)
{
    constexpr int kTallestStandardDefinition = 576;
    if (formatInfo(format).family != FormatFamily::Yuv)
        return kJpegColorSpace;
    return {size.height > kTallestStandardDefinition ? ColorMatrix::Bt709 : ColorMatrix::Bt601};
}

FrameLayout defaultLayout(PixelFormat format, Size size)
{
    const FormatInfo &info = formatInfo(format);
    if (info.planes[1].rowsPerLine == 2)
        size.height += size.height % 2;
    return FrameLayout::packed(format, size, isBayer(format) ? 4 * info.planes[0].bytesPerGroup : 4);
}

const char *interlaceModeOf(FieldOrder fields)
{
    return fields == FieldOrder::Progressive ? "progressive" : "interleaved";
}

const char *fieldOrderName(FieldOrder fields)
{
    return fields == FieldOrder::BottomFirst ? "bottom-field-first" : "top-field-first";
}

Raster rasterFromCaps(std::string_view interlaceMode, std::string_view fieldOrder, Fraction pixelAspect)
{
    const FieldOrder order = fieldOrder == fieldOrderName(FieldOrder::BottomFirst) ? FieldOrder::BottomFirst
                                                                                   : FieldOrder::TopFirst;
    return {interlaceMode == interlaceModeOf(order) ? order : FieldOrder::Progressive,
            pixelAspect ? pixelAspect.reduced() : Fraction{1, 1}};
}

std::optional<Colorimetry> parseColorimetry(std::string_view text, ColorSpace fallback)
{
    constexpr std::pair<std::string_view, std::string_view> kNames[] = {
        {"bt601", "2:4:16:4"},     {"bt709", "2:3:5:1"},      {"smpte240m", "2:5:6:5"},
        {"sRGB", "1:1:7:1"},       {"bt2020", "2:6:11:7"},    {"bt2020-10", "2:6:13:7"},
        {"bt2100-pq", "2:6:14:7"}, {"bt2100-hlg", "2:6:15:7"}};
    for (const auto &[name, numbers] : kNames)
        text = text == name ? numbers : text;

    int range = 0, matrix = 0, transfer = 0, primaries = 0;
    for (int *number : {&range, &matrix, &transfer, &primaries}) {
        if (std::from_chars(text.data(), text.data() + text.size(), *number).ec != std::errc())
            return std::nullopt;
        text.remove_prefix(text.find(':') == text.npos ? text.size() : text.find(':') + 1);
    }
    if (range != 0)
        fallback.range = range == 1 ? ColorRange::Full : ColorRange::Limited;
    enum { Unknown, Rgb, Fcc, Bt709, Bt601, Smpte240m, Bt2020 };
    switch (matrix) {
    case Fcc:
    case Bt601: return Colorimetry{{ColorMatrix::Bt601, fallback.range}, matrix == Bt601, transfer};
    case Smpte240m:
    case Bt709: return Colorimetry{{ColorMatrix::Bt709, fallback.range}, matrix == Bt709, transfer};
    case Bt2020: return Colorimetry{{ColorMatrix::Bt2020, fallback.range}, true, transfer};
    default: return Colorimetry{fallback, matrix == Unknown || matrix == Rgb, transfer, matrix == Rgb};
    }
}

} // namespace camera3
