// The driver's own buffer, which our module lends in place of a copy, as GstMemory.
#pragma once

#include "gst/camera3src/buffers/fence_watcher.h"
#include "gst/common/ref.h"
#include "hal/abi/extension.h"

namespace camera3 {

// Gives the frame back, if there is one, and empties the record.
void returnDriverFrame(camera3_frame_loan_t &loan);

// Takes the frame out of the record, as a read-only dma-buf. It goes back to the driver once its last user
// and the dma-buf's readers are done. The pool's memory that it stands in for is kept as long, so that the
// pool's limit and acquire fences hold for it too.
Ref<GstMemory> wrapDriverFrame(camera3_frame_loan_t &loan, Ref<GstMemory> replaced,
                               const std::shared_ptr<FenceWatcher> &watcher);

} // namespace camera3
