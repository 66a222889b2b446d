#pragma once

#include <span>
#include <vector>

#include "hal/abi/camera3.h"
#include "hal/gralloc/gralloc.h"
#include "tests/modules/switches.h"

namespace test_module {

// Draws the scene into buffers.
class Painter {
public:
    explicit Painter(const Switches &switches) : switches_(switches) {}
    Painter(const Painter &) = delete;
    Painter &operator=(const Painter &) = delete;
    ~Painter();

    // False if there is no gralloc that works.
    bool openGralloc();
    bool accepts(const camera3_stream_buffer_t &buffer) const;
    void draw(const camera3_stream_buffer_t &buffer, camera3::Rect region, uint8_t topLeft) const;

private:
    void copyThroughGralloc(const camera3_stream_buffer_t &buffer, std::span<const uint8_t> nv12) const;
    void storeJpeg(std::span<const uint8_t> jpeg, std::span<uint8_t> out) const;

    const Switches &switches_;
    const gralloc_module_t *gralloc_ = nullptr;
    alloc_device_t *allocator_ = nullptr;
};

uint8_t firstByte(const camera3_stream_buffer_t &buffer);

} // namespace test_module
