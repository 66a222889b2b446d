// From the colour of a thing in the scene to the samples that the virtual sensor gives for it.
#pragma once

#include "hal/sensor/sensor.h"
#include "hal/sensor/virtual/chart.h"

namespace camera3 {

inline constexpr int kDaylightKelvin = 6500;

inline constexpr RawCalibration kVirtualCalibration{
    .blackLevel = 1.0f / 16,
    .colorMatrix = {1.60f, -0.45f, -0.15f, -0.25f, 1.50f, -0.25f, -0.05f, -0.50f, 1.55f},
    .daylightGains = {1.8f, 1.0f, 1.5f},
};

using LinearRgb = std::array<float, 3>;

// All that decides which samples a colour gets.
struct Lighting {
    // Light, time and gain together; 1 gives the scene's colours as stated.
    float exposure = 1;
    int sceneKelvin = kDaylightKelvin;
    int balanceKelvin = kDaylightKelvin;

    bool operator==(const Lighting &) const = default;
};

// What the sensor's three filters let through of a colour, balanced for daylight.
LinearRgb sensorResponse(Srgb color);

class Optics {
public:
    explicit Optics(const Lighting &lighting);

    // Red, green and blue samples: linear, unbalanced, above the black level.
    std::array<uint16_t, 3> raw(const LinearRgb &response, int bitDepth) const;
    // BT.709 in limited range, with the sRGB tone curve.
    std::array<uint8_t, 3> yuv(const LinearRgb &response) const;

private:
    LinearRgb rawFactors_{};
    LinearRgb balancedFactors_{};
};

} // namespace camera3
