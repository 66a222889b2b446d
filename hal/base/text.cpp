#include "hal/base/text.h"

#include <algorithm>
#include <cstdarg>
#include <cstdint>
#include <cstdio>
#include <numeric>
#include <vector>

namespace camera3 {

std::string strprintf(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const int length = std::vsnprintf(nullptr, 0, format, arguments);
    va_end(arguments);

    std::string text(std::max(length, 0), '\0');
    va_start(arguments, format);
    std::vsnprintf(text.data(), text.size() + 1, format, arguments);
    va_end(arguments);
    return text;
}

std::string join(std::span<const std::string> parts, std::string_view separator)
{
    std::string text;
    for (const std::string &part : parts) {
        if (&part != parts.data())
            text += separator;
        text += part;
    }
    return text;
}

std::string lowercase(std::string_view text)
{
    std::string lower(text);
    for (char &letter : lower) {
        if (letter >= 'A' && letter <= 'Z')
            letter += 'a' - 'A';
    }
    return lower;
}

std::string_view utf8Prefix(std::string_view text, size_t bytes)
{
    const auto continuesCharacter = [](char byte) {
        return (static_cast<unsigned char>(byte) & 0xc0) == 0x80;
    };
    while (bytes > 0 && bytes < text.size() && continuesCharacter(text[bytes]))
        bytes--;
    return text.substr(0, bytes);
}

std::string normalizedName(std::string_view name)
{
    std::string normal;
    bool gap = false;
    for (const char letter : lowercase(name)) {
        const bool kept = (letter >= 'a' && letter <= 'z') || (letter >= '0' && letter <= '9');
        if (kept && gap && !normal.empty())
            normal += '_';
        if (kept)
            normal += letter;
        gap = !kept;
    }
    return normal;
}

std::string_view trimmed(std::string_view text)
{
    constexpr std::string_view kSpace = " \t\r\n";
    const size_t first = text.find_first_not_of(kSpace);
    if (first == std::string_view::npos)
        return {};
    return text.substr(first, text.find_last_not_of(kSpace) - first + 1);
}

static size_t editDistance(std::string_view from, std::string_view to)
{
    std::vector<size_t> row(to.size() + 1);
    std::iota(row.begin(), row.end(), 0);
    for (const char letter : from) {
        size_t diagonal = row[0]++;
        for (size_t i = 1; i < row.size(); i++) {
            const size_t replaced = diagonal + (letter != to[i - 1]);
            diagonal = row[i];
            row[i] = std::min({replaced, row[i] + 1, row[i - 1] + 1});
        }
    }
    return row.back();
}

std::string nearestName(std::string_view typed, std::span<const std::string> candidates)
{
    constexpr size_t kLongestName = 128;
    const std::string wanted = lowercase(typed.substr(0, kLongestName));
    std::string nearest;
    size_t fewest = SIZE_MAX;
    for (const std::string &candidate : candidates) {
        const size_t edits = editDistance(wanted, lowercase(candidate));
        if (edits < fewest) {
            fewest = edits;
            nearest = candidate;
        }
    }
    return nearest;
}

} // namespace camera3
