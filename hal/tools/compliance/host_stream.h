// Streams, buffers and fences that can tell what a module did with them.
#pragma once

#include <deque>

#include "hal/abi/camera3.h"
#include "hal/base/memory.h"
#include "hal/tools/compliance/traits.h"

namespace camera3::compliance {

// A pipe, so that its writing end shows whether the module has closed the fence.
class TracedFence {
public:
    TracedFence();

    // The fence itself, which is then the module's.
    int handOver() { return reading_.release(); }
    void signal();
    bool signalled() const { return signalled_; }
    bool closed() const;

private:
    UniqueFd reading_;
    UniqueFd writing_;
    bool signalled_ = false;
};

// A dma-buf or a memfd behind a plain handle.
class HostBuffer {
public:
    HostBuffer(size_t size, int planes);
    HostBuffer(const HostBuffer &) = delete;
    HostBuffer &operator=(const HostBuffer &) = delete;

    buffer_handle_t *handle() { return &pointer_; }
    std::span<uint8_t> bytes() const { return pages().first(size_); }
    // All of its memory, which for a dma-buf is more.
    std::span<uint8_t> pages() const { return mapping_.bytes(); }
    DmaBufAccess access(Access access) const
    {
        return {isDmaBuf(memory_.get()) ? memory_.get() : -1, access};
    }

    // Changes are judged from a few hundred bytes, spread over the buffer.
    void mark();
    void remember();
    bool changed() const;

    // From its hand-over until its release fence has fired.
    bool lent = false;
    // It has come back, and must stay as it is remembered (SB-10).
    bool sealed = false;

private:
    size_t sampleStep() const;
    std::vector<uint8_t> samples() const;

    size_t size_;
    UniqueFd memory_;
    Mapping mapping_;
    struct {
        native_handle_t header;
        int fds[2];
    } handle_;
    buffer_handle_t pointer_ = &handle_.header;
    std::vector<uint8_t> remembered_;
};

struct HostStreamSpec {
    int format = kYuv;
    Size size;
    int type = CAMERA3_STREAM_OUTPUT;
    int rotation = CAMERA3_STREAM_ROTATION_0;

    std::string toString() const;
};

struct HostStream {
    HostStream(const HostStreamSpec &spec, const Traits &traits);

    // How many buffers the module may hold, within reason.
    size_t depth() const { return std::clamp<size_t>(raw.max_buffers, 1, 16); }
    void allocateAll();
    // The buffers are used round-robin, so a check can still look at the pixels of the latest few frames.
    HostBuffer &nextFree();

    HostStreamSpec spec;
    camera3_stream_t raw{};
    size_t bufferSize;
    std::deque<HostBuffer> buffers;
    size_t nextIndex = 0;
};

} // namespace camera3::compliance
