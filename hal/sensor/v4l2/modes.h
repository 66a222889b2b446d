// The formats, sizes and rates that a driver offers, found without changing its state.
#pragma once

#include <map>
#include <vector>

#include "hal/base/sensor_mode.h"
#include "hal/sensor/v4l2/driver.h"

namespace camera3::v4l2 {

struct ModeList {
    std::vector<ModeRange> ranges;
    // The driver's code for each format of the ranges.
    std::map<PixelFormat, uint32_t> fourccs;
    // All that the driver lists, usable or not.
    std::vector<std::string> offered;

    // Of the rates that the mode's format and size have, up to its own, the nearest to a frame duration.
    Fraction rateFor(const SensorMode &mode, int64_t frameDuration) const;
};

ModeList enumerateModes(const Driver &driver);

// No rate for an interval that is zero or does not fit.
Fraction rateOf(v4l2_fract interval);

} // namespace camera3::v4l2
