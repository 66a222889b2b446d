// Uncompressed frames out of a file.
//
// They are copied and never mapped: a mapping raises SIGBUS when its file shrinks, and setting one up costs
// nearly as much as a copy that leaves the frame in the cache for the converter.
#pragma once

#include "hal/recording/input_file.h"
#include "hal/sensor/frame_pool.h"
#include "hal/sensor/sensor.h"

namespace camera3 {

// Copies the frame at this offset into a block of the pool. It is damaged if the file ends within it.
SensorFrame readPixels(const InputFile &file, int64_t offset, const SensorMode &mode,
                       const FrameLayout &layout, FramePool &pool);

} // namespace camera3
