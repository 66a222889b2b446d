// Serves outputs from the pictures that an image processor has made beside a frame.
#pragma once

#include "hal/device/render/renderer.h"

namespace camera3::device {

// Gives each output the smallest picture that has enough pixels for it, and lends that where it can. Returns
// a job for each of the frame's pictures, in their order; outputs that none has are left to the frame's own
// image. The region is the crop, in the pixels of the array.
std::vector<RenderJob> useProcessedImages(const SensorFrame &frame, Rect region, Size array,
                                          const CapturePtr &capture);

} // namespace camera3::device
