#include "hal/base/pixel_format.h"

#include <linux/videodev2.h>

#include "hal/abi/extension.h"

namespace camera3 {
namespace {

// clang-format off
constexpr FormatInfo mosaic(PixelFormat format, const char *name, int depth, BayerOrder order, uint32_t code,
                            uint32_t packedCode = 0)
{
    return {.format = format, .name = name, .family = FormatFamily::Bayer, .planeCount = 1,
            .planes = {{{depth > 8 ? 2 : 1}}},
            .streamFormats = {depth > 8 ? int(HAL_PIXEL_FORMAT_RAW16) : int(CAMERA3_PIXEL_FORMAT_RAW8)},
            .v4l2Codes = {code}, .packedV4l2Code = packedCode, .bitDepth = depth, .order = order};
}

constexpr FormatInfo kFormats[] = {
    {.format = PixelFormat::NV12, .name = "NV12", .drmName = "NV12", .family = FormatFamily::Yuv,
     .planeCount = 2, .planes = {{{1}, {2, 2, 2}}},
     .streamFormats = {HAL_PIXEL_FORMAT_YCBCR_420_888, HAL_PIXEL_FORMAT_IMPLEMENTATION_DEFINED},
     .v4l2Codes = {V4L2_PIX_FMT_NV12, V4L2_PIX_FMT_NV12M}},
    {.format = PixelFormat::NV21, .name = "NV21", .drmName = "NV21", .family = FormatFamily::Yuv,
     .planeCount = 2, .planes = {{{1}, {2, 2, 2}}}, .streamFormats = {HAL_PIXEL_FORMAT_YCRCB_420_SP},
     .v4l2Codes = {V4L2_PIX_FMT_NV21, V4L2_PIX_FMT_NV21M}, .use = FormatUse::Uncommon, .swapsPair = true},
    {.format = PixelFormat::I420, .name = "I420", .drmName = "YU12", .family = FormatFamily::Yuv,
     .planeCount = 3, .planes = {{{1}, {1, 2, 2}, {1, 2, 2}}}, .streamFormats = {CAMERA3_PIXEL_FORMAT_I420},
     .v4l2Codes = {V4L2_PIX_FMT_YUV420, V4L2_PIX_FMT_YUV420M},
     .swappedV4l2Codes = {V4L2_PIX_FMT_YVU420, V4L2_PIX_FMT_YVU420M}, .swappedAlias = "YV12"},
    {.format = PixelFormat::YV12, .name = "YV12", .drmName = "YV12", .family = FormatFamily::Yuv,
     .planeCount = 3, .planes = {{{1}, {1, 2, 2}, {1, 2, 2}}}, .streamFormats = {CAMERA3_PIXEL_FORMAT_YV12},
     .use = FormatUse::Rare, .swapsPair = true},
    {.format = PixelFormat::YUYV, .name = "YUY2", .drmName = "YUYV", .family = FormatFamily::Yuv,
     .planeCount = 1, .planes = {{{4, 2}}}, .streamFormats = {HAL_PIXEL_FORMAT_YCBCR_422_I},
     .v4l2Codes = {V4L2_PIX_FMT_YUYV}},
    {.format = PixelFormat::UYVY, .name = "UYVY", .drmName = "UYVY", .family = FormatFamily::Yuv,
     .planeCount = 1, .planes = {{{4, 2}}}, .streamFormats = {CAMERA3_PIXEL_FORMAT_UYVY},
     .v4l2Codes = {V4L2_PIX_FMT_UYVY}, .use = FormatUse::Uncommon, .chromaFirst = true},
    {.format = PixelFormat::I422, .name = "Y42B", .drmName = "YU16", .family = FormatFamily::Yuv,
     .planeCount = 3, .planes = {{{1}, {1, 2}, {1, 2}}}, .streamFormats = {CAMERA3_PIXEL_FORMAT_Y42B},
     .v4l2Codes = {V4L2_PIX_FMT_YUV422P, V4L2_PIX_FMT_YUV422M}, .swappedV4l2Codes = {V4L2_PIX_FMT_YVU422M},
     .use = FormatUse::Rare},
    {.format = PixelFormat::I444, .name = "Y444", .drmName = "YU24", .family = FormatFamily::Yuv,
     .planeCount = 3, .planes = {{{1}, {1}, {1}}}, .streamFormats = {CAMERA3_PIXEL_FORMAT_Y444},
     .v4l2Codes = {V4L2_PIX_FMT_YUV444M}, .swappedV4l2Codes = {V4L2_PIX_FMT_YVU444M},
     .use = FormatUse::Rare},
    {.format = PixelFormat::YVYU, .name = "YVYU", .drmName = "YVYU", .family = FormatFamily::Yuv,
     .planeCount = 1, .planes = {{{4, 2}}}, .streamFormats = {CAMERA3_PIXEL_FORMAT_YVYU},
     .v4l2Codes = {V4L2_PIX_FMT_YVYU}, .use = FormatUse::Rare, .swapsPair = true},
    {.format = PixelFormat::VYUY, .name = "VYUY", .drmName = "VYUY", .family = FormatFamily::Yuv,
     .planeCount = 1, .planes = {{{4, 2}}}, .streamFormats = {CAMERA3_PIXEL_FORMAT_VYUY},
     .v4l2Codes = {V4L2_PIX_FMT_VYUY}, .use = FormatUse::Rare, .swapsPair = true, .chromaFirst = true},
    {.format = PixelFormat::NV16, .name = "NV16", .drmName = "NV16", .family = FormatFamily::Yuv,
     .planeCount = 2, .planes = {{{1}, {2, 2}}}, .streamFormats = {CAMERA3_PIXEL_FORMAT_NV16},
     .v4l2Codes = {V4L2_PIX_FMT_NV16, V4L2_PIX_FMT_NV16M}, .use = FormatUse::Rare},
    {.format = PixelFormat::NV61, .name = "NV61", .drmName = "NV61", .family = FormatFamily::Yuv,
     .planeCount = 2, .planes = {{{1}, {2, 2}}}, .streamFormats = {CAMERA3_PIXEL_FORMAT_NV61},
     .v4l2Codes = {V4L2_PIX_FMT_NV61, V4L2_PIX_FMT_NV61M}, .use = FormatUse::Rare, .swapsPair = true},
    {.format = PixelFormat::NV24, .name = "NV24", .drmName = "NV24", .family = FormatFamily::Yuv,
     .planeCount = 2, .planes = {{{1}, {2}}}, .streamFormats = {CAMERA3_PIXEL_FORMAT_NV24},
     .v4l2Codes = {V4L2_PIX_FMT_NV24}, .use = FormatUse::Rare},
    {.format = PixelFormat::Gray8, .name = "GRAY8", .drmName = "R8  ", .family = FormatFamily::Gray,
     .planeCount = 1, .planes = {{{1}}}, .streamFormats = {HAL_PIXEL_FORMAT_Y8},
     .v4l2Codes = {V4L2_PIX_FMT_GREY}},
    // Each of its V4L2 codes has its own kind of samples, so capture_format.cpp lists them.
    {.format = PixelFormat::Gray16, .name = "GRAY16_LE", .drmName = "R16 ", .family = FormatFamily::Gray,
     .planeCount = 1, .planes = {{{2}}}, .streamFormats = {HAL_PIXEL_FORMAT_Y16}, .bitDepth = 16},
    {.format = PixelFormat::RGB, .name = "RGB", .drmName = "BG24", .family = FormatFamily::Rgb,
     .planeCount = 1, .planes = {{{3}}}, .streamFormats = {HAL_PIXEL_FORMAT_RGB_888},
     .v4l2Codes = {V4L2_PIX_FMT_RGB24}},
    {.format = PixelFormat::BGR, .name = "BGR", .drmName = "RG24", .family = FormatFamily::Rgb,
     .planeCount = 1, .planes = {{{3}}}, .streamFormats = {CAMERA3_PIXEL_FORMAT_BGR_888},
     .v4l2Codes = {V4L2_PIX_FMT_BGR24}, .swapsPair = true},
    {.format = PixelFormat::RGBx, .name = "RGBx", .drmName = "XB24", .family = FormatFamily::Rgb,
     .planeCount = 1, .planes = {{{4}}}, .streamFormats = {HAL_PIXEL_FORMAT_RGBX_8888},
     .v4l2Codes = {V4L2_PIX_FMT_RGBX32, V4L2_PIX_FMT_RGBA32}, .alias = "RGBA"},
    {.format = PixelFormat::BGRx, .name = "BGRx", .drmName = "XR24", .family = FormatFamily::Rgb,
     .planeCount = 1, .planes = {{{4}}}, .streamFormats = {HAL_PIXEL_FORMAT_BGRA_8888},
     .v4l2Codes = {V4L2_PIX_FMT_XBGR32, V4L2_PIX_FMT_ABGR32, V4L2_PIX_FMT_BGR32}, .alias = "BGRA",
     .swapsPair = true},
    {.format = PixelFormat::RGBA, .name = "RGBA", .drmName = "AB24", .family = FormatFamily::Rgb,
     .planeCount = 1, .planes = {{{4}}}, .streamFormats = {HAL_PIXEL_FORMAT_RGBA_8888},
     .use = FormatUse::Uncommon},
    {.format = PixelFormat::BGRA, .name = "BGRA", .drmName = "AR24", .family = FormatFamily::Rgb,
     .planeCount = 1, .planes = {{{4}}}, .streamFormats = {CAMERA3_PIXEL_FORMAT_OPAQUE_BGRA},
     .use = FormatUse::Uncommon, .swapsPair = true},
    {.format = PixelFormat::RGB565, .name = "RGB16", .drmName = "RG16", .family = FormatFamily::Rgb,
     .planeCount = 1, .planes = {{{2}}}, .streamFormats = {CAMERA3_PIXEL_FORMAT_RGB16},
     .v4l2Codes = {V4L2_PIX_FMT_RGB565}, .use = FormatUse::Rare, .swapsPair = true},
    {.format = PixelFormat::RGBP, .name = "RGBP", .family = FormatFamily::Rgb,
     .planeCount = 3, .planes = {{{1}, {1}, {1}}}, .streamFormats = {CAMERA3_PIXEL_FORMAT_RGB_PLANAR},
     .use = FormatUse::Rare},
    {.format = PixelFormat::BGRP, .name = "BGRP", .family = FormatFamily::Rgb,
     .planeCount = 3, .planes = {{{1}, {1}, {1}}}, .streamFormats = {CAMERA3_PIXEL_FORMAT_BGR_PLANAR},
     .use = FormatUse::Rare, .swapsPair = true},
    {.format = PixelFormat::Jpeg, .name = "MJPEG", .family = FormatFamily::Jpeg,
     .streamFormats = {HAL_PIXEL_FORMAT_BLOB, CAMERA3_PIXEL_FORMAT_MOTION_JPEG},
     .v4l2Codes = {V4L2_PIX_FMT_MJPEG, V4L2_PIX_FMT_JPEG}},
    mosaic(PixelFormat::RGGB8, "rggb", 8, BayerOrder::RGGB, V4L2_PIX_FMT_SRGGB8),
    mosaic(PixelFormat::GRBG8, "grbg", 8, BayerOrder::GRBG, V4L2_PIX_FMT_SGRBG8),
    mosaic(PixelFormat::GBRG8, "gbrg", 8, BayerOrder::GBRG, V4L2_PIX_FMT_SGBRG8),
    mosaic(PixelFormat::BGGR8, "bggr", 8, BayerOrder::BGGR, V4L2_PIX_FMT_SBGGR8),
    mosaic(PixelFormat::RGGB10, "rggb10le", 10, BayerOrder::RGGB, V4L2_PIX_FMT_SRGGB10, V4L2_PIX_FMT_SRGGB10P),
    mosaic(PixelFormat::GRBG10, "grbg10le", 10, BayerOrder::GRBG, V4L2_PIX_FMT_SGRBG10, V4L2_PIX_FMT_SGRBG10P),
    mosaic(PixelFormat::GBRG10, "gbrg10le", 10, BayerOrder::GBRG, V4L2_PIX_FMT_SGBRG10, V4L2_PIX_FMT_SGBRG10P),
    mosaic(PixelFormat::BGGR10, "bggr10le", 10, BayerOrder::BGGR, V4L2_PIX_FMT_SBGGR10, V4L2_PIX_FMT_SBGGR10P),
    mosaic(PixelFormat::RGGB12, "rggb12le", 12, BayerOrder::RGGB, V4L2_PIX_FMT_SRGGB12, V4L2_PIX_FMT_SRGGB12P),
    mosaic(PixelFormat::GRBG12, "grbg12le", 12, BayerOrder::GRBG, V4L2_PIX_FMT_SGRBG12, V4L2_PIX_FMT_SGRBG12P),
    mosaic(PixelFormat::GBRG12, "gbrg12le", 12, BayerOrder::GBRG, V4L2_PIX_FMT_SGBRG12, V4L2_PIX_FMT_SGBRG12P),
    mosaic(PixelFormat::BGGR12, "bggr12le", 12, BayerOrder::BGGR, V4L2_PIX_FMT_SBGGR12, V4L2_PIX_FMT_SBGGR12P),
    mosaic(PixelFormat::RGGB14, "rggb14le", 14, BayerOrder::RGGB, V4L2_PIX_FMT_SRGGB14, V4L2_PIX_FMT_SRGGB14P),
    mosaic(PixelFormat::GRBG14, "grbg14le", 14, BayerOrder::GRBG, V4L2_PIX_FMT_SGRBG14, V4L2_PIX_FMT_SGRBG14P),
    mosaic(PixelFormat::GBRG14, "gbrg14le", 14, BayerOrder::GBRG, V4L2_PIX_FMT_SGBRG14, V4L2_PIX_FMT_SGBRG14P),
    mosaic(PixelFormat::BGGR14, "bggr14le", 14, BayerOrder::BGGR, V4L2_PIX_FMT_SBGGR14, V4L2_PIX_FMT_SBGGR14P),
    mosaic(PixelFormat::RGGB16, "rggb16le", 16, BayerOrder::RGGB, V4L2_PIX_FMT_SRGGB16),
    mosaic(PixelFormat::GRBG16, "grbg16le", 16, BayerOrder::GRBG, V4L2_PIX_FMT_SGRBG16),
    mosaic(PixelFormat::GBRG16, "gbrg16le", 16, BayerOrder::GBRG, V4L2_PIX_FMT_SGBRG16),
    mosaic(PixelFormat::BGGR16, "bggr16le", 16, BayerOrder::BGGR, V4L2_PIX_FMT_SBGGR16),
    {.format = PixelFormat::H264, .name = "H264", .family = FormatFamily::H264,
     .streamFormats = {CAMERA3_PIXEL_FORMAT_H264}, .v4l2Codes = {V4L2_PIX_FMT_H264}},
};
// clang-format on

constexpr auto kRowOfFormat = [] {
    std::array<const FormatInfo *, std::size(kFormats)> rows{};
    for (const FormatInfo &info : kFormats)
        rows.at(size_t(info.format)) = &info;
    return rows;
}();

} // namespace

std::span<const FormatInfo> allFormats()
{
    return kFormats;
}

const FormatInfo &formatInfo(PixelFormat format)
{
    return *kRowOfFormat[size_t(format)];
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
