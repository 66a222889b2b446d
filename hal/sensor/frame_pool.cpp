#include "hal/sensor/frame_pool.h"

#include <new>

namespace camera3 {

FramePool::Block FramePool::take(size_t bytes)
{
    if (bytes > blockBytes_) {
        // Compressed frames vary, so leave room for the next ones.
        blockBytes_ = blocks_.empty() ? bytes : bytes + bytes / 4;
        blocks_.clear();
    }
    for (const Block &block : blocks_) {
        // The copy's atomic increment orders our writes after the last holder's reads.
        if (block.use_count() == 1)
            return block;
    }
    // The kernel's copy out of the page cache and our vector loads are both faster from a page's start.
    constexpr std::align_val_t kAlignment{4096};
    return blocks_.emplace_back(static_cast<uint8_t *>(operator new(blockBytes_, kAlignment)),
                                [](uint8_t *block) { operator delete(block, kAlignment); });
}

void FramePool::clear()
{
    blocks_.clear();
    blockBytes_ = 0;
}

} // namespace camera3
