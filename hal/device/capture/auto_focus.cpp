#include "hal/device/capture/auto_focus.h"

#include "hal/device/capture/three_a.h"

namespace camera3::device {

std::pair<AutoMode, uint8_t> AutoFocus::process(const Settings &settings, const CapturedFrame &captured)
{
    namespace State = tags::control::AfState;
    // A lock switches the sensor's autofocus off, which is not the mode being off, even just after the lock.
    const AutoMode asked = settings.automatic.focus;
    held_ = asked.locked || (held_ && asked.on && !captured.exact);
    AutoMode focus{true, asked.locked && captured.applied.autoFocus != true};
    if (!held_) {
        focus = {captured.known.autoFocus.value_or(captured.applied.autoFocus.value_or(asked.on)), false};
        // An autofocus that is switched off for a lock no longer tells how it ended. One that was off before
        // the lock has not focused at all.
        missed_ = captured.frame.missedFocus || !focus.on;
    }
    if (!focus.on)
        return {focus, State::kInactive};
    if (focus.locked)
        return {focus, missed_ ? State::kNotFocusedLocked : State::kFocusedLocked};
    if (!captured.exact || isFocusSearching(captured.frame.convergence))
        return {focus, State::kPassiveScan};
    return {focus, missed_ ? State::kPassiveUnfocused : State::kPassiveFocused};
}

} // namespace camera3::device
