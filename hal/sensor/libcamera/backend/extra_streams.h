// Chooses what an image processor makes besides the mode's own stream.
#pragma once

#include <vector>

#include "hal/base/sensor_mode.h"

namespace camera3::libcam {

struct ExtraStream {
    PixelFormat format = PixelFormat::NV12;
    Size size;
    bool isForStills = false;

    bool operator==(const ExtraStream &other) const { return format == other.format && size == other.size; }
};

// The larger comes first. Together with the mode's stream, at most two are processed. The scaled ranges are
// what the image processor can make.
std::vector<ExtraStream> planExtraStreams(const SensorMode &mode, std::vector<StreamNeed> needs,
                                          std::span<const ModeRange> scaled);

} // namespace camera3::libcam
