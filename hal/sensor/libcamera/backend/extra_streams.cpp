#include "hal/sensor/libcamera/backend/extra_streams.h"

#include <algorithm>
#include <cmath>

#include "hal/sensor/libcamera/backend/formats.h"

namespace camera3::libcam {
namespace {

bool haveOneAspect(Size a, Size b)
{
    constexpr double kTolerance = 0.005;
    return std::abs(double(a.width) * b.height / (double(a.height) * b.width) - 1) < kTolerance;
}

// A Raspberry Pi 4 stretches one crop over both of its outputs, so they must have one aspect.
Size widenedTo(Size aspect, Size size)
{
    return haveOneAspect(size, aspect) ? size : sizeOf(sizeOf(size).expandedToAspectRatio(sizeOf(aspect)));
}

std::optional<ExtraStream> streamFor(PixelFormat wanted, Size size, std::span<const ModeRange> scaled)
{
    for (const PixelFormat format : {wanted, PixelFormat::I420, PixelFormat::NV12}) {
        for (const ModeRange &range : scaled) {
            const Size aligned = sizeOf(sizeOf(size).alignedUpTo(range.step.width, range.step.height));
            if (range.format == format && range.contains(aligned))
                return ExtraStream{format, aligned};
        }
    }
    return std::nullopt;
}

// The picture beside a mosaic, from which all the needs can be served. They are sorted by size.
std::optional<ExtraStream> pictureFor(const SensorMode &mode, std::span<const StreamNeed> needs,
                                      std::span<const ModeRange> scaled)
{
    const auto isLikeLargest = [&](const StreamNeed &need) {
        return haveOneAspect(need.size, needs[0].size);
    };
    const Size aspect = std::ranges::all_of(needs, isLikeLargest) ? needs[0].size : mode.size;
    libcamera::Size size;
    for (const StreamNeed &need : needs)
        size.expandTo(sizeOf(widenedTo(aspect, need.size)));
    return streamFor(needs[0].format, sizeOf(size), scaled);
}

} // namespace

std::vector<ExtraStream> planExtraStreams(const SensorMode &mode, std::vector<StreamNeed> needs,
                                          std::span<const ModeRange> scaled)
{
    std::erase_if(needs, [](const StreamNeed &need) { return isUnprocessed(need.format); });
    if (needs.empty())
        return {};
    std::ranges::stable_sort(needs, std::greater(), [](const StreamNeed &need) { return need.size.area(); });

    std::vector<ExtraStream> streams;
    ExtraStream first{mode.format, mode.size};
    if (isBayer(mode.format)) {
        const std::optional<ExtraStream> picture = pictureFor(mode, needs, scaled);
        if (!picture)
            return {};
        first = streams.emplace_back(*picture);
        streams[0].isForStills = !needs[0].rate;
    }
    // The largest video gains most from the second output. Smaller ones are then made from that.
    for (const StreamNeed &need : needs) {
        const std::optional<ExtraStream> second =
            need.rate ? streamFor(need.format, widenedTo(first.size, need.size), scaled) : std::nullopt;
        if (second && *second != first && first.size.covers(second->size) &&
            (second->size != first.size || second->format == need.format)) {
            streams.push_back(*second);
            break;
        }
    }
    return streams;
}

} // namespace camera3::libcam
