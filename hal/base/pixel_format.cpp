#include "hal/base/pixel_format.h"

namespace camera3 {
namespace {

constexpr FormatInfo mosaic(PixelFormat format, const char *name, int bitDepth, BayerOrder order)
{
    return {format, name, nullptr, FormatFamily::Bayer, 1, {{{bitDepth > 8 ? 2 : 1}}}, bitDepth, order};
}

constexpr FormatInfo kFormats[] = {
    {PixelFormat::NV12, "NV12", "NV12", FormatFamily::Yuv, 2, {{{1}, {2, 2, 2}}}},
    {PixelFormat::NV21, "NV21", "NV21", FormatFamily::Yuv, 2, {{{1}, {2, 2, 2}}}},
    {PixelFormat::I420, "I420", "YU12", FormatFamily::Yuv, 3, {{{1}, {1, 2, 2}, {1, 2, 2}}}},
    {PixelFormat::I422, "Y42B", "YU16", FormatFamily::Yuv, 3, {{{1}, {1, 2}, {1, 2}}}},
    {PixelFormat::I444, "Y444", "YU24", FormatFamily::Yuv, 3, {{{1}, {1}, {1}}}},
    {PixelFormat::YUYV, "YUY2", "YUYV", FormatFamily::Yuv, 1, {{{4, 2}}}},
    {PixelFormat::UYVY, "UYVY", "UYVY", FormatFamily::Yuv, 1, {{{4, 2}}}},
    {PixelFormat::Gray8, "GRAY8", "R8  ", FormatFamily::Gray, 1, {{{1}}}},
    {PixelFormat::RGB, "RGB", "BG24", FormatFamily::Rgb, 1, {{{3}}}},
    {PixelFormat::BGR, "BGR", "RG24", FormatFamily::Rgb, 1, {{{3}}}},
    {PixelFormat::RGBx, "RGBx", "XB24", FormatFamily::Rgb, 1, {{{4}}}},
    {PixelFormat::BGRx, "BGRx", "XR24", FormatFamily::Rgb, 1, {{{4}}}},
    {PixelFormat::Jpeg, "MJPEG", nullptr, FormatFamily::Jpeg, 0, {}},
    mosaic(PixelFormat::RGGB8, "rggb", 8, BayerOrder::RGGB),
    mosaic(PixelFormat::GRBG8, "grbg", 8, BayerOrder::GRBG),
    mosaic(PixelFormat::GBRG8, "gbrg", 8, BayerOrder::GBRG),
    mosaic(PixelFormat::BGGR8, "bggr", 8, BayerOrder::BGGR),
    mosaic(PixelFormat::RGGB10, "rggb10le", 10, BayerOrder::RGGB),
    mosaic(PixelFormat::GRBG10, "grbg10le", 10, BayerOrder::GRBG),
    mosaic(PixelFormat::GBRG10, "gbrg10le", 10, BayerOrder::GBRG),
    mosaic(PixelFormat::BGGR10, "bggr10le", 10, BayerOrder::BGGR),
    mosaic(PixelFormat::RGGB12, "rggb12le", 12, BayerOrder::RGGB),
    mosaic(PixelFormat::GRBG12, "grbg12le", 12, BayerOrder::GRBG),
    mosaic(PixelFormat::GBRG12, "gbrg12le", 12, BayerOrder::GBRG),
    mosaic(PixelFormat::BGGR12, "bggr12le", 12, BayerOrder::BGGR),
    mosaic(PixelFormat::RGGB16, "rggb16le", 16, BayerOrder::RGGB),
    mosaic(PixelFormat::GRBG16, "grbg16le", 16, BayerOrder::GRBG),
    mosaic(PixelFormat::GBRG16, "gbrg16le", 16, BayerOrder::GBRG),
    mosaic(PixelFormat::BGGR16, "bggr16le", 16, BayerOrder::BGGR),
};

} // namespace

std::span<const FormatInfo> allFormats()
{
    return kFormats;
}

const FormatInfo &formatInfo(PixelFormat format)
{
    return kFormats[size_t(format)];
}

std::optional<PixelFormat> formatNamed(std::string_view name)
{
    for (const FormatInfo &info : kFormats) {
        if (name == info.name)
            return info.format;
    }
    return std::nullopt;
}

std::optional<PixelFormat> bayerFormat(BayerOrder order, int bitDepth)
{
    for (const FormatInfo &info : kFormats) {
        if (info.family == FormatFamily::Bayer && info.order == order && info.bitDepth == bitDepth)
            return info.format;
    }
    return std::nullopt;
}

FrameLayout FrameLayout::packed(PixelFormat format, Size size, size_t rowAlignment)
{
    const FormatInfo &info = formatInfo(format);
    FrameLayout layout;
    for (int i = 0; i < info.planeCount; i++) {
        const PlaneInfo &plane = info.planes[i];
        layout.offsets[i] = layout.bytes;
        layout.strides[i] = (plane.rowBytes(size.width) + rowAlignment - 1) / rowAlignment * rowAlignment;
        layout.bytes += layout.strides[i] * plane.rows(size.height);
    }
    return layout;
}

bool FrameLayout::holds(PixelFormat format, Size size) const
{
    const FormatInfo &info = formatInfo(format);
    for (int i = 0; i < info.planeCount; i++) {
        const PlaneInfo &plane = info.planes[i];
        const uint64_t row = plane.rowBytes(size.width);
        if (strides[i] < row ||
            offsets[i] + uint64_t(strides[i]) * (plane.rows(size.height) - 1) + row > bytes)
            return false;
    }
    return true;
}

} // namespace camera3
