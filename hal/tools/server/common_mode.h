// The choice of one sensor mode for several clients.
#pragma once

#include <vector>

#include "hal/base/sensor_mode.h"

namespace camera3::server {

struct Demand {
    // The mode that the client would use if it were alone. Its rate is the one that the client gets.
    SensorMode mode;
    // Never empty.
    std::vector<StreamNeed> streams;
    // What the client's user has stated of the sensor's mode. Those parts must be as in the mode above.
    ModeHint pinned;
};

// The present mode if it serves all, since a change costs everybody a gap. Nothing if no mode does.
// For a stream that wants the whole picture, a mode that shows all of the sensor counts for more than its
// size.
std::optional<SensorMode> commonMode(std::span<const ModeRange> ranges, std::span<const Demand> demands,
                                     const std::optional<SensorMode> &present);

} // namespace camera3::server
