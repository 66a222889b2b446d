// Relates libcamera's crops, which are in the sensor's pixels, to our views.
#pragma once

#include <libcamera/geometry.h>

#include "hal/sensor/sensor.h"

namespace camera3::libcam {

struct FieldOfView {
    // What the sensor's widest readout shows.
    libcamera::Rectangle sensor;
    // What the readout in use shows. A fast one often leaves out the edges.
    libcamera::Rectangle readout;
    Size mode;
    // The size of the largest processed stream, whose aspect all of them have.
    Size picture;

    // The ScalerCrop that shows this part of the mode's view, as far as the readout has it.
    libcamera::Rectangle cropFor(Rect view) const;
    // The crop as a part of the mode's view, for SensorFrame::view.
    Rect viewOf(const libcamera::Rectangle &crop) const;
    // The crop as a part of all that the sensor sees, for ProcessedImage::area.
    Rect areaOf(const libcamera::Rectangle &crop) const;
};

} // namespace camera3::libcam
