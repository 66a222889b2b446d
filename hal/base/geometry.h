#pragma once

#include <compare>
#include <cstdint>
#include <string>

namespace camera3 {

struct Size {
    int width = 0;
    int height = 0;

    int64_t area() const { return int64_t(width) * height; }
    bool empty() const { return width <= 0 || height <= 0; }
    bool covers(Size other) const { return width >= other.width && height >= other.height; }
    bool operator==(const Size &) const = default;
    std::string toString() const;
};

// The limit on a frame's width and height, wherever it comes from.
inline constexpr int kMaxFrameSide = 16384;

struct Rect {
    int x = 0;
    int y = 0;
    int width = 0;
    int height = 0;

    static Rect of(Size size) { return {0, 0, size.width, size.height}; }
    Size size() const { return {width, height}; }
    bool operator==(const Rect &) const = default;
};

// The smallest rectangle that holds both.
Rect boundsOf(Rect a, Rect b);

// The largest centred part of the region that has the given aspect ratio (CROP-4).
Rect centredCrop(Rect region, Size aspect);

// A frame rate, in frames a second. 0/1 is no rate.
struct Fraction {
    int numerator = 0;
    int denominator = 1;

    Fraction reduced() const;
    double value() const { return double(numerator) / denominator; }
    // When frame number count starts, in ns after frame 0; exact however long the stream runs.
    int64_t timeOf(int64_t count) const;
    int64_t interval() const { return timeOf(1); }
    std::string toString() const;

    explicit operator bool() const { return numerator > 0 && denominator > 0; }
    std::strong_ordering operator<=>(const Fraction &other) const
    {
        return int64_t(numerator) * other.denominator <=> int64_t(other.numerator) * denominator;
    }
    bool operator==(const Fraction &other) const { return std::is_eq(*this <=> other); }
};

} // namespace camera3
