// The messages have no members for the autofocus's searches, regions and outcomes, and new members would lock
// out released programs. So these travel as a first line of the text that WireControls::extra holds, and only
// between programs that have exchanged FocusLimits.
#pragma once

#include <string>

#include "hal/sensor/focus.h"

namespace camera3::shared {

// Empty for the default value.
std::string focusLine(const FocusControls &focus);
std::string focusLine(FocusReport report);

// These take the line off the text, if it has one. They throw Damaged for a value that is out of range.
FocusControls takeFocusControls(std::string &text);
FocusReport takeFocusReport(std::string &text);

} // namespace camera3::shared
