// From a host's native handles to memory that can be written.
#pragma once

#include <memory>
#include <sys/types.h>
#include <vector>

#include "hal/abi/extension.h"
#include "hal/base/memory.h"
#include "hal/device/tags/streams.h"

namespace camera3::device {

struct BufferMemory {
    std::span<uint8_t> bytes;
    FrameLayout layout;
    // The handle's descriptor if it is a dma-buf, else -1.
    int dmaBuf = -1;
    // Null where the host has mapped the memory itself.
    std::shared_ptr<const Mapping> mapping;
    // Set if the host takes the driver's buffer in place of this memory.
    camera3_frame_loan_t *loan = nullptr;
    bool loanTakesLayout = false;
};

// Hosts send the same few buffers round and round, so the latest mappings of each stream are kept.
class BufferMapper {
public:
    BufferMapper();

    // Throws InvalidArgument for a handle that is malformed, or too small for the stream.
    BufferMemory map(buffer_handle_t handle, const Stream &stream, Access access);
    void clear() { recent_.clear(); }

private:
    // A mapping keeps its file alive, so no other file can take over the inode number.
    struct Known {
        dev_t device;
        ino_t inode;
        Access access;
        bool isDmaBuf;
        std::shared_ptr<const Mapping> mapping;
    };

    BufferMemory mapDescribed(int fd, const camera3_handle_ints_t &ints, const Stream &stream, Access access);
    // A size of 0 is the whole file.
    BufferMemory mapFile(int fd, size_t size, const Stream &stream, Access access);

    const pid_t pid_;
    // For each stream, with the latest at the back.
    std::vector<std::vector<Known>> recent_;
};

} // namespace camera3::device
