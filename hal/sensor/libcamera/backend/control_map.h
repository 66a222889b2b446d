// Our controls as libcamera's, and its metadata as ours.
#pragma once

#include <libcamera/controls.h>

#include "hal/sensor/sensor.h"

namespace camera3::libcam {

// Pipelines do not always give a control's limits its own type, and reading the wrong one aborts.
std::optional<double> numberIn(const libcamera::ControlValue &value);
// Nothing if the camera cannot crop.
std::optional<libcamera::Rectangle> widestCropOf(const libcamera::ControlInfoMap &camera);

// A camera's controls, and their limits, may change whenever it is configured.
ControlLimits limitsOf(const libcamera::ControlInfoMap &camera);
// In ns.
std::optional<Limits<int64_t>> frameDurationLimits(const libcamera::ControlInfoMap &camera);
// The longest frame that the list's FrameDurationLimits allow, in ns; 0 if it has none.
int64_t longestFrameIn(const libcamera::ControlList &list, const libcamera::ControlInfoMap &camera);
// Within the camera's limits, and without those that it lacks.
Controls clamped(const Controls &wanted, const libcamera::ControlInfoMap &camera);

// Makes our controls say what the user's extra controls, which win, will do.
void overrule(Controls &ours, const libcamera::ControlList &extras);

// The controls must be clamped.
libcamera::ControlList toControlList(const Controls &controls, const libcamera::ControlInfoMap &camera);
// Sets what the metadata tells of the frame's making, and leaves the rest.
void readMetadata(const libcamera::ControlList &metadata, SensorFrame &frame, bool isExposureManual = false);
// Whether this piece of metadata always reaches the result under a camera3 tag.
bool hasResultTag(unsigned id);

// Whether the measured values are those asked for, as nearly as a sensor's steps allow. One that is not
// measured does not count.
bool agree(const Controls &asked, const Controls &measured);

// An action, such as AfTrigger, holds no value. The camera does something each time that it gets one.
libcamera::ControlList withoutActions(const libcamera::ControlList &list);

// libcamera keeps a control until it is set again, so a request carries only what has changed.
class ControlSender {
public:
    libcamera::ControlList changesTo(const libcamera::ControlList &wanted);
    // The camera may not have got the last ones, or has been stopped since. Actions are not repeated.
    void forget();
    // The user has written these anew, so they go again even if they have not changed.
    void forget(const libcamera::ControlList &rewritten);

private:
    libcamera::ControlList sent_;
};

} // namespace camera3::libcam
