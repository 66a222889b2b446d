#pragma once

#include <cstddef>
#include <optional>

namespace camera3 {

struct PoolLimit {
    static constexpr size_t kKeptBuffers = 16;
    static constexpr size_t kUsualBuffers = 64;
    static constexpr size_t kWithCameraOrQueued = 12;

    // Up to so many buffers may each have a descriptor.
    size_t usual;
    size_t most;

    // Unless the user has set a limit, it goes by memory.
    static PoolLimit of(std::optional<size_t> maxBuffers, size_t heldDownstream, size_t bufferBytes);
};

// Whether the process has used half of the descriptors that it may have.
bool descriptorsAreScarce();

} // namespace camera3
