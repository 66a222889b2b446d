#include "hal/recording/fields.h"

#include <cmath>
#include <limits>
#include <utility>

#include "hal/base/error.h"
#include "hal/base/log.h"
#include "hal/metadata/tag_table.h"
#include "hal/recording/numbers.h"

namespace camera3 {
namespace {

template <typename T>
std::optional<T> asTagValue(int64_t value)
{
    if constexpr (std::is_same_v<T, Rational>)
        return std::in_range<int32_t>(value) ? std::optional(Rational{int32_t(value), 1}) : std::nullopt;
    else if constexpr (std::is_integral_v<T>)
        return std::in_range<T>(value) ? std::optional(T(value)) : std::nullopt;
    else
        return T(value);
}

template <typename T>
std::optional<T> asTagValue(double value)
{
    if constexpr (std::is_floating_point_v<T>) {
        const bool overflows = std::isfinite(value) && std::abs(value) > std::numeric_limits<T>::max();
        return overflows ? std::nullopt : std::optional(T(value));
    } else {
        const bool isWhole = value == std::trunc(value) && std::abs(value) < 0x1p63;
        return isWhole ? asTagValue<T>(int64_t(value)) : std::nullopt;
    }
}

template <typename T>
std::optional<T> asTagValue(const std::string &text)
{
    if constexpr (std::is_same_v<T, Rational>) {
        const std::optional<Fraction> value = parseFraction(text);
        return value ? std::optional(Rational{value->numerator, value->denominator}) : std::nullopt;
    } else {
        return parseNumber<T>(text);
    }
}

const char *describeTagType(TagType type)
{
    switch (type) {
    case TagType::Byte: return "whole numbers from 0 to 255";
    case TagType::Int32: return "32-bit whole numbers";
    case TagType::Int64: return "64-bit whole numbers";
    case TagType::Rational: return "fractions such as \"3/2\"";
    default: return "numbers";
    }
}

template <typename T>
void setTagValues(Metadata &metadata, const TagInfo &tag, const Field &field)
{
    std::vector<T> values;
    for (const Field::Value &value : field.values) {
        const auto converted = std::visit([](const auto &held) { return asTagValue<T>(held); }, value);
        if (!converted)
            throw Error(ErrorKind::Damaged, field.name + " takes " + describeTagType(tag.type));
        values.push_back(*converted);
    }
    metadata.set({tag.id, tag.type, values.size(), values.data()});
}

void setField(Metadata &metadata, const Field &field)
{
    const TagInfo *tag = TagTable::builtin().find(field.name);
    if (!tag)
        return;
    const auto *text = field.values.size() == 1 ? std::get_if<std::string>(&field.values[0]) : nullptr;
    if (text && tag->isText())
        metadata.setText({tag->id}, *text);
    else
        visitType(tag->type, [&](auto zero) { setTagValues<decltype(zero)>(metadata, *tag, field); });
}

} // namespace

Metadata toMetadata(const Fields &fields)
{
    Metadata metadata;
    for (const Field &field : fields)
        setField(metadata, field);
    return metadata;
}

Metadata usableMetadata(const Fields &fields)
{
    Metadata metadata;
    for (const Field &field : fields) {
        try {
            setField(metadata, field);
        } catch (const Error &error) {
            CAMERA3_LOG(Warning, "%s", error.what());
        }
    }
    return metadata;
}

} // namespace camera3
