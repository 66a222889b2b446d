// Leaves cropping to a sensor that can do it, and works out what remains for us.
#pragma once

#include <vector>

#include "hal/base/view.h"
#include "hal/device/render/crop.h"
#include "hal/device/tags/settings.h"

namespace camera3::device {

// A sensor follows a few frames late. So it is given a crop only once that has stopped changing; while it
// moves, the sensor shows enough for us to crop each frame exactly. Video does not wait for a stream's own
// region, so once one of those has changed, the sensor shows everything for as long as any is set.
class ViewPlanner {
public:
    explicit ViewPlanner(Size activeArray) : array_(activeArray) {}

    // What the sensor is to show from now on. Call it once for each request, in order.
    Rect viewFor(const Settings &settings, bool startsSensor);
    // Whether the frame lacks a part that the last request waits for, and a later frame can be hoped to have
    // it.
    bool awaitsWiderThan(const SensorFrame &frame, bool isStill);

private:
    bool shows(const SensorFrame &frame, Rect region) const;

    const Size array_;
    // In the array's pixels: what the mode shows, the last request's crop if a stream follows that, and the
    // box round all that its streams show.
    Rect modeView_;
    std::optional<Rect> framed_;
    Rect needed_;
    std::vector<Rect> regions_;
    bool regionsMove_ = false;
    // As parts of the mode's view.
    Rect wanted_ = kWholeView;
    Rect given_ = kWholeView;
    int steadyRequests_ = 0;
    int framesLeftToWiden_ = 0;
};

// The crop region and zoom for a frame, within the part of its mode's view that the frame really has.
Framing framingOf(const SensorFrame &frame, const Settings &settings, Size array);
// The part of the active array that fills the frame's image, which must not be empty.
Area areaOf(const SensorFrame &frame, const SensorMode &mode, Size array);

} // namespace camera3::device
