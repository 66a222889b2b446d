#include "gst/camera3src/output/backpressure.h"

#include <algorithm>
#include <utility>

namespace camera3 {

size_t Backpressure::usualLimit(const Limits &limits)
{
    return limits.maxQueued.value_or(std::clamp(limits.latency + 2, kUsualQueue, kLongestQueue));
}

// A consumer that outgrows the limit is slow, and loses the backlog that it had been allowed.
size_t Backpressure::trim(size_t waiting, size_t limit, const Limits &limits)
{
    if (waiting <= usualLimit(limits) || (!limits.maxQueued && waiting <= std::min(limit, kLongestQueue)))
        return waiting;
    excusedBacklog_ = 0;
    takesUntilExcused_ = std::max<size_t>(takesUntilExcused_, 1);
    return usualLimit(limits);
}

size_t Backpressure::onArrival(size_t waiting, const Limits &limits)
{
    arrivalsSinceTake_++;
    return trim(waiting, takesUntilExcused_ == 0 ? kLongestQueue : excusedBacklog_ + kUsualQueue, limits);
}

size_t Backpressure::onPoolEmpty(size_t waiting, const Limits &limits)
{
    return std::min(trim(waiting, 0, limits), waiting - 1);
}

size_t Backpressure::onTake(size_t waiting, const Limits &limits)
{
    const size_t pushLength = std::exchange(arrivalsSinceTake_, 0);
    const bool hasStalled = pushLength > kUsualQueue;
    const bool isExcused = wasEarly_ || (hasStalled && takesUntilExcused_ == 0);
    excusedBacklog_ = isExcused ? waiting : std::min(excusedBacklog_, waiting);
    if (std::exchange(wasEarly_, false))
        takesUntilExcused_ = 0;
    else if (hasStalled)
        takesUntilExcused_ = std::min(pushLength, kLongestQueue);
    else if (takesUntilExcused_ > 0)
        takesUntilExcused_--;
    return trim(waiting, excusedBacklog_ + kUsualQueue, limits);
}

} // namespace camera3
