#include "hal/metadata/vendor.h"

#include <algorithm>

#include "hal/abi/hardware.h"

namespace camera3 {
namespace {

constexpr size_t kIntsPerRange = 13;
constexpr size_t kIntsPerMode = 7;
constexpr size_t kIntsPerRaster = 3;
constexpr int32_t kDistorts = 1;
constexpr int32_t kFitsStreams = 2;
constexpr int32_t kUnstated = -1;
constexpr uint8_t kMirroredStream = 1;
constexpr uint8_t kStreamOfStills = 2;
constexpr uint8_t kStreamWithOwnView = 4;

std::optional<PixelFormat> unpackFormat(int32_t number)
{
    return size_t(number) < allFormats().size() ? std::optional(PixelFormat(number)) : std::nullopt;
}

std::optional<ColorSpace> unpackColor(int32_t matrix, int32_t range)
{
    if (uint32_t(matrix) > uint32_t(ColorMatrix::Bt2020) || uint32_t(range) > uint32_t(ColorRange::Full))
        return std::nullopt;
    return ColorSpace{ColorMatrix(matrix), ColorRange(range)};
}

void appendRaster(std::vector<int32_t> &ints, Raster raster)
{
    for (const int32_t value :
         {int32_t(raster.fields), raster.pixelAspect.numerator, raster.pixelAspect.denominator})
        ints.push_back(value);
}

Raster unpackRaster(std::span<const int32_t> v)
{
    if (v.size() < kIntsPerRaster || uint32_t(v[0]) > uint32_t(FieldOrder::BottomFirst) ||
        !Fraction{v[1], v[2]})
        return {};
    return {FieldOrder(v[0]), {v[1], v[2]}};
}

} // namespace

void setModeRanges(Metadata &characteristics, std::span<const ModeRange> ranges)
{
    std::vector<int32_t> ints;
    for (const ModeRange &range : ranges) {
        for (const int32_t value :
             {int32_t(range.format), range.minSize.width, range.minSize.height, range.maxSize.width,
              range.maxSize.height, range.step.width, range.step.height, range.minRate.numerator,
              range.minRate.denominator, range.maxRate.numerator, range.maxRate.denominator,
              int32_t(range.color.matrix), int32_t(range.color.range)})
            ints.push_back(value);
    }
    characteristics.set(tags::vendor::sensor::modes, ints);

    if (std::ranges::none_of(ranges, [](const ModeRange &range) {
            return range.raster != Raster{} || range.distorts || range.fitsStreams;
        }))
        return;
    ints.clear();
    for (const ModeRange &range : ranges) {
        appendRaster(ints, range.raster);
        ints.push_back((range.distorts ? kDistorts : 0) | (range.fitsStreams ? kFitsStreams : 0));
    }
    characteristics.set(tags::vendor::sensor::modeRasters, ints);
}

std::vector<ModeRange> modeRanges(const Metadata &characteristics)
{
    std::vector<ModeRange> ranges;
    auto rasters = characteristics.values(tags::vendor::sensor::modeRasters);
    for (auto v = characteristics.values(tags::vendor::sensor::modes); v.size() >= kIntsPerRange;
         v = v.subspan(kIntsPerRange)) {
        const int32_t flags = rasters.size() > kIntsPerRaster ? rasters[kIntsPerRaster] : 0;
        if (const std::optional<PixelFormat> format = unpackFormat(v[0]))
            ranges.push_back({*format,
                              {v[1], v[2]},
                              {v[3], v[4]},
                              {v[5], v[6]},
                              {v[7], v[8]},
                              {v[9], v[10]},
                              unpackColor(v[11], v[12]).value_or(ColorSpace{}),
                              unpackRaster(rasters),
                              (flags & kDistorts) != 0,
                              (flags & kFitsStreams) != 0});
        rasters = rasters.subspan(std::min(rasters.size(), kIntsPerRaster + 1));
    }
    return ranges;
}

void setModeHint(Metadata &options, const ModeHint &hint)
{
    options.set(tags::vendor::sensor::mode, {hint.format ? int32_t(*hint.format) : kUnstated, hint.size.width,
                                             hint.size.height, hint.rate.numerator, hint.rate.denominator,
                                             hint.color ? int32_t(hint.color->matrix) : kUnstated,
                                             hint.color ? int32_t(hint.color->range) : kUnstated});
}

ModeHint modeHint(const Metadata &options)
{
    const std::span<const int32_t> v = options.values(tags::vendor::sensor::mode);
    if (v.size() != kIntsPerMode)
        return {};
    const Fraction rate{v[3], v[4]};
    return {unpackFormat(v[0]), {v[1], v[2]}, rate ? rate : Fraction{}, unpackColor(v[5], v[6])};
}

void setSensorMode(Metadata &sessionParameters, const SensorMode &mode)
{
    setModeHint(sessionParameters, {mode.format, mode.size, mode.rate, mode.color});
}

std::optional<SensorMode> sensorMode(const Metadata &sessionParameters)
{
    const ModeHint hint = modeHint(sessionParameters);
    if (!hint.format || hint.size.empty() || !hint.rate || !hint.color)
        return std::nullopt;
    return SensorMode{*hint.format, hint.size, hint.rate, *hint.color};
}

void setStreamExtras(Metadata &sessionParameters, std::span<const StreamExtras> streams)
{
    std::vector<int32_t> rasters;
    std::vector<uint8_t> flags;
    for (const StreamExtras &stream : streams) {
        appendRaster(rasters, stream.raster);
        flags.push_back(stream.isMirrored * kMirroredStream | stream.awaitsSettling * kStreamOfStills |
                        stream.hasOwnView * kStreamWithOwnView);
    }
    sessionParameters.set(tags::vendor::sensor::streamRasters, rasters);
    sessionParameters.set(tags::vendor::sensor::streamFlags, flags);
}

StreamExtras streamExtras(const Metadata &sessionParameters, size_t index)
{
    const std::span<const int32_t> rasters = sessionParameters.values(tags::vendor::sensor::streamRasters);
    const std::span<const uint8_t> all = sessionParameters.values(tags::vendor::sensor::streamFlags);
    const uint8_t flags = index < all.size() ? all[index] : 0;
    return {unpackRaster(rasters.subspan(std::min(rasters.size(), index * kIntsPerRaster))),
            (flags & kMirroredStream) != 0, (flags & kStreamOfStills) != 0,
            (flags & kStreamWithOwnView) != 0};
}

void setMounting(Metadata &characteristics, Transform mounting)
{
    characteristics.set(tags::sensor::orientation, mounting.degrees());
    if (mounting.mirrors != mountingOf(characteristics).mirrors)
        characteristics.set(tags::vendor::info::mirrored, mounting.mirrors);
}

Transform mountingOf(const Metadata &characteristics)
{
    // Another vendor's tag may have the same number.
    const bool isOurs = !modeRanges(characteristics).empty();
    return Transform::clockwise(characteristics.get(tags::sensor::orientation).value_or(0),
                                isOurs && characteristics.get(tags::vendor::info::mirrored) == 1);
}

void setDeepSamples(Metadata &result, DeepSamples samples)
{
    result.set(tags::vendor::frame::bitDepth, samples.bitDepth);
    result.set(tags::vendor::frame::isDepthMap, samples.areDistances);
    result.set(tags::sensor::dynamicWhiteLevel, (1 << samples.bitDepth) - 1);
}

DeepSamples deepSamples(const Metadata &result)
{
    return {std::clamp(result.get(tags::vendor::frame::bitDepth).value_or(16), 8, 16),
            result.get(tags::vendor::frame::isDepthMap).value_or(0) != 0};
}

std::optional<int> toStreamFormat(PixelFormat format)
{
    const int first = formatInfo(format).streamFormats[0];
    return first ? std::optional(first) : std::nullopt;
}

std::optional<PixelFormat> fromStreamFormat(int format)
{
    for (const FormatInfo &info : allFormats()) {
        if (format && !isBayer(info.format) && std::ranges::count(info.streamFormats, format) > 0)
            return info.format;
    }
    return std::nullopt;
}

int toDataSpace(ColorSpace color)
{
    const int standard = color.matrix == ColorMatrix::Bt709    ? HAL_DATASPACE_STANDARD_BT709
                         : color.matrix == ColorMatrix::Bt2020 ? HAL_DATASPACE_STANDARD_BT2020
                                                               : HAL_DATASPACE_STANDARD_BT601_625;
    return standard | HAL_DATASPACE_TRANSFER_SMPTE_170M |
           (color.range == ColorRange::Full ? HAL_DATASPACE_RANGE_FULL : HAL_DATASPACE_RANGE_LIMITED);
}

ColorSpace fromDataSpace(int dataSpace)
{
    // Devices before API 3.4 get the older, flat numbers.
    if (dataSpace == HAL_DATASPACE_BT709)
        dataSpace = HAL_DATASPACE_V0_BT709;
    else if (dataSpace == HAL_DATASPACE_BT601_625 || dataSpace == HAL_DATASPACE_BT601_525)
        dataSpace = HAL_DATASPACE_V0_BT601_625;

    ColorSpace color = kJpegColorSpace;
    if ((dataSpace & HAL_DATASPACE_STANDARD_MASK) == HAL_DATASPACE_STANDARD_BT709)
        color.matrix = ColorMatrix::Bt709;
    else if ((dataSpace & HAL_DATASPACE_STANDARD_MASK) == HAL_DATASPACE_STANDARD_BT2020)
        color.matrix = ColorMatrix::Bt2020;
    if ((dataSpace & HAL_DATASPACE_RANGE_MASK) == HAL_DATASPACE_RANGE_LIMITED)
        color.range = ColorRange::Limited;
    return color;
}

} // namespace camera3
