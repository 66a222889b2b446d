#include "hal/sensor/virtual/optics.h"

#include "hal/base/srgb.h"
#include "hal/image/raw/color_temperature.h"

namespace camera3 {
namespace {

// For values that are not negative. Unlike lround(), it is not a library call.
uint16_t roundedSample(float value)
{
    return uint16_t((int(value * 2) + 1) / 2);
}

LinearRgb transformed(const Matrix3 &matrix, const LinearRgb &color)
{
    LinearRgb out{};
    for (int row = 0; row < 3; row++)
        out[row] =
            matrix[3 * row] * color[0] + matrix[3 * row + 1] * color[1] + matrix[3 * row + 2] * color[2];
    return out;
}

constexpr Matrix3 inverseOf(const Matrix3 &matrix)
{
    const auto cofactor = [&](int row, int column) {
        const auto at = [&](int down, int across) {
            return matrix[(row + down) % 3 * 3 + (column + across) % 3];
        };
        return at(1, 1) * at(2, 2) - at(1, 2) * at(2, 1);
    };
    const float determinant =
        matrix[0] * cofactor(0, 0) + matrix[1] * cofactor(0, 1) + matrix[2] * cofactor(0, 2);
    Matrix3 inverse{};
    for (int i = 0; i < 9; i++)
        inverse[i] = cofactor(i % 3, i / 3) / determinant;
    return inverse;
}

float decodeSrgb(uint8_t code)
{
    return undoSrgbCurve(code / 255.0f);
}

float encodeSrgb(float linear)
{
    constexpr int kSteps = 4096;
    static const auto kCurve = [] {
        std::array<float, kSteps + 1> curve{};
        for (int i = 0; i <= kSteps; i++) {
            const float value = float(i) / kSteps;
            curve[i] = value <= 0.0031308f ? value * 12.92f : 1.055f * std::pow(value, 1 / 2.4f) - 0.055f;
        }
        return curve;
    }();
    return kCurve[roundedSample(std::clamp(linear, 0.0f, 1.0f) * kSteps)];
}

// A black body's light against daylight, with green as 1. It follows from the matrix that the sensor states,
// so that the gains for a colour temperature undo the lamp of that temperature.
LinearRgb tintOf(int kelvin)
{
    const WhiteBalanceGains daylight =
        gainsForTemperature(kDaylightKelvin, {1, 1, 1}, kVirtualCalibration.colorMatrix);
    const WhiteBalanceGains lamp = gainsForTemperature(kelvin, {1, 1, 1}, kVirtualCalibration.colorMatrix);
    return {daylight[0] / lamp[0], 1, daylight[2] / lamp[2]};
}

} // namespace

LinearRgb sensorResponse(Srgb color)
{
    constexpr Matrix3 kToSensor = inverseOf(kVirtualCalibration.colorMatrix);
    return transformed(kToSensor, {decodeSrgb(color.red), decodeSrgb(color.green), decodeSrgb(color.blue)});
}

Optics::Optics(const Lighting &lighting)
{
    const LinearRgb light = tintOf(lighting.sceneKelvin);
    const LinearRgb assumed = tintOf(lighting.balanceKelvin);
    for (int i = 0; i < 3; i++) {
        rawFactors_[i] = lighting.exposure * light[i] / kVirtualCalibration.daylightGains[i];
        balancedFactors_[i] = lighting.exposure * light[i] / assumed[i];
    }
}

std::array<uint16_t, 3> Optics::raw(const LinearRgb &response, int bitDepth) const
{
    const auto white = float((1 << bitDepth) - 1);
    const auto black = float(roundedSample(white * kVirtualCalibration.blackLevel));
    std::array<uint16_t, 3> samples{};
    for (int i = 0; i < 3; i++)
        samples[i] = roundedSample(black + (white - black) * std::min(response[i] * rawFactors_[i], 1.0f));
    return samples;
}

std::array<uint8_t, 3> Optics::yuv(const LinearRgb &response) const
{
    LinearRgb color{};
    for (int i = 0; i < 3; i++)
        color[i] = std::min(response[i] * balancedFactors_[i], 1.0f);
    color = transformed(kVirtualCalibration.colorMatrix, color);
    for (float &channel : color)
        channel = encodeSrgb(channel);
    const float luma = 0.2126f * color[0] + 0.7152f * color[1] + 0.0722f * color[2];
    return {uint8_t(roundedSample(16 + 219 * luma)),
            uint8_t(roundedSample(128 + 224 / 1.8556f * (color[2] - luma))),
            uint8_t(roundedSample(128 + 224 / 1.5748f * (color[0] - luma)))};
}

} // namespace camera3
