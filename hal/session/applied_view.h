#pragma once

#include "hal/session/camera.h"
#include "hal/session/capture.h"

namespace camera3 {

// What a stream's buffer of this frame shows. Our own module says so in the result. For another vendor's it
// is what camera3's CROP rules promise, or nothing where they leave it open.
std::optional<AppliedView> appliedViewOf(const SessionStream &stream, const Frame &frame,
                                         const Camera &camera);

} // namespace camera3
