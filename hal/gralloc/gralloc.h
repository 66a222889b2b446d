// The binary interface of a version 0 gralloc, through which modules allocate and map buffers.
#pragma once

#include "hal/abi/hardware.h"

extern "C" {

struct android_ycbcr {
    void *y;
    void *cb;
    void *cr;
    size_t ystride;
    size_t cstride;
    size_t chroma_step;
    uint32_t reserved[8];
};

struct gralloc_module_t {
    using Self = const gralloc_module_t *;

    hw_module_t common;
    int (*registerBuffer)(Self, buffer_handle_t);
    int (*unregisterBuffer)(Self, buffer_handle_t);
    int (*lock)(Self, buffer_handle_t, int usage, int x, int y, int width, int height, void **address);
    int (*unlock)(Self, buffer_handle_t);
    int (*perform)(Self, int operation, ...);
    int (*lock_ycbcr)(Self, buffer_handle_t, int usage, int x, int y, int width, int height, android_ycbcr *);
    int (*lockAsync)(Self, buffer_handle_t, int usage, int x, int y, int width, int height, void **address,
                     int fence);
    int (*unlockAsync)(Self, buffer_handle_t, int *fence);
    int (*lockAsync_ycbcr)(Self, buffer_handle_t, int usage, int x, int y, int width, int height,
                           android_ycbcr *, int fence);
    int (*getTransportSize)(Self, buffer_handle_t, uint32_t *fds, uint32_t *ints);
    int (*validateBufferSize)(Self, buffer_handle_t, uint32_t width, uint32_t height, int format, int usage,
                              uint32_t stride);
    void *reserved_proc[1];
};

struct alloc_device_t {
    hw_device_t common;
    // The stride is in pixels.
    int (*alloc)(alloc_device_t *, int width, int height, int format, int usage, buffer_handle_t *,
                 int *stride);
    int (*free)(alloc_device_t *, buffer_handle_t);
    void (*dump)(alloc_device_t *, char *text, int capacity);
    void *reserved_proc[7];
};

[[gnu::visibility("default")]] int hw_get_module(const char *id, const hw_module_t **module);

} // extern "C"

inline constexpr char GRALLOC_HARDWARE_MODULE_ID[] = "gralloc";
inline constexpr char GRALLOC_HARDWARE_GPU0[] = "gpu0";
inline constexpr uint16_t GRALLOC_MODULE_API_VERSION_0_3 = 0x3;
inline constexpr uint32_t GRALLOC_DEVICE_API_VERSION_0_1 = 0x1;

#if UINTPTR_MAX == UINT64_MAX
static_assert(offsetof(android_ycbcr, cb) == 8 && offsetof(android_ycbcr, cr) == 16);
static_assert(offsetof(android_ycbcr, ystride) == 24 && offsetof(android_ycbcr, cstride) == 32);
static_assert(offsetof(android_ycbcr, chroma_step) == 40 && sizeof(android_ycbcr) == 80);

static_assert(offsetof(gralloc_module_t, registerBuffer) == 248);
static_assert(offsetof(gralloc_module_t, unregisterBuffer) == 256);
static_assert(offsetof(gralloc_module_t, lock) == 264);
static_assert(offsetof(gralloc_module_t, unlock) == 272);
static_assert(offsetof(gralloc_module_t, perform) == 280);
static_assert(offsetof(gralloc_module_t, lock_ycbcr) == 288);
static_assert(offsetof(gralloc_module_t, lockAsync) == 296);
static_assert(offsetof(gralloc_module_t, unlockAsync) == 304);
static_assert(offsetof(gralloc_module_t, lockAsync_ycbcr) == 312);
static_assert(offsetof(gralloc_module_t, getTransportSize) == 320);
static_assert(offsetof(gralloc_module_t, validateBufferSize) == 328);
static_assert(sizeof(gralloc_module_t) == 344);

static_assert(offsetof(alloc_device_t, alloc) == 120 && offsetof(alloc_device_t, free) == 128);
static_assert(offsetof(alloc_device_t, dump) == 136 && sizeof(alloc_device_t) == 200);
#endif
