#include "gst/camera3src/output/backpressure.h"

#include <algorithm>
#include <utility>

namespace camera3 {

size_t Backpressure::shortLimit(const Limits &limits)
{
    return limits.maxQueued.value_or(std::clamp(limits.latency + 2, kUsualQueue, kLongestQueue));
}

size_t Backpressure::blockingLimit(const Limits &limits, bool starvesAnotherPad)
{
    return starvesAnotherPad ? limits.maxQueued.value_or(kLongestQueue) : shortLimit(limits);
}

// A consumer that outgrows the limit is slow, and loses whatever delay it had been allowed.
size_t Backpressure::trim(size_t waiting, size_t limit, const Limits &limits)
{
    if (waiting <= limits.maxQueued.value_or(std::max(std::min(limit, kLongestQueue), shortLimit(limits))))
        return waiting;
    delay_ = 0;
    hasDropped_ = true;
    probation_ = std::max<size_t>(probation_, 1);
    return shortLimit(limits);
}

size_t Backpressure::onArrival(size_t waiting, const Limits &limits)
{
    arrivalsSinceTake_++;
    const bool mayBeExcused = probation_ == 0 || (usualHold_ && passedTrial_);
    return trim(waiting, mayBeExcused ? kLongestQueue : delay_ + kUsualQueue, limits);
}

size_t Backpressure::onPoolEmpty(size_t waiting, const Limits &limits)
{
    return std::min(trim(waiting, 0, limits), waiting - 1);
}

size_t Backpressure::onTake(size_t waiting, const Limits &limits)
{
    constexpr size_t kTakesBetweenTrials = 8;
    constexpr size_t kTrialHeadStart = kUsualQueue - 1;

    const size_t hold = std::exchange(arrivalsSinceTake_, 0);
    const bool isStall = hold > kUsualQueue;
    const std::optional<size_t> usualHold = std::exchange(usualHold_, std::nullopt);
    const bool passes =
        usualHold && hold + 1 >= *usualHold + kTrialHeadStart && hold <= *usualHold + kTrialHeadStart + 1;
    const bool isExcused = (isStall && probation_ == 0) || (passes && passedTrial_);
    if (usualHold)
        passedTrial_ = passes && !passedTrial_;
    delay_ = isExcused ? waiting : std::min(delay_, waiting);
    probation_ = isStall ? std::min(hold, kLongestQueue) : probation_ - (probation_ > 0);

    const size_t kept = trim(waiting, delay_ + kUsualQueue, limits);
    lossyTakes_ = std::exchange(hasDropped_, false) ? lossyTakes_ + 1 : 0;
    // A delayed consumer looks slow for as long as it is given only fresh frames. Now and then it gets a
    // still fresher one: it then waits that much longer, which a slow one does not. Once may be chance.
    if (limits.maxQueued || lossyTakes_ == 0 || lossyTakes_ % (passedTrial_ ? 2 : kTakesBetweenTrials) != 0 ||
        kept <= kTrialHeadStart)
        return kept;
    usualHold_ = hold;
    return kept - kTrialHeadStart;
}

} // namespace camera3
