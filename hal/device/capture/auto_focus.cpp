#include "hal/device/capture/auto_focus.h"

#include "hal/base/clock.h"
#include "hal/device/capture/three_a.h"

namespace camera3::device {
namespace {

namespace AfState = tags::control::AfState;

// A search has failed once it has taken both this long and this many frames.
constexpr int64_t kLongestFocusSearch = 5 * kNanosecondsPerSecond;
constexpr int kMostFramesToFocus = 60;

uint8_t lockedState(bool isFocused)
{
    return isFocused ? AfState::kFocusedLocked : AfState::kNotFocusedLocked;
}

} // namespace

std::pair<AutoMode, uint8_t> AutoFocus::process(const Settings &settings, const CapturedFrame &captured)
{
    if (settings.focus.search != search_.number)
        search_ = {settings.focus.search, captured.frame.timestamp};
    if (settings.controls.focus.mode == SearchMode::Off)
        return followContinuous(settings.automatic.focus, captured);

    isHeld_ = true;
    isFocused_ = false;
    if (search_.number == 0)
        return {{true, true}, AfState::kInactive};
    if (const FocusOutcome outcome = followSearch(settings, captured); outcome != FocusOutcome::Unknown)
        return {{true, true}, lockedState(outcome == FocusOutcome::Focused)};
    const bool isContinuous = settings.focus.mode >= tags::control::AfMode::kContinuousVideo;
    return {{true, false}, isContinuous ? AfState::kPassiveScan : AfState::kActiveScan};
}

FocusOutcome AutoFocus::followSearch(const Settings &settings, const CapturedFrame &captured)
{
    // Raw controls can overrule a search, and on a shared camera so can another client.
    const bool isRefused = captured.applied.focus.search != search_.number;
    // The lens of a camera that was unplugged may be anywhere. H.264 also has a break at each start.
    const bool isLost = captured.discontinuity && settings.mode.format != PixelFormat::H264 &&
                        search_.outcome == FocusOutcome::Focused;
    const SensorFrame &frame = captured.frame;
    if (isRefused || isLost)
        search_.outcome = FocusOutcome::Failed;
    if (search_.outcome == FocusOutcome::Unknown && frame.focus.search == search_.number)
        search_.outcome = frame.focus.outcome;
    if (search_.outcome == FocusOutcome::Unknown && ++search_.frames > kMostFramesToFocus &&
        frame.timestamp - search_.began > kLongestFocusSearch)
        search_.outcome = FocusOutcome::Failed;
    return search_.outcome;
}

// A lock switches the sensor's autofocus off, which is not the mode being off, even just after the lock.
std::pair<AutoMode, uint8_t> AutoFocus::followContinuous(AutoMode asked, const CapturedFrame &captured)
{
    isHeld_ = asked.locked || (isHeld_ && asked.on && !captured.exact);
    const AutoMode focus =
        isHeld_ ? AutoMode{true, asked.locked && captured.applied.autoFocus != true}
                : AutoMode{captured.known.autoFocus.value_or(captured.applied.autoFocus.value_or(asked.on))};
    if (focus.locked)
        return {focus, lockedState(isFocused_)};

    const bool isSearching = isFocusSearching(captured.frame.convergence);
    isFocused_ = focus.on && !isSearching && captured.frame.focus.outcome != FocusOutcome::Failed;
    if (!focus.on)
        return {focus, AfState::kInactive};
    if (isSearching || !captured.exact)
        return {focus, AfState::kPassiveScan};
    return {focus, isFocused_ ? AfState::kPassiveFocused : AfState::kPassiveUnfocused};
}

} // namespace camera3::device
