#include "hal/sensor/libcamera/backend/focus_scan.h"

#include <algorithm>
#include <libcamera/control_ids.h>

#include "hal/sensor/libcamera/backend/formats.h"
#include "hal/sensor/libcamera/backend/request_history.h"

namespace camera3::libcam {
namespace {

namespace controls = libcamera::controls;

bool offersChoice(const libcamera::ControlInfoMap &camera, const libcamera::ControlId &control,
                  int32_t choice)
{
    const auto found = camera.find(&control);
    return found != camera.end() &&
           std::ranges::count(found->second.values(), libcamera::ControlValue(choice)) > 0;
}

} // namespace

FocusLimits focusLimitsOf(const libcamera::ControlInfoMap &camera)
{
    const bool hasWindows = camera.count(&controls::AfWindows) &&
                            offersChoice(camera, controls::AfMetering, controls::AfMeteringWindows);
    return {
        camera.count(&controls::AfTrigger) && offersChoice(camera, controls::AfMode, controls::AfModeAuto),
        offersChoice(camera, controls::AfRange, controls::AfRangeMacro), hasWindows ? kMaxFocusRegions : 0};
}

void addFocusControls(libcamera::ControlList &list, const FocusControls &focus,
                      const libcamera::ControlInfoMap &camera, const std::optional<FieldOfView> &field)
{
    const FocusLimits limits = focusLimitsOf(camera);
    if (focus.mode != SearchMode::Off)
        list.set(controls::AfMode, controls::AfModeAuto);
    if (limits.hasMacro)
        list.set(controls::AfRange,
                 focus.mode == SearchMode::Macro ? controls::AfRangeMacro : controls::AfRangeNormal);
    if (limits.maxRegions == 0 || !field)
        return;
    list.set(controls::AfMetering,
             focus.regions.empty() ? controls::AfMeteringAuto : controls::AfMeteringWindows);
    // A Raspberry Pi takes windows in the coordinates of ScalerCrop.
    std::vector<libcamera::Rectangle> windows(focus.regions.size());
    std::ranges::transform(focus.regions, windows.begin(), [&](Rect region) {
        return libcamera::Rectangle(region.x, region.y, sizeOf(region.size()))
            .scaledBy(field->sensor.size(), sizeOf(kWholeView.size()))
            .translatedBy(field->sensor.topLeft());
    });
    if (!windows.empty())
        list.set(controls::AfWindows, libcamera::Span<const libcamera::Rectangle>(windows));
}

void FocusScan::startStream()
{
    request_ = 0;
    if (phase_ != Phase::Idle && phase_ != Phase::Ended)
        phase_ = Phase::CancelDue;
}

// A camera ignores a start during a scan, and may not take a trigger in the request that sets the mode. So
// each start follows a request with a cancel.
void FocusScan::addTrigger(libcamera::ControlList &list, const FocusControls &focus, int64_t request)
{
    if (focus.search != report_.search) {
        report_ = {FocusOutcome::Unknown, focus.search};
        phase_ = focus.mode == SearchMode::Off ? Phase::Idle : Phase::CancelDue;
    }
    if (phase_ == Phase::CancelDue) {
        list.set(controls::AfTrigger, controls::AfTriggerCancel);
        phase_ = focus.search ? Phase::StartDue : Phase::Idle;
    } else if (phase_ == Phase::StartDue) {
        list.set(controls::AfTrigger, controls::AfTriggerStart);
        phase_ = Phase::Started;
        request_ = request;
    }
}

void FocusScan::follow(SensorFrame &frame, int64_t request)
{
    if (report_.search == 0)
        return;
    if (phase_ == Phase::Started && request >= request_ && isFocusSearching(frame.convergence))
        phase_ = Phase::SeenScanning;
    // Until the camera has been seen to scan, its state may be that of the search before.
    const bool isNews = phase_ == Phase::SeenScanning ||
                        (phase_ == Phase::Started && request >= request_ + RequestHistory::kAssumedDelay);
    if (isNews && frame.focus.outcome != FocusOutcome::Unknown) {
        phase_ = Phase::Ended;
        report_.outcome = frame.focus.outcome;
        request_ = request + RequestHistory::kFramesToFollow;
    }
    frame.focus = {phase_ == Phase::Ended && request >= request_ ? report_.outcome : FocusOutcome::Unknown,
                   report_.search};
}

} // namespace camera3::libcam
