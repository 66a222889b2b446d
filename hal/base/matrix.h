// Arithmetic on 3x3 colour matrices.
#pragma once

#include <cmath>

#include "hal/base/raw_params.h"

namespace camera3 {

using Vector3 = std::array<float, 3>;

// From CIE XYZ to linear sRGB, whose white is D65.
inline constexpr Matrix3 kXyzToSrgb{3.2404542F, -1.5371385F, -0.4985314F, -0.9692660F, 1.8760108F,
                                    0.0415560F, 0.0556434F,  -0.2040259F, 1.0572252F};

inline Matrix3 diagonal(const Vector3 &v)
{
    return {v[0], 0, 0, 0, v[1], 0, 0, 0, v[2]};
}

inline Vector3 multiply(const Matrix3 &m, const Vector3 &v)
{
    Vector3 product{};
    for (int i = 0; i < 9; i++)
        product[i / 3] += m[i] * v[i % 3];
    return product;
}

inline Matrix3 multiply(const Matrix3 &a, const Matrix3 &b)
{
    Matrix3 product{};
    for (int i = 0; i < 9; i++) {
        for (int k = 0; k < 3; k++)
            product[i] += a[i / 3 * 3 + k] * b[k * 3 + i % 3];
    }
    return product;
}

// The identity stands in for the inverse of a matrix that has none.
inline Matrix3 inverse(const Matrix3 &m)
{
    const auto at = [&](int row, int column) { return m[row % 3 * 3 + column % 3]; };
    Matrix3 result{};
    for (int row = 0; row < 3; row++) {
        for (int column = 0; column < 3; column++)
            result[column * 3 + row] = at(row + 1, column + 1) * at(row + 2, column + 2) -
                                       at(row + 1, column + 2) * at(row + 2, column + 1);
    }
    const float determinant = m[0] * result[0] + m[1] * result[3] + m[2] * result[6];
    if (!std::isfinite(determinant) || std::abs(determinant) < 1e-9F)
        return kIdentityMatrix;
    for (float &value : result)
        value /= determinant;
    return result;
}

} // namespace camera3
