#include "hal/sensor/libcamera/backend/request_history.h"

#include "hal/sensor/libcamera/backend/control_map.h"

namespace camera3::libcam {

void RequestHistory::record(const Controls &controls, int64_t request)
{
    while (!writes_.empty() && writes_.back().request == request)
        writes_.pop_back();
    Write write{controls, request, controls.focusDistance.has_value()};
    if (!writes_.empty()) {
        // A change that no frame has shown yet is still under way.
        const Write &last = writes_.back();
        write.movesLens &= last.movesLens || controls.focusDistance != last.controls.focusDistance;
        write.movesExposureValue =
            controls.exposureCompensation &&
            (last.movesExposureValue ||
             *controls.exposureCompensation != last.controls.exposureCompensation.value_or(0));
    }
    writes_.push_back(write);
    if (writes_.size() > kMostRequestsToAgree)
        writes_.pop_front();
}

std::optional<Controls> RequestHistory::attribute(int64_t request, const Controls &measured,
                                                  bool seeksExposure)
{
    if (writes_.empty())
        return std::nullopt;
    const Controls &latest = writes_.back().controls;
    const int64_t since = writes_.back().request;
    if (!measured.exposureTime) {
        // A stream that starts with its algorithms running has no value to wait for.
        const bool isAutomatic =
            since == 0 && !latest.exposureTime && !latest.sensitivity && !latest.focusDistance;
        return isAutomatic || request >= since + assumedDelay_ ? std::optional(latest) : std::nullopt;
    }
    for (auto write = writes_.rbegin(); write != writes_.rend(); ++write) {
        const bool isOverdue =
            write == writes_.rbegin() && request >= since + kMostRequestsToAgree + write->lag();
        if (write->request > request || (!isOverdue && !agree(write->controls, measured)))
            continue;
        const int64_t agreesSince = write->agreesSince.value_or(request);
        write->agreesSince = agreesSince;
        if (!isOverdue &&
            (request < agreesSince + write->lag() || (write->movesExposureValue && seeksExposure)))
            return std::nullopt;
        write->movesLens = write->movesExposureValue = false;
        writes_.erase(writes_.begin(), std::prev(write.base()));
        return writes_.front().controls;
    }
    return std::nullopt;
}

} // namespace camera3::libcam
