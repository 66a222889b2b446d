#pragma once

#include <array>

namespace camera3 {

using Matrix3 = std::array<float, 9>;

inline constexpr Matrix3 kIdentityMatrix{1, 0, 0, 0, 1, 0, 0, 0, 1};

enum class Demosaic { Fast, HighQuality };

// How a mosaic becomes a picture, in the order of the steps.
struct RawParams {
    // In sample values. A white level of 0 is the format's largest value.
    int blackLevel = 0;
    int whiteLevel = 0;
    // White balance for red, green and blue.
    std::array<float, 3> gains{1, 1, 1};
    Demosaic demosaic = Demosaic::Fast;
    // From balanced sensor RGB to linear sRGB, row by row.
    Matrix3 colorMatrix = kIdentityMatrix;
    // 0 is the sRGB tone curve; any other value is the curve x^(1/gamma).
    float gamma = 0;

    bool operator==(const RawParams &) const = default;
};

} // namespace camera3
