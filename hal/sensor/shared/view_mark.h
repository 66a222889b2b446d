// The messages have no member for StreamNeed::wantsWholePicture. So such streams come first, and are followed
// by a stream of one pixel, which asks nothing more of a released server.
#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "hal/base/sensor_mode.h"

namespace camera3::shared {

inline constexpr Size kViewMark{1, 1};

inline std::vector<StreamNeed> withViewMark(std::vector<StreamNeed> streams)
{
    const auto plain =
        std::stable_partition(streams.begin(), streams.end(), std::mem_fn(&StreamNeed::wantsWholePicture));
    if (plain != streams.begin())
        streams.insert(plain, {streams[0].format, kViewMark});
    return streams;
}

inline std::vector<StreamNeed> withoutViewMark(std::vector<StreamNeed> streams)
{
    const auto mark = std::ranges::find(streams, kViewMark, &StreamNeed::size);
    if (mark == streams.begin() || mark == streams.end())
        return streams;
    std::for_each(streams.begin(), mark, [](StreamNeed &stream) { stream.wantsWholePicture = true; });
    streams.erase(mark);
    return streams;
}

} // namespace camera3::shared
