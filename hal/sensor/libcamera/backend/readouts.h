// The ways in which a sensor can be read out, and the choice among them.
#pragma once

#include <libcamera/controls.h>
#include <libcamera/geometry.h>

#include "hal/base/sensor_mode.h"

namespace camera3::libcam {

// It sets the rates and the field of view of the streams that are made from it.
struct Readout {
    Size size;
    // 0 if that is not known, and then the readout cannot be asked for.
    int bitDepth = 0;
    Fraction minRate;
    Fraction maxRate;
    // What it shows, in the sensor's pixels. Null if the pipeline does not tell.
    libcamera::Rectangle crop;

    // Whether the raw stream can have this format and size while the sensor is read out so.
    bool givesMosaic(PixelFormat format, Size mosaicSize) const;
};

// Whole rates. A camera whose frame duration cannot be set is taken to give 30 frames a second, of which
// some can be left out.
Readout readoutWithin(const libcamera::ControlInfoMap &controls, Size size = {}, int bitDepth = 0);
// The offer's sizes in parts, each with the rates of the fastest readout that covers it.
std::vector<ModeRange> withRates(const ModeRange &sizes, std::vector<Readout> readouts);

// Of those that have the mode's size and rate: the widest view, then the fewest pixels, then the most bits.
// Null if the choice is better left to libcamera.
const Readout *chooseReadout(std::span<const Readout> readouts, const SensorMode &mode);

} // namespace camera3::libcam
