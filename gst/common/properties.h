// GObject properties that are C++ variables. Each takes its type and its default from its variable.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "gst/common/ref.h"

namespace camera3 {

inline constexpr auto kReadOnly = GParamFlags(G_PARAM_READABLE | G_PARAM_STATIC_STRINGS);
inline constexpr auto kUntilReady = GParamFlags(kReadOnly | G_PARAM_WRITABLE | int(GST_PARAM_MUTABLE_READY));
inline constexpr auto kAnyTime = GParamFlags(kReadOnly | G_PARAM_WRITABLE | int(GST_PARAM_MUTABLE_PLAYING));
inline constexpr auto kControllable = GParamFlags(kAnyTime | int(GST_PARAM_CONTROLLABLE));

struct PropertyText {
    const char *name;
    const char *nick;
    const char *blurb;
};

// A row of a class's table of properties. Its id is its place in the table, counted from 1.
template <typename Owner>
struct Property {
    GParamSpec *spec;
    std::function<void(Owner &owner, GValue *value)> get;
    std::function<void(Owner &owner, const GValue *value)> set;
};

// Returns the first id that is still free.
template <typename Owner>
guint installProperties(GObjectClass *objectClass, const std::vector<Property<Owner>> &table)
{
    guint id = 1;
    for (const Property<Owner> &property : table)
        g_object_class_install_property(objectClass, id++, property.spec);
    return id;
}

template <typename Enum>
struct EnumChoice {
    Enum value;
    const char *nick;
    const char *meaning;
};

// Registers the type on the first call.
template <typename Enum>
GType enumType(const char *name, std::initializer_list<EnumChoice<Enum>> choices)
{
    static const GType type = [&] {
        // GLib keeps the array, and needs an empty value at its end.
        GEnumValue *values = g_new0(GEnumValue, choices.size() + 1);
        for (GEnumValue *next = values; const EnumChoice<Enum> &choice : choices)
            *next++ = {int(choice.value), choice.meaning, choice.nick};
        return g_enum_register_static(name, values);
    }();
    return type;
}

// The details are a number's least and greatest value, or the GType of an enum or a boxed value.
template <typename T, typename... Details>
GParamSpec *paramSpec(PropertyText text, GParamFlags flags, const T &initial, Details... details)
{
    const auto [name, nick, blurb] = text;
    if constexpr (std::is_convertible_v<T, std::optional<std::string>>)
        return g_param_spec_string(name, nick, blurb, nullptr, flags);
    else if constexpr (requires { initial.has_value(); })
        return paramSpec(text, flags, initial.value_or(0), details...);
    else if constexpr (requires { initial.get(); })
        return g_param_spec_boxed(name, nick, blurb, details..., flags);
    else if constexpr (std::is_enum_v<T>)
        return g_param_spec_enum(name, nick, blurb, details..., int(initial), flags);
    else if constexpr (std::is_same_v<T, bool>)
        return g_param_spec_boolean(name, nick, blurb, initial, flags);
    else if constexpr (std::is_same_v<T, float>)
        return g_param_spec_float(name, nick, blurb, details..., initial, flags);
    else if constexpr (std::is_same_v<T, guint>)
        return g_param_spec_uint(name, nick, blurb, details..., initial, flags);
    else
        return g_param_spec_int(name, nick, blurb, details..., initial, flags);
}

inline void appendInts(GValue *array, std::initializer_list<int> ints)
{
    for (const int one : ints) {
        Value number(G_TYPE_INT);
        g_value_set_int(number.get(), one);
        gst_value_array_append_value(array, number.get());
    }
}

// An empty string is NULL, and an unset number is 0.
template <typename T>
void toValue(const T &from, GValue *value)
{
    if constexpr (std::is_same_v<T, std::optional<std::string>>)
        g_value_set_string(value, from ? from->c_str() : nullptr);
    else if constexpr (std::is_same_v<T, std::string>)
        g_value_set_string(value, from.empty() ? nullptr : from.c_str());
    else if constexpr (requires { from.has_value(); })
        toValue(from.value_or(0), value);
    else if constexpr (requires { from.get(); })
        g_value_set_boxed(value, from.get());
    else if constexpr (std::is_enum_v<T>)
        g_value_set_enum(value, int(from));
    else if constexpr (std::is_same_v<T, bool>)
        g_value_set_boolean(value, from);
    else if constexpr (std::is_same_v<T, float>)
        g_value_set_float(value, from);
    else if constexpr (std::is_same_v<T, guint>)
        g_value_set_uint(value, from);
    else
        g_value_set_int(value, from);
}

template <typename T>
void fromValue(const GValue *value, T &to)
{
    if constexpr (std::is_same_v<T, std::optional<std::string>>)
        to = g_value_get_string(value) ? T(g_value_get_string(value)) : std::nullopt;
    else if constexpr (std::is_same_v<T, std::string>)
        to = takeString(g_value_dup_string(value));
    else if constexpr (requires { to.has_value(); })
        fromValue(value, to.emplace());
    else if constexpr (requires { to.get(); })
        to = Ref<typename T::element_type>(static_cast<typename T::element_type *>(g_value_dup_boxed(value)));
    else if constexpr (std::is_enum_v<T>)
        to = T(g_value_get_enum(value));
    else if constexpr (std::is_same_v<T, bool>)
        to = g_value_get_boolean(value);
    else if constexpr (std::is_same_v<T, float>)
        to = g_value_get_float(value);
    else if constexpr (std::is_same_v<T, guint>)
        to = g_value_get_uint(value);
    else
        to = g_value_get_int(value);
}

} // namespace camera3
