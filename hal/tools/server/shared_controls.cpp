#include "hal/tools/server/shared_controls.h"

#include <algorithm>

#include "hal/device/tags/sensor_settings.h"
#include "hal/sensor/virtual/optics.h"

namespace camera3::server {
namespace {

// Enough for the longest control delay, plus the frames that the driver and the client hold.
constexpr size_t kReportsKept = 64;

template <typename T>
bool departsFrom(const std::optional<T> &value, const std::optional<Limits<T>> &limits)
{
    return value && limits && *value != limits->initial;
}

} // namespace

bool setsAnyControl(const Controls &controls, const ControlLimits &limits, const SensorMode &mode)
{
    const bool exposure = (!controls.exposureIsMetered && (controls.autoExposure == false ||
                                                           controls.exposureTime || controls.sensitivity)) ||
                          controls.exposureLock == true ||
                          departsFrom(controls.exposureCompensation, limits.exposureCompensation) ||
                          (controls.antiBanding && !limits.antiBanding.empty() &&
                           controls.antiBanding != limits.antiBanding[0]);
    // In a Bayer mode every client switches the sensor's white balance off, in order to run its own.
    const bool balance = (controls.autoWhiteBalance == false && !isBayer(mode.format)) ||
                         controls.whiteBalanceLock == true || controls.colorTemperature ||
                         controls.colorGains;
    const bool focus = controls.autoFocus == false ||
                       departsFrom(controls.focusDistance, limits.focusDistance) ||
                       controls.focus != FocusControls{.mode = controls.focus.mode};
    const bool scene = controls.sceneLight.value_or(1) != 1 ||
                       controls.sceneTemperature.value_or(kDaylightKelvin) != kDaylightKelvin;
    return exposure || balance || focus || scene || !controls.extra.empty();
}

void SensorControls::write(const Controls &controls, bool isStreaming)
{
    if (isStreaming)
        planner_.write(controls, controls);
    else
        planner_.restart(controls, controls);
    applied_ = planner_.appliedFor(controls);
}

Controls SensorControls::valuesOf(const SensorFrame &frame)
{
    planner_.frameTaken(frame);
    const Controls &certain = sensor_.info().measuresControls ? frame.measured : planner_.certain();
    Controls values = frame.measured;
    const auto fill = [&]<typename T>(std::optional<T> Controls::*member) {
        if (!(values.*member))
            values.*member = certain.*member;
        // A result must say whether each automatic mode is on. If that is unknown, the last write counts.
        if (std::is_same_v<T, bool> && !(values.*member))
            values.*member = applied_.*member;
    };
    for (const device::SensorSetting &setting : device::kSensorSettings)
        std::visit(fill, setting.member);
    if (values.frameDuration)
        values.frameDuration = std::max(*values.frameDuration, values.exposureTime.value_or(0));
    return values;
}

ReportedControls::ReportedControls(const ControlLimits &limits)
{
    // Only the owner's focus trigger stops the lens, so the others must see autofocus as still running.
    if (limits.autoFocus)
        toNonOwner_.autoFocus = true;
}

void ReportedControls::add(const Controls &applied, const Controls &reported)
{
    latest_.push_front({applied, reported});
    if (latest_.size() > kReportsKept)
        latest_.pop_back();
}

void ReportedControls::follow(const Controls &applied)
{
    if (!latest_.empty() && latest_.front().applied != applied)
        add(applied, latest_.front().reported);
}

std::optional<Controls> ReportedControls::shownBy(const SensorFrame &frame) const
{
    if (!latest_.empty() && !frame.controls)
        return std::nullopt;
    const auto found =
        std::ranges::find_if(latest_, [&](const Report &report) { return report.applied == frame.controls; });
    // A frame from before the owner's first write answers the requests that it made as a non-owner.
    return found == latest_.end() ? toNonOwner_ : found->reported;
}

} // namespace camera3::server
