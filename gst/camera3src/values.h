// Copies between a GValue and a C++ variable of the matching type.
#pragma once

#include <optional>

#include "gst/common/ref.h"

namespace camera3 {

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
