// camera3's autofocus states, from what the sensor says of its lens. Only the sensor can confirm a focus.
#pragma once

#include <utility>

#include "hal/device/tags/settings.h"

namespace camera3::device {

struct CapturedFrame;

class AutoFocus {
public:
    // Call once for each frame, in order. Gives the mode that was in force, and android.control.afState. The
    // mode counts as locked whenever the lens is not free to move.
    std::pair<AutoMode, uint8_t> process(const Settings &settings, const CapturedFrame &captured);

private:
    struct Search {
        int64_t number = 0;
        int64_t began = 0;
        int frames = 0;
        FocusOutcome outcome = FocusOutcome::Unknown;
    };

    FocusOutcome followSearch(const Settings &settings, const CapturedFrame &captured);
    std::pair<AutoMode, uint8_t> followContinuous(AutoMode asked, const CapturedFrame &captured);

    Search search_;
    // Whether the sensor's continuous autofocus was last switched off to lock it.
    bool isHeld_ = false;
    // What it said last while it ran.
    bool isFocused_ = false;
};

} // namespace camera3::device
