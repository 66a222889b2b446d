// Uncompressed frames out of a file, as cheaply as is safe.
#pragma once

#include "hal/recording/input_file.h"
#include "hal/sensor/frame_pool.h"
#include "hal/sensor/sensor.h"

namespace camera3 {

// Copies the frame at this offset into a block of the pool. It is damaged if the file ends within it.
SensorFrame readPixels(const InputFile &file, int64_t offset, const SensorMode &mode,
                       const FrameLayout &layout, FramePool &pool);

} // namespace camera3
