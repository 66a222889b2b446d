// The value of one of libcamera's controls as text, in both directions.
#pragma once

#include <libcamera/controls.h>
#include <map>
#include <optional>
#include <string>

namespace camera3::libcam {

// Only its letters and digits, in lower case, so that AwbMode, awb-mode and awb_mode are one name.
std::string plainName(std::string_view name);

// The named values that this camera takes. Empty unless the control is an enumeration.
std::map<int64_t, std::string> choicesOf(const libcamera::ControlId &id, const libcamera::ControlInfo &info);
// What the control takes, to follow "it takes".
std::string describeValues(const libcamera::ControlId &id, const libcamera::ControlInfo &info);

struct ParsedValue {
    libcamera::ControlValue value;
    bool wasClamped = false;
};

// Nothing unless the text is a value of the control's type and size. A pipeline aborts on any other.
std::optional<ParsedValue> parseValue(const std::string &text, const libcamera::ControlId &id,
                                      const libcamera::ControlInfo &info);
// In a form that parseValue() reads.
std::string valueText(const libcamera::ControlValue &value, const libcamera::ControlId &id);

} // namespace camera3::libcam
