// Memory for the frames of sensors that have no driver to lend it.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

namespace camera3 {

// Grows to as many blocks as are ever held at once, and allocates nothing after that.
class FramePool {
public:
    using Block = std::shared_ptr<uint8_t[]>;

    // A block of at least this size, with old contents. It is reused once every copy of it is gone.
    Block take(size_t bytes);
    void clear();

private:
    std::vector<Block> blocks_;
    size_t blockBytes_ = 0;
};

} // namespace camera3
