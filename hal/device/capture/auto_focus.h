// camera3's autofocus states, from what the sensor says of its lens.
#pragma once

#include <utility>

#include "hal/device/tags/settings.h"

namespace camera3::device {

struct CapturedFrame;

class AutoFocus {
public:
    // Call once for each frame, in order. Gives the mode that was in force, and android.control.afState.
    std::pair<AutoMode, uint8_t> process(const Settings &settings, const CapturedFrame &captured);

private:
    // Whether the sensor's autofocus was last switched off to lock it.
    bool held_ = false;
    bool missed_ = false;
};

} // namespace camera3::device
