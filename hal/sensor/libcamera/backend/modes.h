// What a camera's streams can be, and setting one up.
#pragma once

#include "hal/sensor/libcamera/backend/camera_handle.h"

namespace camera3::libcam {

// Sizes in one format that libcamera has been seen to accept.
struct Offer {
    ModeRange range;
    libcamera::PixelFormat format;
    libcamera::StreamRole role = libcamera::StreamRole::VideoRecording;
};

// One way to read the sensor out, which sets the rates of the streams that are made from it.
struct Readout {
    Size size;
    int bitDepth = 0;
    Fraction minRate;
    Fraction maxRate;
};

// The software ISP, which gives only RGB, accepts any size too, but cuts it out of the middle of the picture.
bool hasScaler(const libcamera::StreamFormats &formats);

// Whole rates. A camera whose frame duration cannot be set is taken to give 30 frames a second, of which
// some can be left out.
Readout readoutWithin(const libcamera::ControlInfoMap &controls, Size size = {}, int bitDepth = 0);
// The offer's sizes in parts, each with the rates of the fastest readout that covers it.
std::vector<ModeRange> withRates(const ModeRange &sizes, std::vector<Readout> readouts);

struct ConfiguredCamera {
    CameraClaim claim;
    // As libcamera has set it up.
    libcamera::StreamConfiguration stream;
};

class CameraModeList {
public:
    // Rates show only in a configured camera, so it takes one that nobody uses for a moment.
    explicit CameraModeList(const CameraHandle &camera);

    std::vector<ModeRange> ranges() const;
    const ControlLimits &limits() const { return limits_; }
    bool setsFrameDuration() const { return setsFrameDuration_; }
    // What is left of the mounting, once libcamera has flipped what it can; as in SensorInfo.
    int orientation() const { return orientation_; }

    ConfiguredCamera configure(const CameraHandle &camera, const SensorMode &mode) const;

private:
    std::vector<Offer> offers_;
    std::vector<Readout> readouts_;
    ControlLimits limits_;
    bool setsFrameDuration_ = false;
    int orientation_ = 0;
};

} // namespace camera3::libcam
