#include "hal/device/tags/capabilities.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "hal/abi/extension.h"
#include "hal/metadata/vendor.h"

namespace camera3::device {
namespace {

constexpr Size kCommonSizes[] = {
    {4096, 2160}, {3840, 2160}, {3264, 2448}, {2592, 1944}, {2560, 1440}, {2048, 1536}, {1920, 1440},
    {1920, 1080}, {1600, 1200}, {1440, 1080}, {1280, 960},  {1280, 720},  {1024, 1024}, {1024, 768},
    {960, 540},   {854, 480},   {800, 600},   {720, 576},   {720, 480},   {640, 480},   {640, 360},
    {480, 480},   {352, 288},   {320, 320},   {320, 240},   {320, 180},   {176, 144},   {160, 120},
};

constexpr int kCommonRates[] = {5, 10, 15, 20, 24, 25, 30, 50, 60, 120};

// The sensor's own sizes and the common ones, largest first.
std::vector<Size> candidateSizes(std::span<const ModeRange> modes)
{
    std::vector<Size> sizes(std::begin(kCommonSizes), std::end(kCommonSizes));
    for (const ModeRange &range : modes)
        sizes.push_back(range.maxSize);
    std::sort(sizes.begin(), sizes.end(),
              [](Size a, Size b) { return std::pair(a.area(), a.width) > std::pair(b.area(), b.width); });
    sizes.erase(std::unique(sizes.begin(), sizes.end()), sizes.end());
    return sizes;
}

Fraction fastestRate(std::span<const ModeRange> modes, Size size, std::optional<PixelFormat> rawFormat)
{
    Fraction fastest;
    for (const ModeRange &range : modes) {
        if (rawFormat ? range.format == *rawFormat && range.contains(size)
                      : range.format != PixelFormat::H264 && range.maxSize.covers(size))
            fastest = std::max(fastest, range.maxRate);
    }
    return fastest;
}

std::vector<int> wholeRates(std::span<const ModeRange> modes)
{
    std::set<int> rates;
    for (const ModeRange &range : modes) {
        rates.insert(std::max(1, int(std::lround(range.maxRate.value()))));
        for (const int rate : kCommonRates) {
            if (range.minRate <= Fraction{rate, 1} && Fraction{rate, 1} <= range.maxRate)
                rates.insert(rate);
        }
    }
    return {rates.begin(), rates.end()};
}

// H.264 modes serve no other stream, so they describe the camera only if it has nothing else.
std::vector<ModeRange> describingModes(const std::vector<ModeRange> &all)
{
    std::vector<ModeRange> modes = all;
    std::erase_if(modes, [](const ModeRange &range) { return range.format == PixelFormat::H264; });
    return modes.empty() ? all : modes;
}

} // namespace

Capabilities::Capabilities(SensorInfo info, bool hasSensor)
    : sensor(std::move(info)), hasSensor(hasSensor), limits(sensor.limits),
      frameRates(wholeRates(describingModes(sensor.modes)))
{
    for (const ModeRange &range : describingModes(sensor.modes)) {
        if (range.maxSize.area() > activeArray.area())
            activeArray = range.maxSize;
        someBayer |= isBayer(range.format);
        onlyBayer &= isBayer(range.format);
    }
    if (onlyBayer && hasSensor && !sensor.keepsItsAutoExposure()) {
        limits.exposureCompensation = kSoftwareCompensation;
        limits.compensationStep = kSoftwareCompensationStep;
    } else if (!limits.exposureCompensation && (limits.exposureTime || someBayer)) {
        // It has no range to advertise, since only a request that runs our loop is compensated.
        limits.compensationStep = kSoftwareCompensationStep;
    }
    if (onlyBayer) {
        limits.colorTemperature = kSoftwareTemperature;
        limits.exposureLock |= !sensor.keepsItsAutoExposure();
        limits.whiteBalanceLock = true;
    }
    usualFrameRate = *std::min_element(frameRates.begin(), frameRates.end(),
                                       [](int a, int b) { return std::abs(a - 30) < std::abs(b - 30); });

    const std::vector<Size> sizes = candidateSizes(sensor.modes);
    const auto list = [&](int format, std::optional<PixelFormat> raw, bool alsoInput) {
        for (const Size size : sizes) {
            if (const Fraction rate = fastestRate(sensor.modes, size, raw))
                streams.push_back({format, size, rate.interval(), alsoInput});
        }
    };
    for (const FormatInfo &info : allFormats()) {
        for (const int format : info.streamFormats) {
            if (format && !isBayer(info.format))
                list(format, isUnprocessed(info.format) ? std::optional(info.format) : std::nullopt,
                     info.format == PixelFormat::NV12);
        }
    }
    for (const int format : {int(HAL_PIXEL_FORMAT_RAW16), int(CAMERA3_PIXEL_FORMAT_RAW8)}) {
        if (const std::optional<PixelFormat> raw = rawFormat(format))
            list(format, raw, true);
    }
}

std::optional<PixelFormat> Capabilities::rawFormat(int streamFormat) const
{
    std::optional<PixelFormat> deepest;
    for (const ModeRange &range : sensor.modes) {
        if (isBayer(range.format) && toStreamFormat(range.format) == streamFormat &&
            (!deepest || formatInfo(range.format).bitDepth > formatInfo(*deepest).bitDepth))
            deepest = range.format;
    }
    return deepest;
}

const ListedStream *Capabilities::findListed(int format, Size size) const
{
    const auto found = std::find_if(streams.begin(), streams.end(), [&](const ListedStream &stream) {
        return stream.format == format && stream.size == size;
    });
    return found == streams.end() ? nullptr : &*found;
}

} // namespace camera3::device
