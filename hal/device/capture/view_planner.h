// Leaves cropping to a sensor that can do it, and works out what remains for us.
#pragma once

#include "hal/device/render/crop.h"
#include "hal/device/tags/settings.h"

namespace camera3::device {

// A sensor follows a few frames late. So it is given a crop only once that has stopped changing; while it
// moves, the sensor shows enough for us to crop each frame exactly.
class ViewPlanner {
public:
    explicit ViewPlanner(Size activeArray) : array_(activeArray) {}

    // What the sensor is to show from now on. Call it once for each request, in order.
    Rect viewFor(const Settings &settings, bool startsSensor);
    // Whether the frame lacks a part of the last request's crop, which a later frame can be hoped to have.
    bool awaitsWiderThan(const SensorFrame &frame);

private:
    const Size array_;
    // The last request's crop, in the array's pixels and as a part of the view.
    Rect region_;
    Rect wanted_ = kWholeView;
    Rect given_ = kWholeView;
    int steadyRequests_ = 0;
    int framesLeftToWiden_ = 0;
};

// The framing was worked out for a frame that has its mode's whole view. This is it for the frame's own.
Framing framingInView(const Framing &framing, Size array, const SensorFrame &frame);

} // namespace camera3::device
