#include "gst/common/settings.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/metadata/setting_ranges.h"

namespace camera3 {
namespace {

// Keeps 64-bit integers exact, which a double would not.
struct Number {
    double real;
    std::optional<int64_t> whole;

    static Number of(int64_t value) { return {double(value), value}; }
    static Number of(double value)
    {
        const bool isWhole = value == std::floor(value) && std::abs(value) < 0x1p63;
        return {value, isWhole ? std::optional(int64_t(value)) : std::nullopt};
    }
};

bool isDuration(const TagInfo &tag)
{
    return tag.id == tags::sensor::exposureTime.id || tag.id == tags::sensor::frameDuration.id ||
           tag.id == tags::vendor::control::maxExposureTime.id;
}

// As in 10ms, 0.5 s or 1/60s.
std::optional<Number> durationFromText(const std::string &text)
{
    constexpr std::pair<std::string_view, double> kUnits[] = {{"s", 1e9},  {"ms", 1e6}, {"us", 1e3},
                                                              {"µs", 1e3}, {"μs", 1e3}, {"ns", 1}};
    char *end = nullptr;
    double amount = g_ascii_strtod(text.c_str(), &end);
    if (end == text.c_str())
        return std::nullopt;
    if (*end == '/')
        amount /= g_ascii_strtod(end + 1, &end);
    for (const auto &[unit, nanoseconds] : kUnits) {
        if (lowercase(trimmed(end)) == unit)
            return Number::of(std::round(amount * nanoseconds));
    }
    return std::nullopt;
}

std::optional<Number> numberFromText(const std::string &text, const TagInfo &tag)
{
    const auto plain = [](std::string name) {
        std::erase_if(name, [](char letter) { return letter == '_' || letter == '-'; });
        return lowercase(name);
    };
    for (const EnumValue &choice : tag.enumValues()) {
        if (plain(choice.name) == plain(text))
            return Number::of(choice.value);
    }
    gint64 whole = 0;
    if (g_ascii_string_to_signed(text.c_str(), 10, G_MININT64, G_MAXINT64, &whole, nullptr))
        return Number::of(int64_t(whole));
    char *end = nullptr;
    const double real = g_ascii_strtod(text.c_str(), &end);
    if (!text.empty() && *end == '\0')
        return Number::of(real);
    return isDuration(tag) ? durationFromText(text) : std::nullopt;
}

std::optional<Number> numberFromValue(const GValue *value, const TagInfo &tag)
{
    if (GST_VALUE_HOLDS_FRACTION(value))
        return Number::of(double(gst_value_get_fraction_numerator(value)) /
                          gst_value_get_fraction_denominator(value));

    switch (G_TYPE_FUNDAMENTAL(G_VALUE_TYPE(value))) {
    case G_TYPE_STRING:
        return numberFromText(
            std::string(trimmed(g_value_get_string(value) ? g_value_get_string(value) : "")), tag);
    case G_TYPE_FLOAT: return Number::of(double(g_value_get_float(value)));
    case G_TYPE_DOUBLE: return Number::of(g_value_get_double(value));
    case G_TYPE_UINT64:
        if (g_value_get_uint64(value) > G_MAXINT64)
            return Number::of(double(g_value_get_uint64(value)));
        break;
    case G_TYPE_BOOLEAN:
        if (tag.enumList.empty())
            return std::nullopt;
        break;
    default: break;
    }
    Value whole(G_TYPE_INT64);
    if (!g_value_type_transformable(G_VALUE_TYPE(value), G_TYPE_INT64) ||
        !g_value_transform(value, whole.get()))
        return std::nullopt;
    return Number::of(int64_t(g_value_get_int64(whole.get())));
}

bool isEnumValue(const TagInfo &tag, int64_t value)
{
    const std::vector<EnumValue> choices = tag.enumValues();
    // Some enums leave a range to vendors.
    return choices.empty() || std::any_of(choices.begin(), choices.end(), [&](const EnumValue &choice) {
               return choice.value == value ||
                      (value > choice.value && (choice.name.ends_with("_START") || choice.name == "CUSTOM1"));
           });
}

template <typename T>
std::optional<T> elementFromValue(const GValue *value, const TagInfo &tag, EnumCheck check)
{
    std::optional<Number> number = numberFromValue(value, tag);
    // Some names are digits, which GStreamer has read as a number.
    if (number && number->whole && !isEnumValue(tag, *number->whole))
        number = numberFromText(std::to_string(*number->whole), tag);
    if (!number || !std::isfinite(number->real))
        return std::nullopt;

    if constexpr (std::is_same_v<T, Rational>) {
        if (GST_VALUE_HOLDS_FRACTION(value))
            return Rational{gst_value_get_fraction_numerator(value),
                            gst_value_get_fraction_denominator(value)};
        if (std::abs(number->real) > G_MAXINT)
            return std::nullopt;
        Rational rational{0, 1};
        gst_util_double_to_fraction(number->real, &rational.numerator, &rational.denominator);
        return rational;
    } else if constexpr (std::is_floating_point_v<T>) {
        return std::abs(number->real) <= std::numeric_limits<T>::max() ? std::optional(T(number->real))
                                                                       : std::nullopt;
    } else {
        if (!number->whole || !std::in_range<T>(*number->whole) ||
            (check == EnumCheck::On &&
             (!isEnumValue(tag, *number->whole) || (isDuration(tag) && *number->whole < 0))))
            return std::nullopt;
        return T(*number->whole);
    }
}

std::string describeElement(const TagInfo &tag)
{
    std::vector<std::string> names;
    for (const EnumValue &choice : tag.enumValues())
        names.push_back(choice.name + " (" + std::to_string(choice.value) + ")");
    if (!names.empty())
        return "one of " + join(names);

    if (isDuration(tag))
        return "a time such as 5ms or 1/60s, or a whole number of nanoseconds, as in 5000000 or 5e6 "
               "(GStreamer reads plain digits past "
               "2147483647 wrongly)";
    return visitType(tag.type, []<typename T>(T) -> std::string {
        if constexpr (std::is_integral_v<T>)
            return strprintf("a whole number from %jd to %jd", intmax_t(std::numeric_limits<T>::min()),
                             intmax_t(std::numeric_limits<T>::max()));
        return std::is_same_v<T, Rational> ? "a fraction or a number" : "a number";
    });
}

[[noreturn]] void refuseValue(const char *name, const GValue *value, const std::string &takes)
{
    constexpr size_t kLongestQuote = 80;
    const std::string given(utf8Prefix(takeString(gst_value_serialize(value)), kLongestQuote));
    throw Error(ErrorKind::InvalidArgument,
                strprintf("%s cannot be %s: it takes %s", name,
                          given.empty() ? G_VALUE_TYPE_NAME(value) : given.c_str(), takes.c_str()));
}

[[noreturn]] void refuseValue(const TagInfo &tag, const GValue *value)
{
    std::string takes = tag.isText() ? "text" : describeElement(tag);
    if (const std::optional<size_t> count = tag.fixedCount(); count && *count > 1)
        takes = strprintf("%zu values in <angle, brackets>, each %s", *count, takes.c_str());
    refuseValue(tag.name, value, takes);
}

std::string wordIn(const GValue *value)
{
    return G_VALUE_HOLDS_STRING(value) ? lowercase(trimmed(takeString(g_value_dup_string(value)))) : "";
}

bool switchFor(const GParamSpec *spec, const GValue *value)
{
    if (G_VALUE_HOLDS_BOOLEAN(value))
        return g_value_get_boolean(value);
    const std::string word = wordIn(value);
    if (word == "true" || word == "on" || word == "yes" || numberIn(value) == 1)
        return true;
    if (word == "false" || word == "off" || word == "no" || numberIn(value) == 0)
        return false;
    refuseValue(spec->name, value, "true or false");
}

int choiceFor(GParamSpec *spec, const GValue *value)
{
    const GEnumClass *all = G_PARAM_SPEC_ENUM(spec)->enum_class;
    std::vector<std::string> nicks;
    for (const GEnumValue &choice : std::span(all->values, all->n_values)) {
        if (wordIn(value) == choice.value_nick || numberIn(value) == choice.value)
            return choice.value;
        nicks.emplace_back(choice.value_nick);
    }
    refuseValue(spec->name, value, "one of " + join(nicks));
}

double numberFor(GParamSpec *spec, const GValue *value, double least, double most)
{
    const double given = numberIn(value).value_or(NAN);
    const double number = G_IS_PARAM_SPEC_FLOAT(spec) ? given : std::round(given);
    // A time in seconds would round to 0, which means that it is unset.
    if (!(given >= least && given <= most) || (number == 0 && given != 0))
        refuseValue(spec->name, value,
                    strprintf("a %snumber from %s to %s (%s)", G_IS_PARAM_SPEC_FLOAT(spec) ? "" : "whole ",
                              formatQuantity(least).c_str(), formatQuantity(most).c_str(),
                              g_param_spec_get_blurb(spec)));
    return number;
}

// Whether some four letters in a row are in both.
bool resembles(const std::string &typed, const std::string &name)
{
    constexpr size_t kRun = 4;
    const std::string lower = lowercase(name);
    for (size_t at = 0; at + kRun <= lower.size(); at++) {
        if (lowercase(typed).find(lower.substr(at, kRun)) != std::string::npos)
            return true;
    }
    return false;
}

const TagInfo &requestTagNamed(const std::string &name, const TagTable &tags,
                               std::span<const std::string> otherNames)
{
    const TagInfo *tag = tags.find(name);
    if (tag && tag->usedIn("request"))
        return *tag;
    if (tag)
        throw Error(ErrorKind::InvalidArgument,
                    std::string(tag->name) + " is reported by the camera and cannot be set");

    // Users leave out the prefix, or the whole section; compare like with like.
    const auto dots = std::count(name.begin(), name.end(), '.');
    std::vector<std::string> tails(otherNames.begin(), otherNames.end());
    std::vector<std::string> fullNames = tails;
    for (const TagInfo &candidate : tags.all()) {
        if (!candidate.usedIn("request"))
            continue;
        std::string_view tail = candidate.name;
        while (std::count(tail.begin(), tail.end(), '.') > dots)
            tail.remove_prefix(tail.find('.') + 1);
        tails.emplace_back(tail);
        fullNames.emplace_back(candidate.name);
    }
    const size_t nearest = std::find(tails.begin(), tails.end(), nearestName(name, tails)) - tails.begin();
    std::string hint = "Settings have camera3 tag names, as in sensor.exposureTime";
    hint += otherNames.empty() ? "." : ", or one of these: " + join(otherNames) + ".";
    if (resembles(name, tails.at(nearest)))
        hint = "Did you mean " + fullNames[nearest] + "?";
    throw Error(ErrorKind::InvalidArgument,
                strprintf("There is no setting \"%.100s\". %s", name.c_str(), hint.c_str()));
}

// No setting takes caps, a structure or a buffer, and GStreamer prints warnings while it reads bad ones.
void checkTypeName(std::string_view name)
{
    constexpr std::string_view kPlainTypes[] = {
        "i",     "int",  "u",        "uint",  "int64",  "uint64",    "long",        "ulong",        "char",
        "uchar", "f",    "float",    "d",     "double", "b",         "bool",        "boolean",      "s",
        "str",   "list", "fraction", "array", "string", "chararray", "GstFraction", "GstValueArray"};
    if (std::ranges::count(kPlainTypes, name.substr(name.starts_with('g'))) == 0)
        throw Error(ErrorKind::InvalidArgument, "No setting has the type (" +
                                                    std::string(name.substr(0, 40)) +
                                                    "). Leave it out, or put text in quotes");
}

// GStreamer guesses a type for each value, even in quotes: it reads "a b" as a set of flags and 007 as 7.
// This declares quoted values and labels to be strings. It also keeps its parser, which recurses, off deep
// nesting.
std::string withTextDeclared(std::string_view text)
{
    constexpr int kDeepestNesting = 8;
    std::string declared;
    int depth = 0;
    bool quoted = false;
    bool escaped = false;
    // The latest characters outside quotes, without the spaces.
    std::string before;
    for (const char letter : text) {
        if (!quoted && !g_ascii_isspace(letter)) {
            if (letter == '"' ? !before.ends_with(')') : letter != '(' && before.ends_with(",label="))
                declared += "(string)";
            if (letter == ')' && before.rfind('(') != before.npos)
                checkTypeName(std::string_view(before).substr(before.rfind('(') + 1));
            before += letter;
            if (letter == '[')
                throw Error(ErrorKind::InvalidArgument,
                            "No setting takes a range in [square brackets]. Write several values as <1,2,3>");
            if (letter == '<' || letter == '{')
                depth++;
            else if (depth > 0 && (letter == '>' || letter == '}'))
                depth--;
        }
        if (depth > kDeepestNesting)
            throw Error(ErrorKind::InvalidArgument, "The brackets of a burst are nested too deeply");
        quoted ^= letter == '"' && !escaped;
        escaped = letter == '\\' && !escaped;
        declared += letter;
    }
    return declared;
}

} // namespace

std::vector<const GValue *> elementsOf(const GValue *value)
{
    std::vector<const GValue *> elements;
    if (GST_VALUE_HOLDS_ARRAY(value)) {
        for (guint i = 0; i < gst_value_array_get_size(value); i++)
            elements.push_back(gst_value_array_get_value(value, i));
    } else if (GST_VALUE_HOLDS_LIST(value)) {
        for (guint i = 0; i < gst_value_list_get_size(value); i++)
            elements.push_back(gst_value_list_get_value(value, i));
    } else {
        elements.push_back(value);
    }
    return elements;
}

std::optional<double> numberIn(const GValue *value)
{
    const std::optional<Number> number = numberFromValue(value, TagInfo{});
    return number && std::isfinite(number->real) ? std::optional(number->real) : std::nullopt;
}

Value valueForProperty(GParamSpec *spec, const GValue *value)
{
    Value out(spec->value_type);
    if (G_IS_PARAM_SPEC_BOOLEAN(spec)) {
        g_value_set_boolean(out.get(), switchFor(spec, value));
    } else if (G_IS_PARAM_SPEC_ENUM(spec)) {
        g_value_set_enum(out.get(), choiceFor(spec, value));
    } else if (G_IS_PARAM_SPEC_FLOAT(spec)) {
        const GParamSpecFloat *range = G_PARAM_SPEC_FLOAT(spec);
        g_value_set_float(out.get(), float(numberFor(spec, value, range->minimum, range->maximum)));
    } else if (G_IS_PARAM_SPEC_UINT(spec)) {
        const GParamSpecUInt *range = G_PARAM_SPEC_UINT(spec);
        g_value_set_uint(out.get(), guint(numberFor(spec, value, range->minimum, range->maximum)));
    } else if (GST_VALUE_HOLDS_ARRAY(value) && GST_VALUE_HOLDS_ARRAY(out.get())) {
        g_value_copy(value, out.get());
    } else {
        refuseValue(spec->name, value,
                    std::string("another kind of value (") + g_param_spec_get_blurb(spec) + ")");
    }
    return out;
}

void setTagFromValue(Metadata &metadata, const TagInfo &tag, const GValue *value, EnumCheck check)
{
    if (tag.isText()) {
        if (!G_VALUE_HOLDS_STRING(value) || !g_value_get_string(value))
            refuseValue(tag, value);
        metadata.setText({tag.id}, g_value_get_string(value));
        return;
    }
    const std::vector<const GValue *> elements = elementsOf(value);
    if (check == EnumCheck::On && elements.size() != tag.fixedCount().value_or(elements.size()))
        refuseValue(tag, value);

    visitType(tag.type, [&]<typename T>(T) {
        std::vector<T> values;
        for (const GValue *element : elements) {
            const std::optional<T> converted = elementFromValue<T>(element, tag, check);
            if (!converted)
                refuseValue(tag, value);
            values.push_back(*converted);
        }
        metadata.set(Tag<T>{tag.id}, values);
    });
}

LabelledSettings parseSettings(const GstStructure *structure, const TagTable &tags,
                               std::span<const std::string> otherNames)
{
    LabelledSettings settings{gst_structure_get_name(structure), {}};
    for (int i = 0; i < gst_structure_n_fields(structure); i++) {
        const std::string name = gst_structure_nth_field_name(structure, i);
        const GValue *value = gst_structure_get_value(structure, name.c_str());
        if (name != "label")
            setTagFromValue(settings.metadata, requestTagNamed(name, tags, otherNames), value, EnumCheck::On);
        else
            settings.label = takeString(G_VALUE_HOLDS_STRING(value) ? g_value_dup_string(value)
                                                                    : gst_value_serialize(value));
    }
    return settings;
}

std::vector<Ref<GstStructure>> splitBurst(const std::string &text)
{
    if (text.size() > kMaxSettingsText)
        throw Error(ErrorKind::InvalidArgument, "A burst is limited to 1 MiB of text");

    std::vector<Ref<GstStructure>> burst;
    const auto skipSeparators = [](const char *at) {
        return at + std::string_view(at).substr(0, std::string_view(at).find_first_not_of("; \t\r\n")).size();
    };
    const std::string declared = withTextDeclared(text);
    for (const char *at = skipSeparators(declared.c_str()); *at;) {
        if (burst.size() == kMaxBurstLength)
            throw Error(ErrorKind::InvalidArgument,
                        strprintf("A burst is limited to %zu frames", kMaxBurstLength));
        gchar *end = nullptr;
        Ref<GstStructure> structure(g_ascii_isalpha(*at) && g_utf8_validate(at, -1, nullptr)
                                        ? gst_structure_from_string(at, &end)
                                        : nullptr);
        if (!structure || end <= at)
            throw Error(ErrorKind::InvalidArgument,
                        strprintf("Cannot read frame %zu of the burst, \"%.80s\". Each needs a name that "
                                  "has only ASCII letters and digits (other text goes in a label field), "
                                  "then its settings, as in "
                                  "\"short,exposure-time=2000; long,exposure-time=16000\"",
                                  burst.size() + 1, at));
        burst.push_back(std::move(structure));
        at = skipSeparators(end);
    }
    return burst;
}

} // namespace camera3
