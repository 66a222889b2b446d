#include "hal/sensor/libcamera/backend/readouts.h"

#include <algorithm>
#include <cmath>

#include "hal/base/clock.h"
#include "hal/sensor/libcamera/backend/control_map.h"
#include "hal/sensor/libcamera/backend/formats.h"

namespace camera3::libcam {

// A Raspberry Pi 5 widens the samples of every readout to 16 bits.
bool Readout::givesMosaic(PixelFormat format, Size mosaicSize) const
{
    const int depth = formatInfo(format).bitDepth;
    return size == mosaicSize && (depth == bitDepth || depth == 16);
}

Readout readoutWithin(const libcamera::ControlInfoMap &controls, Size size, int bitDepth)
{
    // A sensor that is meant to give 30 frames a second may be a little off.
    constexpr double kSlack = 1.005;
    const std::optional<Limits<int64_t>> durations = frameDurationLimits(controls);
    if (!durations)
        return {size, bitDepth, {1, 1}, {30, 1}};
    const int fastest = std::max(int(kSlack * kNanosecondsPerSecond / double(durations->min)), 1);
    const int slowest = int(std::ceil(kNanosecondsPerSecond / kSlack / double(durations->max)));
    return {size, bitDepth, {std::min(slowest, fastest), 1}, {fastest, 1}};
}

std::vector<ModeRange> withRates(const ModeRange &sizes, std::vector<Readout> readouts)
{
    const auto fasterOrLarger = [](const Readout &a, const Readout &b) {
        return std::pair(a.maxRate, a.size.area()) > std::pair(b.maxRate, b.size.area());
    };
    std::ranges::sort(readouts, fasterOrLarger);
    std::vector<ModeRange> parts;
    const auto add = [&](Size largest, const Readout &readout) {
        if (std::ranges::any_of(parts, [&](const ModeRange &part) { return part.maxSize.covers(largest); }))
            return;
        ModeRange &part = parts.emplace_back(sizes);
        part.maxSize = largest;
        part.minRate = readout.minRate;
        part.maxRate = readout.maxRate;
    };
    for (const Readout &readout : readouts) {
        if (isBayer(sizes.format) ? readout.givesMosaic(sizes.format, sizes.maxSize)
                                  : readout.size.covers(sizes.minSize))
            add(roundedDown(sizeOf(sizeOf(readout.size).boundedTo(sizeOf(sizes.maxSize))), sizes), readout);
    }
    add(sizes.maxSize, readouts.back());
    return parts;
}

const Readout *chooseReadout(std::span<const Readout> readouts, const SensorMode &mode)
{
    const bool isMosaic = isBayer(mode.format);
    std::vector<const Readout *> possible;
    for (const Readout &readout : readouts) {
        if (readout.bitDepth > 0 && readout.maxRate >= mode.rate &&
            (isMosaic ? readout.givesMosaic(mode.format, mode.size) : readout.size.covers(mode.size)))
            possible.push_back(&readout);
    }
    // libcamera goes by the size and the aspect, which is as good as we can do where all rates suffice and no
    // view is known.
    const auto isNoMatter = [&](const Readout &one) { return one.crop.isNull() && one.maxRate >= mode.rate; };
    if (possible.empty() || (!isMosaic && std::ranges::all_of(readouts, isNoMatter)))
        return nullptr;

    const auto viewWidth = [&](const Readout *readout) {
        return readout->crop.isNull() ? 0
                                      : readout->crop.size().boundedToAspectRatio(sizeOf(mode.size)).width;
    };
    // Binned readouts often lack a few columns of the full one.
    const unsigned widest = viewWidth(std::ranges::max(possible, {}, viewWidth));
    std::erase_if(possible,
                  [&](const Readout *readout) { return viewWidth(readout) < widest - widest / 100; });
    return std::ranges::min(possible, {}, [](const Readout *readout) {
        return std::pair(readout->size.area(), -readout->bitDepth);
    });
}

} // namespace camera3::libcam
