// The buffers that the gralloc has allocated or mapped.
#pragma once

#include <map>
#include <mutex>

#include "hal/base/geometry.h"
#include "hal/base/memory.h"
#include "hal/gralloc/gralloc.h"

namespace camera3 {

// Serves its own handles and the host's plain ones alike. Any thread may call; all calls throw Error.
class GrallocBuffers {
public:
    buffer_handle_t allocate(Size size, int format);
    void free(buffer_handle_t handle);

    // Locks nest. The memory stays mapped until the last unlock.
    uint8_t *lock(buffer_handle_t handle);
    // A plain handle does not tell its size, so the locked area is taken to reach its far corner.
    android_ycbcr lockYuv(buffer_handle_t handle, Rect area);
    void unlock(buffer_handle_t handle);

private:
    struct Allocation {
        // One fd, given once for each plane.
        struct {
            native_handle_t header;
            int fds[2];
        } handle;
        UniqueFd memory;
        Size size;
        int format;
    };
    struct Lock {
        Mapping mapping;
        std::unique_ptr<DmaBufAccess> access;
        int depth = 0;
    };

    uint8_t *map(buffer_handle_t handle, size_t needed);

    std::mutex mutex_;
    std::map<buffer_handle_t, std::unique_ptr<Allocation>> allocations_;
    std::map<buffer_handle_t, Lock> locks_;
};

// Throws InvalidArgument unless the handle has a sound header and an fd (SB-12).
void checkGrallocHandle(buffer_handle_t handle);

} // namespace camera3
