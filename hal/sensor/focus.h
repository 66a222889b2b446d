// What a sensor's autofocus can do, is told to do, and says of a frame.
#pragma once

#include <cstdint>
#include <vector>

#include "hal/base/geometry.h"

namespace camera3 {

// More than any camera takes.
inline constexpr int kMaxFocusRegions = 10;

struct FocusLimits {
    // Whether it can search once on demand, and whether it can limit that search to near things.
    bool searches = false;
    bool hasMacro = false;
    int maxRegions = 0;
};

// In the last two modes the lens moves only for a search. Controls::autoFocus is then not on.
enum class SearchMode { Off, Normal, Macro };

struct FocusControls {
    SearchMode mode = SearchMode::Off;
    // Each new number starts one search, and 0 cancels it. A number, unlike a trigger, can be applied twice.
    int64_t search = 0;
    // What to focus on, where kWholeView is all that the largest mode shows. Empty leaves that to the camera.
    std::vector<Rect> regions;
    // How near the virtual scene's chart is, in dioptres.
    float chartDistance = 0;

    bool operator==(const FocusControls &) const = default;
};

// Unknown also while the autofocus is still searching.
enum class FocusOutcome { Unknown, Focused, Failed };

struct FocusReport {
    FocusOutcome outcome = FocusOutcome::Unknown;
    // The search that ended so; 0 for the continuous autofocus.
    int64_t search = 0;

    bool operator==(const FocusReport &) const = default;
};

} // namespace camera3
