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

// The candidate that the fewest edits, ignoring case, turn the typed name into; empty if there are none.
std::string nearestName(std::string_view typed, std::span<const std::string> candidates);

} // namespace camera3
