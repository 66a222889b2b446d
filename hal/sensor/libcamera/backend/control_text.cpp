#include "hal/sensor/libcamera/backend/control_text.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstring>
#include <limits>

#include "hal/base/text.h"
#include "hal/sensor/libcamera/backend/control_map.h"

namespace camera3::libcam {
namespace {

using libcamera::ControlId;
using libcamera::ControlInfo;
using libcamera::ControlType;
using libcamera::ControlValue;

// A rectangle, a size and a point are each a few 32-bit numbers in a row.
static_assert(sizeof(libcamera::Rectangle) == 16 && sizeof(libcamera::Size) == 8 &&
              sizeof(libcamera::Point) == 8);

struct Geometry {
    size_t numbers = 1;
    const char *pattern = nullptr;
};

Geometry geometryOf(ControlType type)
{
    switch (type) {
    case libcamera::ControlTypeRectangle: return {4, "<x,y,width,height>"};
    case libcamera::ControlTypeSize: return {2, "<width,height>"};
    case libcamera::ControlTypePoint: return {2, "<x,y>"};
    default: return {};
    }
}

// Calls the visitor with a value of the type in which the control's numbers are stored.
template <typename Visitor>
auto visitNumberType(ControlType type, const Visitor &visit)
{
    switch (type) {
    // NOLINTNEXTLINE(bugprone-branch-clone): the branches differ in their types.
    case libcamera::ControlTypeBool: return visit(bool());
    case libcamera::ControlTypeByte: return visit(uint8_t());
    case libcamera::ControlTypeUnsigned16: return visit(uint16_t());
    case libcamera::ControlTypeUnsigned32: return visit(uint32_t());
    case libcamera::ControlTypeInteger64: return visit(int64_t());
    case libcamera::ControlTypeFloat: return visit(float());
    default: return visit(int32_t());
    }
}

bool isLetter(char c)
{
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}

// Brackets only group the words, and GStreamer may put a type such as (double) before each.
std::vector<std::string> wordsOf(std::string_view text)
{
    constexpr std::string_view kSeparators = "<>[]{}(), \t";
    std::vector<std::string> words;
    for (size_t begin = 0; (begin = text.find_first_not_of(kSeparators, begin)) != text.npos;) {
        const size_t end = std::min(text.find_first_of(kSeparators, begin), text.size());
        if (begin == 0 || text[begin - 1] != '(' || !isLetter(text[begin]) ||
            !text.substr(end).starts_with(')'))
            words.emplace_back(text.substr(begin, end - begin));
        begin = end;
    }
    return words;
}

std::optional<double> numberFrom(const std::string &word)
{
    double number = 0;
    const char *end = word.data() + word.size();
    const auto [rest, error] = std::from_chars(word.data() + word.starts_with('+'), end, number);
    return error == std::errc() && rest == end && std::isfinite(number) ? std::optional(number)
                                                                        : std::nullopt;
}

std::optional<double> truthFrom(const std::string &word)
{
    const std::string name = lowercase(word);
    if (name == "1" || name == "true" || name == "yes" || name == "on")
        return 1;
    if (name == "0" || name == "false" || name == "no" || name == "off")
        return 0;
    return std::nullopt;
}

// A name may lack the beginning that all the control's names share, as "daylight" does for AwbDaylight.
std::optional<double> choiceFrom(const std::string &word, const ControlId &id, const ControlInfo &info)
{
    std::string shared = id.enumerators().begin()->second;
    for (const auto &[value, name] : id.enumerators())
        shared.erase(std::ranges::mismatch(shared, name).in1, shared.end());
    const std::string typed = plainName(word);
    const std::optional<double> number = numberFrom(word);
    for (const auto &[value, name] : choicesOf(id, info)) {
        const std::string full = plainName(name);
        const bool isNamed = full.ends_with(typed) && full.size() - typed.size() <= shared.size();
        if (number ? *number == double(value) : isNamed)
            return double(value);
    }
    return std::nullopt;
}

std::optional<double> elementFrom(const std::string &word, const ControlId &id, const ControlInfo &info)
{
    if (id.type() == libcamera::ControlTypeBool)
        return truthFrom(word);
    if (!id.enumerators().empty())
        return choiceFrom(word, id, info);
    const std::optional<double> number = numberFrom(word);
    const bool isFraction = number && *number != std::round(*number);
    return isFraction && id.type() != libcamera::ControlTypeFloat ? std::nullopt : number;
}

bool isRightCount(size_t count, const ControlId &id)
{
    const size_t each = geometryOf(id.type()).numbers;
    if (id.size() == libcamera::dynamic_extent)
        return count > 0 && count % each == 0;
    return count == each * std::max<size_t>(id.size(), 1);
}

// Only a single number has a range that can be believed. A Raspberry Pi states 0 as the least element of its
// colour matrix, for example.
std::optional<std::pair<double, double>> statedRange(const ControlId &id, const ControlInfo &info)
{
    const std::optional<double> min = numberIn(info.min());
    const std::optional<double> max = numberIn(info.max());
    if (id.isArray() || !min || !max || *min > *max)
        return std::nullopt;
    return std::pair(*min, *max);
}

template <typename T>
std::string numberText(T number, const ControlId &id)
{
    if constexpr (std::is_same_v<T, bool>) {
        return number ? "true" : "false";
    } else {
        if constexpr (std::is_same_v<T, int32_t>) {
            if (const auto named = id.enumerators().find(number); named != id.enumerators().end())
                return named->second;
        }
        char text[32];
        return {std::begin(text), std::to_chars(std::begin(text), std::end(text), number).ptr};
    }
}

} // namespace

std::string plainName(std::string_view name)
{
    std::string plain = lowercase(name);
    std::erase_if(plain, [](char c) { return !isLetter(c) && (c < '0' || c > '9'); });
    return plain;
}

std::map<int64_t, std::string> choicesOf(const ControlId &id, const ControlInfo &info)
{
    const std::optional<std::pair<double, double>> range = statedRange(id, info);
    std::map<int64_t, std::string> choices;
    for (const auto &[value, name] : id.enumerators()) {
        if (info.values().empty() ? !range || (value >= range->first && value <= range->second)
                                  : std::ranges::count(info.values(), ControlValue(value)) > 0)
            choices[value] = name;
    }
    return choices;
}

std::string describeValues(const ControlId &id, const ControlInfo &info)
{
    if (id.type() == libcamera::ControlTypeString)
        return "text";
    std::vector<std::string> names;
    for (const auto &[value, name] : choicesOf(id, info))
        names.push_back(name);
    const bool isWhole = id.type() != libcamera::ControlTypeFloat;
    std::string one = isWhole ? "a whole number" : "a number";
    if (id.type() == libcamera::ControlTypeBool)
        one = "true or false";
    else if (const char *pattern = geometryOf(id.type()).pattern)
        one = pattern;
    else if (!names.empty())
        one = "one of " + join(names);
    else if (statedRange(id, info))
        one += " from " + valueText(info.min(), id) + " to " + valueText(info.max(), id);
    if (!id.isArray())
        return one;
    const std::string count = id.size() == libcamera::dynamic_extent ? "" : std::to_string(id.size()) + " ";
    return "a list of " + count + "values in <>, each " + one;
}

std::optional<ParsedValue> parseValue(const std::string &text, const ControlId &id, const ControlInfo &info)
{
    if (id.type() == libcamera::ControlTypeString) {
        // The constructor takes a string before libcamera 0.6, and a string_view from then on.
        ControlValue value;
        value.reserve(libcamera::ControlTypeString, true, text.size());
        std::ranges::copy(text, value.data().begin());
        return ParsedValue{value};
    }
    const std::vector<std::string> words = wordsOf(text);
    if (id.type() == libcamera::ControlTypeNone || !isRightCount(words.size(), id))
        return std::nullopt;

    const Geometry geometry = geometryOf(id.type());
    const std::optional<std::pair<double, double>> range = statedRange(id, info);
    ParsedValue parsed;
    parsed.value.reserve(id.type(), id.isArray(), words.size() / geometry.numbers);
    for (size_t i = 0; i < words.size(); i++) {
        const std::optional<double> typed = elementFrom(words[i], id, info);
        // No coordinate on a sensor is negative.
        if (!typed || (geometry.pattern && *typed < 0))
            return std::nullopt;
        const double number = range ? std::clamp(*typed, range->first, range->second) : *typed;
        parsed.wasClamped |= float(number) != float(std::clamp(*typed, -1e30, 1e30));
        const bool fits = visitNumberType(id.type(), [&]<typename T>(T) {
            if (number < double(std::numeric_limits<T>::lowest()) ||
                number >= double(std::numeric_limits<T>::max()) + 1)
                return false;
            const T stored = T(number);
            std::memcpy(parsed.value.data().data() + i * sizeof(T), &stored, sizeof(T));
            return true;
        });
        if (!fits)
            return std::nullopt;
    }
    return parsed;
}

std::string valueText(const ControlValue &value, const ControlId &id)
{
    const libcamera::Span<const uint8_t> bytes = value.data();
    if (value.type() == libcamera::ControlTypeString) {
        std::string text(bytes.begin(), bytes.end());
        std::ranges::replace(text, '\n', ' ');
        return text;
    }
    const Geometry geometry = geometryOf(value.type());
    std::vector<std::string> elements;
    visitNumberType(value.type(), [&]<typename T>(T number) {
        for (size_t i = 0; i < value.numElements(); i++) {
            std::vector<std::string> parts;
            for (size_t part = 0; part < geometry.numbers; part++) {
                std::memcpy(&number, bytes.data() + (i * geometry.numbers + part) * sizeof(T), sizeof(T));
                parts.push_back(numberText(number, id));
            }
            elements.push_back(geometry.pattern ? "<" + join(parts, ",") + ">" : parts[0]);
        }
    });
    return value.isArray() ? "<" + join(elements, ",") + ">" : join(elements, ",");
}

} // namespace camera3::libcam
