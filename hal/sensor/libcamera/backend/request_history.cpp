#include "hal/sensor/libcamera/backend/request_history.h"

#include "hal/sensor/libcamera/backend/control_map.h"

namespace camera3::libcam {

void RequestHistory::record(const Controls &controls, int64_t request)
{
    while (!writes_.empty() && writes_.back().request == request)
        writes_.pop_back();
    writes_.push_back({controls, request});
    if (writes_.size() > kMostRequestsToAgree)
        writes_.pop_front();
}

std::optional<Controls> RequestHistory::attribute(int64_t request, const Controls &measured)
{
    if (writes_.empty())
        return std::nullopt;
    const auto &[latest, since] = writes_.back();
    if (!measured.exposureTime) {
        // A stream that starts with its algorithms running has no value to wait for.
        const bool isAutomatic =
            since == 0 && !latest.exposureTime && !latest.sensitivity && !latest.focusDistance;
        return isAutomatic || request >= since + assumedDelay_ ? std::optional(latest) : std::nullopt;
    }
    if (request >= since + kMostRequestsToAgree)
        return latest;
    for (auto write = writes_.rbegin(); write != writes_.rend(); ++write) {
        if (write->request <= request && agree(write->controls, measured)) {
            writes_.erase(writes_.begin(), std::prev(write.base()));
            return writes_.front().controls;
        }
    }
    return std::nullopt;
}

} // namespace camera3::libcam
