// The memory that clients read frames from, and the one copy or decode that puts them there.
#pragma once

#include <atomic>

#include "hal/base/clock.h"
#include "hal/base/memory.h"
#include "hal/image/converter.h"
#include "hal/sensor/shared/protocol.h"

namespace camera3 {
class JpegDecoder;
}

namespace camera3::server {

// A memfd that nothing but our own mapping can write, and that nobody can resize.
class SealedMemory {
public:
    SealedMemory(uint64_t number, size_t size);

    uint64_t number() const { return number_; }
    int fd() const { return fd_.get(); }
    std::span<uint8_t> bytes() const { return mapping_.bytes(); }

private:
    uint64_t number_;
    UniqueFd fd_;
    Mapping mapping_;
};

// The store takes the memory back when the last copy of this pointer is dropped, on any thread.
using MemoryLoan = std::shared_ptr<const SealedMemory>;

struct StoredFrame {
    MemoryLoan memory;
    shared::Pixels pixels;
};

enum class Decoding { None, ToItsOwnPlanes, ToNv12 };

// It grows to as many memories as are lent at once, and frees those that lie idle.
class FrameStore {
public:
    FrameStore();
    ~FrameStore();

    // In its own format, or converted to another.
    StoredFrame storeRaw(const ImageView &image, PixelFormat format);
    // One that cannot be decoded here is stored without its pixels, and each client tries for itself.
    StoredFrame storeJpeg(const ImageView &image, Decoding decoding);
    // For the memory of a client that has left, which may still read it and can no longer release it.
    void neverReuse(const MemoryLoan &memory);
    void clear() { slots_.clear(); }

private:
    struct Slot {
        Slot(uint64_t number, size_t size) : memory(number, size) {}

        const SealedMemory memory;
        std::atomic<bool> isLent = false;
        Clock::time_point lastUsed;
    };

    MemoryLoan take(size_t bytes);
    StoredFrame copyJpeg(const ImageView &image, size_t offset);
    std::optional<StoredFrame> storeDecoded(const ImageView &image, Decoding decoding);

    // A slot that is dropped from here while it is lent lives until its loan ends.
    std::vector<std::shared_ptr<Slot>> slots_;
    uint64_t memoryCount_ = 0;
    Converter converter_;
    std::unique_ptr<JpegDecoder> decoder_;
};

} // namespace camera3::server
