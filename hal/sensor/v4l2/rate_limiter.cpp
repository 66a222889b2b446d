#include "hal/sensor/v4l2/rate_limiter.h"

#include <algorithm>
#include <utility>

#include "hal/base/clock.h"

namespace camera3::v4l2 {

// Intervals that differ by less than one part in so many count as equal.
constexpr int kRateTolerance = 32;
constexpr int kFramesAheadUntilThinned = 2;

bool isClearlyFaster(Fraction rate, Fraction than)
{
    return rate.interval() < than.interval() - than.interval() / kRateTolerance;
}

void RateLimiter::startStream(Fraction wanted, Fraction camera)
{
    *this = {};
    interval_ = std::max<int64_t>(wanted.interval(), 1);
    if (isClearlyFaster(camera, wanted))
        knownGap_ = camera.interval();
}

std::optional<int> RateLimiter::admit(int64_t time, int lostBefore)
{
    const std::optional<int64_t> previous = std::exchange(lastSeen_, time);
    const int64_t gap = previous ? time - *previous : interval_;
    if (!thinner_) {
        // A camera that has stalled may catch up in a burst, so it can be up to a second behind.
        lead_ = std::max(lead_ + interval_ - interval_ / kRateTolerance - gap, -kNanosecondsPerSecond);
        if (!knownGap_ && lead_ < kFramesAheadUntilThinned * interval_) {
            lastShown_ = time;
            return lostBefore;
        }
        // Slots begin halfway between two of the camera's frames, where jitter cannot move a frame across.
        thinner_ = FrameThinner::byTime(interval_, time - knownGap_.value_or(gap) / 2);
        shownInARow_ = 0;
    }

    hasLostFrames_ |= lostBefore > 0 && previous;
    if (!thinner_->admit(time)) {
        shownInARow_ = 0;
        return std::nullopt;
    }
    // A camera that is clearly too fast would have had a frame left out by now.
    if (!knownGap_ && ++shownInARow_ > 2 * kRateTolerance) {
        thinner_.reset();
        lead_ = 0;
    }
    const int64_t slots = (time - std::exchange(lastShown_, time) + interval_ / 2) / interval_;
    return std::exchange(hasLostFrames_, false) ? int(std::clamp<int64_t>(slots - 1, 0, INT32_MAX)) : 0;
}

} // namespace camera3::v4l2
