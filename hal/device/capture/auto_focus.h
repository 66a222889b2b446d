// camera3's autofocus states, from what the sensor says of its lens. A sensor that says nothing, as a USB
// webcam does, counts as focused while its autofocus runs, because programs wait for that state.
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
    // Its state on the last frame before a lock.
    bool isFocused_ = true;
};

} // namespace camera3::device
