// Numbers in text, whatever the locale.
#pragma once

#include <charconv>
#include <optional>
#include <string_view>

#include "hal/base/geometry.h"

namespace camera3 {

// Nothing unless the whole text is one number that fits.
template <typename T>
std::optional<T> parseNumber(std::string_view text)
{
    T value{};
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    return error == std::errc() && end == text.data() + text.size() ? std::optional(value) : std::nullopt;
}

// A whole number alone is over 1.
inline std::optional<Fraction> parseFraction(std::string_view text, char separator = '/')
{
    const size_t split = text.find(separator);
    const std::optional<int> numerator = parseNumber<int>(text.substr(0, split));
    const std::optional<int> denominator = split == text.npos ? 1 : parseNumber<int>(text.substr(split + 1));
    return numerator && denominator ? std::optional(Fraction{*numerator, *denominator}) : std::nullopt;
}

} // namespace camera3
