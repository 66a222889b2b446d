// Finds the key frames in a camera's H.264. Drivers do not tell them reliably, and uvcvideo never does.
#pragma once

#include <vector>

#include "hal/sensor/sensor.h"

namespace camera3::device {

// Some cameras send their parameter sets only once, or in a buffer of their own. This keeps them, and puts
// them in front of each key frame that lacks them, so that a decoder can start at any.
class H264Reader {
public:
    // Marks the frame as a key frame or as damaged. False if it holds only headers, and so is no frame.
    bool read(SensorFrame &frame);

private:
    void insertParameterSets(SensorFrame &frame, size_t offset) const;

    // The latest of each kind, with their start codes.
    std::vector<uint8_t> sequenceSets_;
    std::vector<uint8_t> pictureSets_;
    // They came without a picture, so no frame has carried them yet.
    bool areSetsUnsent_ = false;
};

} // namespace camera3::device
