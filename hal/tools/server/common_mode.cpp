#include "hal/tools/server/common_mode.h"

#include <algorithm>
#include <array>
#include <functional>
#include <iterator>

namespace camera3::server {
namespace {

bool isGray(PixelFormat format)
{
    return formatInfo(format).family == FormatFamily::Gray;
}

// A client develops a mosaic, and windows deep grey, only if that is what it has asked for.
bool canStandIn(PixelFormat format, const Demand &demand)
{
    const PixelFormat asked = demand.mode.format;
    return format == asked || (!demand.pinned.format && !isUnprocessed(format) && !isUnprocessed(asked) &&
                               isGray(format) == isGray(asked));
}

// Cuts the range down to what the client can live with. False if nothing is left.
bool narrow(ModeRange &range, const Demand &demand)
{
    const SensorMode &mode = demand.mode;
    if (!canStandIn(range.format, demand) || range.raster != mode.raster)
        return false;
    if (demand.pinned.size != Size{}) {
        if (!range.contains(mode.size))
            return false;
        range.minSize = range.maxSize = mode.size;
    }
    if (demand.pinned.rate) {
        if (mode.rate < range.minRate || mode.rate > range.maxRate)
            return false;
        range.minRate = range.maxRate = mode.rate;
    }
    return true;
}

std::optional<SensorMode> bestAmong(std::span<const ModeRange> ranges, std::span<const Demand> demands)
{
    std::vector<ModeRange> left;
    for (ModeRange range : ranges) {
        if (std::ranges::all_of(demands, [&](const Demand &demand) { return narrow(range, demand); }))
            left.push_back(range);
    }
    std::vector<StreamNeed> needs;
    for (const Demand &demand : demands) {
        for (const StreamNeed &stream : demand.streams)
            needs.push_back({stream.format, stream.size, demand.mode.rate, stream.raster});
    }
    return chooseMode(left, needs);
}

// The modes that may be chosen. The first favourite that serves is better than any other mode.
struct Candidates {
    std::vector<SensorMode> favourites;
    std::vector<ModeRange> ranges;
};

std::optional<SensorMode> firstServing(const Candidates &candidates, std::span<const Demand> demands)
{
    for (const SensorMode &mode : candidates.favourites) {
        if (bestAmong(std::array{ModeRange::of(mode)}, demands))
            return mode;
    }
    return bestAmong(candidates.ranges, demands);
}

Candidates showingWholeSensor(Candidates candidates)
{
    const ModeRange largest = std::ranges::max(candidates.ranges, {}, [](const ModeRange &range) {
        return std::pair(!range.distorts, range.maxSize.area());
    });
    std::erase_if(candidates.favourites,
                  [&](const SensorMode &mode) { return !showsWholeSensor(ModeRange::of(mode), largest); });
    candidates.ranges = wholeSensorRanges(std::move(candidates.ranges), largest);
    return candidates;
}

// Streams with a view of their own are scaled up if need be, from as large a mode as possible.
std::optional<SensorMode> firstServingWithScalingUp(const Candidates &candidates,
                                                    std::span<const Demand> demands)
{
    std::vector<Size> limits;
    std::ranges::transform(candidates.favourites, std::back_inserter(limits), &SensorMode::size);
    std::ranges::transform(candidates.ranges, std::back_inserter(limits), &ModeRange::maxSize);
    std::ranges::stable_sort(limits, std::greater(), &Size::area);
    limits.erase(std::unique(limits.begin(), limits.end()), limits.end());
    for (const Size limit : limits) {
        std::vector<Demand> smaller(demands.begin(), demands.end());
        for (Demand &demand : smaller) {
            for (StreamNeed &stream : demand.streams) {
                if (stream.wantsWholePicture)
                    stream.size = {std::min(stream.size.width, limit.width),
                                   std::min(stream.size.height, limit.height)};
            }
        }
        if (const std::optional<SensorMode> mode = firstServing(candidates, smaller))
            return mode;
    }
    return std::nullopt;
}

} // namespace

std::optional<SensorMode> commonMode(std::span<const ModeRange> ranges, std::span<const Demand> demands,
                                     const std::optional<SensorMode> &present)
{
    if (demands.size() == 1)
        return demands[0].mode;
    Candidates candidates{.ranges = {ranges.begin(), ranges.end()}};
    if (present)
        candidates.favourites.push_back(*present);
    bool hasOwnView = false;
    for (const Demand &demand : demands) {
        candidates.favourites.push_back(demand.mode);
        hasOwnView |= std::ranges::any_of(demand.streams, &StreamNeed::wantsWholePicture);
    }
    if (!hasOwnView)
        return firstServing(candidates, demands);
    const std::optional<SensorMode> whole =
        firstServingWithScalingUp(showingWholeSensor(candidates), demands);
    return whole ? whole : firstServingWithScalingUp(candidates, demands);
}

} // namespace camera3::server
