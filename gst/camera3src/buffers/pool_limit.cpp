#include "gst/camera3src/buffers/pool_limit.h"

#include <algorithm>
#include <cstdint>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

#include "hal/base/unique_fd.h"

namespace camera3 {

PoolLimit PoolLimit::of(std::optional<size_t> maxBuffers, size_t heldDownstream, size_t bufferBytes)
{
    if (maxBuffers)
        return {*maxBuffers, *maxBuffers};
    // Ten seconds of 1080p30 at four bytes a pixel, with the camera's own few.
    constexpr uint64_t kMostBytes = uint64_t(2560) << 20;
    constexpr uint64_t kMostBuffers = 4096;
    static const uint64_t budget =
        std::min(kMostBytes, uint64_t(sysconf(_SC_PHYS_PAGES)) * uint64_t(sysconf(_SC_PAGESIZE)) / 2);
    const size_t needed = heldDownstream + kWithCameraOrQueued;
    const size_t most =
        std::max<size_t>(needed, std::min(budget / std::max<size_t>(bufferBytes, 1), kMostBuffers));
    return {std::min(std::max(needed, kUsualBuffers), most), most};
}

// A new descriptor gets the lowest number that is free.
bool descriptorsAreScarce()
{
    rlimit limit{};
    const UniqueFd next(eventfd(0, EFD_CLOEXEC));
    return !next || (getrlimit(RLIMIT_NOFILE, &limit) == 0 && rlim_t(next.get()) > limit.rlim_cur / 2);
}

} // namespace camera3
