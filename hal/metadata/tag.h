#pragma once

#include <cstddef>
#include <cstdint>
#include <type_traits>

#include "hal/abi/camera_module.h"

namespace camera3 {

using Rational = camera_metadata_rational_t;

// Numbered as in the packed format.
enum class TagType : uint8_t { Byte, Int32, Float, Int64, Double, Rational };

inline constexpr uint32_t kFirstVendorTag = 0x80000000;

// A tag's number with the C++ type of its values. The generated tags.h names them all.
template <typename T>
struct Tag {
    using Value = T;
    uint32_t id;
};

// Calls the visitor with a zero of the C++ type that stands for the tag type.
template <typename Visitor>
constexpr auto visitType(TagType type, Visitor &&visitor)
{
    switch (type) {
    case TagType::Byte: return visitor(uint8_t{});
    case TagType::Int32: return visitor(int32_t{});
    case TagType::Float: return visitor(float{});
    case TagType::Int64: return visitor(int64_t{});
    case TagType::Double: return visitor(double{});
    default: return visitor(Rational{});
    }
}

constexpr size_t sizeOfType(TagType type)
{
    return visitType(type, [](auto zero) { return sizeof(zero); });
}

template <typename T>
constexpr TagType typeOf()
{
    auto type = TagType::Byte;
    while (!visitType(type, [](auto zero) { return std::is_same_v<decltype(zero), T>; }))
        type = TagType(uint8_t(type) + 1);
    return type;
}

} // namespace camera3
