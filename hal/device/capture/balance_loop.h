// Our own white balance over a camera's manual one, for a request that meters on regions.
#pragma once

#include "hal/image/raw/statistics.h"
#include "hal/sensor/controls.h"

namespace camera3::device {

// It makes the regions grey, by the camera's colour gains or else by its colour temperature. Each step rests
// on the setting that made the frame, so a control delay causes no overshoot.
class BalanceLoop {
public:
    // While it does not run: what the camera tells of its own white balance.
    void startFrom(const Controls &measured);
    // Fills in the camera's manual white balance. A lock holds what was last written.
    void write(Controls &controls, const ControlLimits &limits, bool locked);
    // The known controls are the frame's. A mosaic has not been balanced yet, whatever they say.
    void meter(const FrameStatistics &statistics, const Controls &known, const ControlLimits &limits,
               bool isMosaic);
    bool isConverged() const { return converged_; }

private:
    struct Setting {
        std::optional<int> temperature;
        std::array<float, 3> gains{2, 1, 2};
    };
    // A colour temperature in mired, and the logarithm of red over blue that it gave.
    struct Point {
        double mired = 0;
        double warmth = 0;
    };

    void meterTemperature(double warmth, int kelvin, const Limits<int> &range);
    bool settles(double error);

    Setting wanted_;
    Setting written_;
    std::optional<Point> last_;
    // By how much the warmth falls for each mired. It starts high, so that the first step is short.
    double slope_ = 0.014;
    bool converged_ = false;
};

} // namespace camera3::device
