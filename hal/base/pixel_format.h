// The pixel formats that the project knows, and how they lie in memory.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "hal/base/geometry.h"

namespace camera3 {

// The numbers travel in vendor tags: add new formats at the end.
enum class PixelFormat {
    NV12,
    NV21,
    I420,
    I422,
    I444,
    YUYV,
    UYVY,
    Gray8,
    // Named by the order of bytes in memory.
    RGB,
    BGR,
    RGBx,
    BGRx,
    Jpeg,
    // Mosaics deeper than 8 bits take a little-endian 16-bit word a sample, with the value in the low bits.
    RGGB8,
    GRBG8,
    GBRG8,
    BGGR8,
    RGGB10,
    GRBG10,
    GBRG10,
    BGGR10,
    RGGB12,
    GRBG12,
    GBRG12,
    BGGR12,
    RGGB16,
    GRBG16,
    GBRG16,
    BGGR16,
    NV16,
    NV61,
    NV24,
    YVYU,
    VYUY,
    RGB565,
    // A little-endian word a sample, whatever the DeepSamples say that it holds.
    Gray16,
    RGGB14,
    GRBG14,
    GBRG14,
    BGGR14,
    // Opaque. No sensor gives them.
    RGBA,
    BGRA,
    // V4L2 drivers and recordings give it as I420, with the planes exchanged.
    YV12,
    // As a camera has encoded it: one access unit a frame, with start codes.
    H264,
    // A plane for each colour, in the order of the name. V4L2's fourcc RGBP is another format, our RGB565.
    RGBP,
    BGRP,
};

enum class FormatFamily { Yuv, Gray, Rgb, Jpeg, Bayer, H264 };

// Numbered as android.sensor.info.colorFilterArrangement.
enum class BayerOrder { RGGB, GRBG, GBRG, BGGR };

// A pad gives a format only to a consumer that takes none of an earlier group.
enum class FormatUse { Common, Uncommon, Rare };

struct PlaneInfo {
    // A row is made of groups of pixelsPerGroup image columns, each bytesPerGroup long.
    int bytesPerGroup = 0;
    int pixelsPerGroup = 1;
    int rowsPerLine = 1;

    size_t rowBytes(int width) const
    {
        return size_t((width + pixelsPerGroup - 1) / pixelsPerGroup) * bytesPerGroup;
    }
    int rows(int height) const { return (height + rowsPerLine - 1) / rowsPerLine; }
};

// All that is known of a format outside its kernels. Unused places in the lists are 0.
struct FormatInfo {
    PixelFormat format;
    // As GStreamer spells it ("YUY2", "rggb10le"), and "MJPEG".
    const char *name;
    // The kernel's fourcc for it in a dma-buf; null if it has none.
    const char *drmName;
    FormatFamily family;
    int planeCount;
    std::array<PlaneInfo, 3> planes;
    // camera3's numbers for it, of which we ask for the first.
    std::array<int, 2> streamFormats{};
    // The better code comes first. The swapped ones have the Cr plane before the Cb plane.
    std::array<uint32_t, 3> v4l2Codes{};
    std::array<uint32_t, 2> swappedV4l2Codes{};
    // For samples that are packed as MIPI CSI-2 sends them.
    uint32_t packedV4l2Code = 0;
    // Other formats of GStreamer that replay as this one.
    std::string_view alias;
    std::string_view swappedAlias;
    FormatUse use = FormatUse::Common;
    // Within a group, Cr lies before Cb or blue before red; and chroma lies before luma.
    bool swapsPair = false;
    bool chromaFirst = false;
    int bitDepth = 8;
    BayerOrder order = BayerOrder::RGGB;
};

// In the order in which modes and pad templates list them.
std::span<const FormatInfo> allFormats();
const FormatInfo &formatInfo(PixelFormat format);
std::optional<PixelFormat> formatNamed(std::string_view name);
std::optional<PixelFormat> bayerFormat(BayerOrder order, int bitDepth);

inline bool isBayer(PixelFormat format)
{
    return formatInfo(format).family == FormatFamily::Bayer;
}

inline bool isPlanarRgb(PixelFormat format)
{
    return formatInfo(format).family == FormatFamily::Rgb && formatInfo(format).planeCount == 3;
}

// Whether a frame is a run of bytes of any length, and has no planes.
inline bool isCompressed(PixelFormat format)
{
    return formatInfo(format).planeCount == 0;
}

// Whether it is made only from frames of the same format and size.
inline bool isUnscalable(PixelFormat format)
{
    return isBayer(format) || format == PixelFormat::H264;
}

// Whether it is made only from frames of the same format, as its samples are the sensor's own.
inline bool isUnprocessed(PixelFormat format)
{
    return isUnscalable(format) || format == PixelFormat::Gray16;
}

// What the words of a Gray16 frame hold.
struct DeepSamples {
    // The low bits that are in use.
    int bitDepth = 16;
    // Distances must not be blended, and 0 stands for none.
    bool areDistances = false;
};

// The numbers travel in vendor tags.
enum class FieldOrder { Progressive, TopFirst, BottomFirst };

// How the pixels of a frame lie in space and time.
struct Raster {
    FieldOrder fields = FieldOrder::Progressive;
    // A pixel's width over its height.
    Fraction pixelAspect{1, 1};

    bool isInterlaced() const { return fields != FieldOrder::Progressive; }
    bool operator==(const Raster &) const = default;
};

enum class ColorMatrix { Bt601, Bt709, Bt2020 };
enum class ColorRange { Limited, Full };

// How YUV values stand for colours. Grey has only the range; RGB and Bayer ignore both.
struct ColorSpace {
    ColorMatrix matrix = ColorMatrix::Bt601;
    ColorRange range = ColorRange::Limited;

    bool operator==(const ColorSpace &) const = default;
};

inline constexpr ColorSpace kJpegColorSpace{ColorMatrix::Bt601, ColorRange::Full};

// Where the planes of one frame lie in one block of memory.
struct FrameLayout {
    std::array<size_t, 3> offsets{};
    std::array<size_t, 3> strides{};
    size_t bytes = 0;

    // Planes back to back from offset 0, with rows padded to a multiple of rowAlignment.
    static FrameLayout packed(PixelFormat format, Size size, size_t rowAlignment = 1);

    // Whether every row of such a frame lies inside the block.
    bool holds(PixelFormat format, Size size) const;
    bool operator==(const FrameLayout &) const = default;
};

} // namespace camera3
