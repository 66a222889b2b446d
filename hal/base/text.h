// Small string helpers for messages and for names that users type.
#pragma once

#include <span>
#include <string>
#include <string_view>

namespace camera3 {

[[gnu::format(printf, 1, 2)]] std::string strprintf(const char *format, ...);

std::string join(std::span<const std::string> parts, std::string_view separator = ", ");
std::string lowercase(std::string_view text);
std::string_view trimmed(std::string_view text);
// At most so many bytes, and never a part of a character.
std::string_view utf8Prefix(std::string_view text, size_t bytes);
// A control's name as v4l2src and v4l2-ctl spell it: "White Balance, Auto" becomes "white_balance_auto".
std::string normalizedName(std::string_view name);

// The candidate that the fewest edits, ignoring case, turn the typed name into; empty if there are none.
std::string nearestName(std::string_view typed, std::span<const std::string> candidates);

} // namespace camera3
