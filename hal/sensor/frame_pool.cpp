#include "hal/sensor/frame_pool.h"

#include <new>
#include <sys/mman.h>

namespace camera3 {
namespace {

// The kernel's copy out of the page cache and our vector loads are both faster from a page's start, and
// faster again in huge pages.
FramePool::Block allocateFrameBlock(size_t bytes)
{
    constexpr size_t kPage = 4096;
    constexpr size_t kHugePage = 2 << 20;
    const size_t unit = bytes > kHugePage * 3 / 4 ? kHugePage : kPage;
    bytes = (bytes + unit - 1) / unit * unit;
    const std::align_val_t alignment{unit};
    auto *block = static_cast<uint8_t *>(operator new(bytes, alignment));
    if (unit == kHugePage)
        madvise(block, bytes, MADV_HUGEPAGE);
    return {block, [alignment](uint8_t *unused) { operator delete(unused, alignment); }};
}

} // namespace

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
    return blocks_.emplace_back(allocateFrameBlock(blockBytes_));
}

void FramePool::clear()
{
    blocks_.clear();
    blockBytes_ = 0;
}

} // namespace camera3
