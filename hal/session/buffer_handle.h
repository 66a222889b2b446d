// Native handles for memory that the host allocates.
#pragma once

#include <optional>
#include <span>

#include "hal/abi/extension.h"
#include "hal/base/memory.h"
#include "hal/base/pixel_format.h"

namespace camera3 {

// It owns neither the fd nor the memory. Modules tell buffers apart by its address, so it never moves.
class BufferHandle {
public:
    // The kind that any module may take: one fd, planes tightly packed.
    explicit BufferHandle(int fd);
    // For our module: memory that is mapped already, with any strides. The fd may be -1.
    BufferHandle(uint8_t *address, const FrameLayout &layout, int fd, bool isDmaBuf,
                 camera3_laid_out_loan_t *loan = nullptr, bool takesAnyLayout = false);
    BufferHandle(const BufferHandle &) = delete;
    BufferHandle &operator=(const BufferHandle &) = delete;

    buffer_handle_t *get() { return &pointer_; }

private:
    struct {
        native_handle_t header;
        int data[1 + sizeof(camera3_handle_ints_t) / sizeof(int)];
    } handle_{};
    buffer_handle_t pointer_ = &handle_.header;
};

// Shared memory with a plain handle, for frames that only the module looks at.
class PlainBuffer {
public:
    // Our own module needs no importable memory, which costs its pages whether or not they are written.
    explicit PlainBuffer(size_t size, bool importable = false)
        : fd_(importable ? createImportableMemory(size) : createSharedMemory(size)), handle_(fd_.get())
    {
    }

    int fd() const { return fd_.get(); }
    buffer_handle_t *handle() { return handle_.get(); }

private:
    UniqueFd fd_;
    BufferHandle handle_;
};

// Room for any JPEG of this size that our module writes, with its trailer.
size_t jpegBufferSize(Size size);

// The length of the image in a BLOB buffer; nothing if the trailer is not as JPEG-2 says.
std::optional<size_t> jpegLength(std::span<const uint8_t> buffer);

} // namespace camera3
