#include "hal/sensor/frame_pool.h"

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
    return blocks_.emplace_back(new uint8_t[blockBytes_]);
}

void FramePool::clear()
{
    blocks_.clear();
    blockBytes_ = 0;
}

} // namespace camera3
