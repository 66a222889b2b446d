#include "gst/sync/frame_rhythm.h"

#include <algorithm>
#include <array>
#include <cstdlib>

namespace camera3 {

void FrameRhythm::add(int64_t time, int64_t duration)
{
    constexpr size_t kGapsKept = 15;
    constexpr size_t kFewestGaps = 3;
    // Earlier gaps say nothing about a stream that has changed its rate.
    if (std::abs(duration - stated_) > stated_ / 4)
        gaps_.clear();
    else if (last_ && time > *last_)
        gaps_.push_back(time - *last_);
    if (gaps_.size() > kGapsKept)
        gaps_.pop_front();
    last_ = time;
    interval_ = stated_ = duration;

    if (gaps_.size() >= (stated_ > 0 ? kFewestGaps : 1)) {
        std::array<int64_t, kGapsKept> sorted{};
        std::sort(sorted.begin(), std::copy(gaps_.begin(), gaps_.end(), sorted.begin()));
        interval_ = sorted[(gaps_.size() - 1) / 2];
    }
    jitter_ = 0;
    for (const int64_t gap : gaps_) {
        if (const int64_t error = std::abs(gap - interval_); error < interval_ / 3)
            jitter_ = std::max(jitter_, error);
    }
}

} // namespace camera3
