#include "hal/base/sensor_mode.h"

#include <algorithm>
#include <cmath>
#include <tuple>
#include <vector>

#include "hal/base/text.h"

namespace camera3 {
namespace {

constexpr Fraction kUsualRate{30, 1};

// The smallest size of the range that covers the wanted one and keeps the whole field of view. An image
// processor is asked for just the wanted size, so that its buffers need no copy.
Size smallestCovering(const ModeRange &range, Size wanted, bool wantsWholePicture)
{
    const Size full = range.maxSize;
    const auto roundUp = [](int64_t value, int low, int high, int step) {
        step = std::max(step, 1);
        return int(
            std::min<int64_t>(low + (std::max<int64_t>(value - low, 0) + step - 1) / step * step, high));
    };
    const Size aspect = range.fitsStreams && !wanted.empty() && !wantsWholePicture ? wanted : full;
    const int64_t width =
        std::max<int64_t>(wanted.width, int64_t(wanted.height) * aspect.width / aspect.height);
    const int64_t height =
        std::max<int64_t>(wanted.height, int64_t(wanted.width) * aspect.height / aspect.width);
    return {roundUp(width, range.minSize.width, full.width, range.step.width),
            roundUp(height, range.minSize.height, full.height, range.step.height)};
}

bool hasRasterOf(const ModeRange &range, const StreamNeed &need)
{
    return need.raster == Raster{} ||
           (need.size.height == range.maxSize.height && need.raster.pixelAspect == range.raster.pixelAspect &&
            (!need.raster.isInterlaced() || need.raster.fields == range.raster.fields));
}

// We do not decode H.264, and cannot leave frames out of it.
bool servesAsH264(const SensorMode &mode, std::span<const StreamNeed> needs)
{
    return !needs.empty() && std::ranges::all_of(needs, [&](const StreamNeed &need) {
        return need.format == PixelFormat::H264 && (!need.rate || need.rate == mode.rate);
    });
}

std::optional<SensorMode> modeServing(const ModeRange &range, std::span<const StreamNeed> needs)
{
    Size size;
    Fraction rate;
    std::optional<Size> rawSize;
    for (const StreamNeed &need : needs) {
        size = {std::max(size.width, need.size.width), std::max(size.height, need.size.height)};
        rate = std::max(rate, need.rate);
        if ((isUnprocessed(need.format) && need.format != range.format) || !hasRasterOf(range, need))
            return std::nullopt;
        if (!isUnscalable(need.format))
            continue;
        if (!range.contains(need.size) || rawSize.value_or(need.size) != need.size)
            return std::nullopt;
        rawSize = need.size;
    }
    const bool isWhole = std::ranges::any_of(needs, &StreamNeed::wantsWholePicture);
    const SensorMode mode{range.format, rawSize.value_or(smallestCovering(range, size, isWhole)),
                          std::clamp(rate ? rate : kUsualRate, range.minRate, range.maxRate), range.color,
                          range.raster};
    if (!mode.size.covers(size) || mode.rate < rate ||
        (mode.format == PixelFormat::H264 && !servesAsH264(mode, needs)))
        return std::nullopt;
    return mode;
}

bool isLargestStream(const SensorMode &mode, std::span<const StreamNeed> needs)
{
    return std::ranges::any_of(
        needs, [&](const StreamNeed &need) { return need.format == mode.format && need.size == mode.size; });
}

// Rough CPU cost of one frame for each pixel, in units of a copy.
double costPerPixel(const SensorMode &mode, std::span<const StreamNeed> needs)
{
    const auto isAsIs = [&](const StreamNeed &need) {
        return need.format == mode.format && need.size == mode.size;
    };
    const auto wantsJpeg = [&](const StreamNeed &need) {
        return need.format == PixelFormat::Jpeg && need.rate && !isAsIs(need);
    };
    const double encoding = std::any_of(needs.begin(), needs.end(), wantsJpeg) ? 6 : 0;
    if (std::all_of(needs.begin(), needs.end(), isAsIs))
        return 1;
    switch (formatInfo(mode.format).family) {
    case FormatFamily::Jpeg: return encoding + 10;
    case FormatFamily::Bayer: return encoding + 12;
    case FormatFamily::Rgb: return encoding + 3;
    default: return encoding + (formatInfo(mode.format).planeCount > 1 ? 1.5 : 2);
    }
}

std::string describeSpan(const std::string &low, const std::string &high)
{
    return low == high ? high : low + " to " + high;
}

} // namespace

std::string SensorMode::toString() const
{
    return strprintf("%s %s at %s fps", formatInfo(format).name, size.toString().c_str(),
                     rate.toString().c_str());
}

ModeRange ModeRange::of(const SensorMode &mode)
{
    return {mode.format, mode.size, mode.size, {1, 1}, mode.rate, mode.rate, mode.color, mode.raster};
}

bool ModeRange::contains(Size size) const
{
    return size.covers(minSize) && maxSize.covers(size) &&
           (size.width - minSize.width) % std::max(step.width, 1) == 0 &&
           (size.height - minSize.height) % std::max(step.height, 1) == 0;
}

bool ModeRange::contains(const SensorMode &mode) const
{
    return mode.format == format && contains(mode.size) && mode.rate >= minRate && mode.rate <= maxRate;
}

ModeRank ModeRank::ofStream(Size size, Fraction rate, Size ideal)
{
    constexpr double kSmoothRate = 23.9;
    return {.belowSmoothRate = std::max(kSmoothRate - rate.value(), 0.0),
            .offIdealSize = std::abs(std::log(double(size.area()) / double(ideal.area())))};
}

ModeRank ModeRank::ofMode(const SensorMode &mode, std::span<const StreamNeed> needs)
{
    bool losesColor = false;
    bool uneven = false;
    bool hasRate = false;
    for (const StreamNeed &need : needs) {
        losesColor |= formatInfo(mode.format).family == FormatFamily::Gray &&
                      formatInfo(need.format).family != FormatFamily::Gray;
        hasRate |= bool(need.rate);
        uneven |= need.rate && int64_t(mode.rate.numerator) * need.rate.denominator %
                                       (int64_t(mode.rate.denominator) * need.rate.numerator) !=
                                   0;
    }
    const double offUsualRate = hasRate ? 0 : std::round(std::abs(mode.rate.value() - kUsualRate.value()));
    const double cost = costPerPixel(mode, needs) * double(mode.size.area()) * mode.rate.value();
    return {.losesColor = losesColor,
            .needsDeveloping = isUnprocessed(mode.format),
            .offUsualRate = offUsualRate,
            .cpuCost = cost * (uneven ? 2.5 : 1),
            .convertsEveryStream = !isLargestStream(mode, needs)};
}

bool haveSameAspect(Size size, Raster raster, Size other, Raster otherRaster)
{
    // A television line is 2.5% longer than 4:3.
    constexpr double kTolerance = 0.03;
    const auto aspectOf = [](Size sides, Raster pixels) {
        return pixels.pixelAspect.value() * sides.width / sides.height;
    };
    return std::abs(std::log(aspectOf(size, raster) / aspectOf(other, otherRaster))) < kTolerance;
}

bool showsWholeSensor(const ModeRange &range, const ModeRange &largest)
{
    return !range.distorts && haveSameAspect(range.maxSize, range.raster, largest.maxSize, largest.raster);
}

std::vector<ModeRange> wholeSensorRanges(std::vector<ModeRange> ranges, const ModeRange &largest)
{
    std::erase_if(ranges, [&](const ModeRange &range) { return !showsWholeSensor(range, largest); });
    for (ModeRange &range : ranges)
        range.fitsStreams = false;
    return ranges;
}

std::optional<SensorMode> chooseMode(std::span<const ModeRange> ranges, std::span<const StreamNeed> needs)
{
    const auto largest = std::ranges::max_element(
        ranges, {}, [](const ModeRange &range) { return std::pair(!range.distorts, range.maxSize.area()); });
    std::optional<SensorMode> best;
    ModeRank bestRank;
    for (const ModeRange &range : ranges) {
        const std::optional<SensorMode> mode = modeServing(range, needs);
        if (!mode)
            continue;
        ModeRank rank = ModeRank::ofMode(*mode, needs);
        rank.needsLastResort = range.distorts;
        rank.needsBorders = std::ranges::any_of(needs, [&](const StreamNeed &need) {
            return need.wantsWholePicture &&
                   !haveSameAspect(need.size, need.raster, mode->size, mode->raster);
        });
        rank.narrowsWholePicture =
            rank.needsBorders && !haveSameAspect(mode->size, mode->raster, largest->maxSize, largest->raster);
        rank.leavesProcessorIdle = range.fitsStreams && !isLargestStream(*mode, needs);
        if (!best || rank < bestRank)
            std::tie(best, bestRank) = std::pair(mode, rank);
    }
    return best;
}

std::string describeModes(std::span<const ModeRange> ranges)
{
    // Formats that offer the same sizes and rates share an entry.
    std::vector<std::string> offers;
    std::vector<std::vector<std::string>> formats;
    for (const FormatInfo &info : allFormats()) {
        std::vector<std::string> sizes;
        for (const ModeRange &range : ranges) {
            const auto isFaster = [&](const ModeRange &other) {
                return other.format == range.format && other.maxSize == range.maxSize &&
                       other.maxRate > range.maxRate;
            };
            if (range.format == info.format && std::none_of(ranges.begin(), ranges.end(), isFaster))
                sizes.push_back(describeSpan(range.minSize.toString(), range.maxSize.toString()) +
                                " at up to " + range.maxRate.toString() + " fps");
        }
        if (sizes.empty())
            continue;
        const size_t index = std::find(offers.begin(), offers.end(), join(sizes)) - offers.begin();
        if (index == offers.size()) {
            offers.push_back(join(sizes));
            formats.emplace_back();
        }
        formats[index].emplace_back(info.name);
    }
    for (size_t i = 0; i < offers.size(); i++)
        offers[i] = join(formats[i]) + ": " + offers[i];
    return join(offers, "; ");
}

} // namespace camera3
