// The state of an automatic mode, kept apart for each set of metering regions that captures and bursts use.
#pragma once

#include <algorithm>
#include <list>
#include <vector>

#include "hal/image/raw/statistics.h"

namespace camera3::device {

// Video has one state, wherever its regions move. A request that awaits its controls and has other regions
// gets a state of its own, so that it leaves the video as it was.
template <typename Track>
class RegionTracks {
public:
    using Regions = std::vector<MeteringRegion>;

    Track &video() { return video_; }

    // A new track starts from the one that was used last, through its member function branch().
    Track &of(const Regions &regions, bool awaitsControls)
    {
        if (!awaitsControls)
            videoRegions_ = regions;
        if (regions == videoRegions_)
            return video_;
        const auto found = std::ranges::find(others_, regions, &Other::regions);
        if (found != others_.end())
            others_.splice(others_.begin(), others_, found);
        else
            others_.push_front({regions, (others_.empty() ? video_ : others_.front().track).branch()});
        if (others_.size() > kMostOthers)
            others_.pop_back();
        return others_.front().track;
    }

private:
    static constexpr size_t kMostOthers = 16;

    struct Other {
        Regions regions;
        Track track;
    };

    Track video_;
    Regions videoRegions_;
    std::list<Other> others_;
};

} // namespace camera3::device
