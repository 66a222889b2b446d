// A buffer pool of real dma-bufs with real fences, from the kernel's vgem driver.
#pragma once

#include <mutex>
#include <vector>

#include "gst/common/ref.h"
#include "hal/base/memory.h"

namespace camera3::guest {

// Must outlive the pipeline that uses it.
class VgemPool {
public:
    // Fenced: each buffer is born with a reader's fence, as if a GPU were still showing it.
    explicit VgemPool(bool fenced);

    // Answers an allocation query with this pool.
    void offer(GstQuery *query) const;
    Ref<GstBuffer> allocate(size_t size);

    size_t bufferCount() const;
    // Whether any buffer has been written to. Does not wait for fences.
    bool written() const;
    // Buffers made later have no fence.
    void signalFences();

private:
    UniqueFd card_;
    Ref<GstAllocator> allocator_;
    Ref<GstBufferPool> pool_;
    mutable std::mutex mutex_;
    bool fenced_;
    std::vector<Mapping> mappings_;
    std::vector<uint32_t> fences_;
};

} // namespace camera3::guest
