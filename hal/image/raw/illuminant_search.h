// A Bayesian estimate of a scene's light. Each possible light is weighed by how common it is among real
// lamps, and by how common the colours are that the scene's surfaces would have under it.
#pragma once

#include <array>
#include <optional>
#include <span>

#include "hal/base/matrix.h"
#include "hal/image/raw/color_temperature.h"

namespace camera3 {

// The natural logarithms of red over green and of blue over green. A light's chroma adds to a surface's.
struct LogChroma {
    float red = 0;
    float blue = 0;

    // Green must be positive.
    static LogChroma of(const Vector3 &color);

    float distanceTo(LogChroma other) const;
};

// What is known of how a sensor sees colours.
struct SensorColors {
    std::optional<WhiteBalanceGains> daylightGains;
    // The identity means that it is unknown.
    Matrix3 colorMatrix = kIdentityMatrix;

    // Its chroma in the mosaic, which is taken to be balanced if the gains are unknown.
    LogChroma daylight() const;

    bool operator==(const SensorColors &) const = default;
};

// The cells of a frame that are neither black nor clipped, and what sums them up.
struct SceneColors {
    std::span<const Vector3> cells;
    LogChroma mean;
    // A mean in which the brightest samples of each channel count most, as those of white things and glints.
    LogChroma highlights;
};

class IlluminantSearch {
public:
    // The lights that are tried lie on a grid of chromas.
    static constexpr int kRedSteps = 24;
    static constexpr int kBlueSteps = 28;
    using Grid = std::array<float, size_t(kRedSteps) * kBlueSteps>;

    explicit IlluminantSearch(const SensorColors &sensor);

    const SensorColors &sensor() const { return sensor_; }
    // The mean of all lights, each weighted by its probability. So a scene that two lights explain equally
    // well gets one between them, and the answer does not jump from frame to frame.
    LogChroma estimate(const SceneColors &scene) const;
    // To the nearest light on the grid that a real lamp can have.
    float distanceFromLamps(LogChroma chroma) const;

private:
    SensorColors sensor_;
    // The chroma in the middle of the grid.
    LogChroma centre_;
    // How common each light is: if the mosaic has sRGB's primaries, and if it has a real sensor's. One that
    // the calibration rules out is left empty.
    std::array<std::optional<Grid>, 2> priors_;
};

} // namespace camera3
