// The loadable-module conventions and buffer vocabulary that camera3 builds on.
#pragma once

#include <cstddef>
#include <cstdint>

extern "C" {

struct hw_module_t;

struct hw_device_t {
    uint32_t tag;
    uint32_t version;
    hw_module_t *module;
    uintptr_t reserved[12];
    int (*close)(hw_device_t *device);
};

struct hw_module_methods_t {
    int (*open)(const hw_module_t *module, const char *id, hw_device_t **device);
};

struct hw_module_t {
    uint32_t tag;
    uint16_t module_api_version;
    uint16_t hal_api_version;
    const char *id;
    const char *name;
    const char *author;
    hw_module_methods_t *methods;
    void *dso;
    uintptr_t reserved[25];
};

// In memory, numFds descriptors and then numInts integers follow this header (SB-12).
struct native_handle_t {
    int version;
    int numFds;
    int numInts;
};

using buffer_handle_t = const native_handle_t *;

} // extern "C"

inline const int *nativeHandleData(buffer_handle_t handle)
{
    return reinterpret_cast<const int *>(handle + 1);
}

inline constexpr char HAL_MODULE_INFO_SYM_AS_STR[] = "HMI";
inline constexpr uint32_t HARDWARE_MODULE_TAG = 0x48574D54;
inline constexpr uint32_t HARDWARE_DEVICE_TAG = 0x48574454;
inline constexpr uint16_t HARDWARE_HAL_API_VERSION = 0x100;
inline constexpr int NATIVE_HANDLE_MAX_FDS = 1024;
inline constexpr int NATIVE_HANDLE_MAX_INTS = 1024;

enum : int {
    HAL_PIXEL_FORMAT_RGBA_8888 = 0x1,
    HAL_PIXEL_FORMAT_RGBX_8888 = 0x2,
    HAL_PIXEL_FORMAT_RGB_888 = 0x3,
    HAL_PIXEL_FORMAT_BGRA_8888 = 0x5,
    HAL_PIXEL_FORMAT_YCRCB_420_SP = 0x11,
    HAL_PIXEL_FORMAT_YCBCR_422_I = 0x14,
    HAL_PIXEL_FORMAT_RAW16 = 0x20,
    HAL_PIXEL_FORMAT_BLOB = 0x21,
    HAL_PIXEL_FORMAT_IMPLEMENTATION_DEFINED = 0x22,
    HAL_PIXEL_FORMAT_YCBCR_420_888 = 0x23,
    HAL_PIXEL_FORMAT_RAW_OPAQUE = 0x24,
    HAL_PIXEL_FORMAT_RAW10 = 0x25,
    HAL_PIXEL_FORMAT_RAW12 = 0x26,
    HAL_PIXEL_FORMAT_Y8 = 0x20203859,
    HAL_PIXEL_FORMAT_Y16 = 0x20363159,
    HAL_PIXEL_FORMAT_YV12 = 0x32315659,
};

enum : int {
    HAL_DATASPACE_UNKNOWN = 0x0,
    HAL_DATASPACE_ARBITRARY = 0x1,
    HAL_DATASPACE_STANDARD_MASK = 0x3F0000,
    HAL_DATASPACE_STANDARD_BT709 = 0x10000,
    HAL_DATASPACE_STANDARD_BT601_625 = 0x20000,
    HAL_DATASPACE_STANDARD_BT601_625_UNADJUSTED = 0x30000,
    HAL_DATASPACE_STANDARD_BT601_525 = 0x40000,
    HAL_DATASPACE_STANDARD_BT601_525_UNADJUSTED = 0x50000,
    HAL_DATASPACE_STANDARD_BT2020 = 0x60000,
    HAL_DATASPACE_TRANSFER_MASK = 0x7C00000,
    HAL_DATASPACE_TRANSFER_SRGB = 0x800000,
    HAL_DATASPACE_TRANSFER_SMPTE_170M = 0xC00000,
    HAL_DATASPACE_RANGE_MASK = 0x38000000,
    HAL_DATASPACE_RANGE_FULL = 0x8000000,
    HAL_DATASPACE_RANGE_LIMITED = 0x10000000,
    HAL_DATASPACE_SRGB = 0x201,
    HAL_DATASPACE_V0_SRGB = 0x8810000,
    HAL_DATASPACE_JFIF = 0x101,
    HAL_DATASPACE_V0_JFIF = 0x8C20000,
    HAL_DATASPACE_BT601_625 = 0x102,
    HAL_DATASPACE_V0_BT601_625 = 0x10C20000,
    HAL_DATASPACE_BT601_525 = 0x103,
    HAL_DATASPACE_V0_BT601_525 = 0x10C40000,
    HAL_DATASPACE_BT709 = 0x104,
    HAL_DATASPACE_V0_BT709 = 0x10C10000,
    HAL_DATASPACE_DEPTH = 0x1000,
};

enum : uint32_t {
    GRALLOC_USAGE_SW_READ_OFTEN = 0x3,
    GRALLOC_USAGE_SW_READ_MASK = 0xF,
    GRALLOC_USAGE_SW_WRITE_OFTEN = 0x30,
    GRALLOC_USAGE_SW_WRITE_MASK = 0xF0,
    GRALLOC_USAGE_HW_TEXTURE = 0x100,
    GRALLOC_USAGE_HW_COMPOSER = 0x800,
    GRALLOC_USAGE_PROTECTED = 0x4000,
    GRALLOC_USAGE_HW_VIDEO_ENCODER = 0x10000,
    GRALLOC_USAGE_HW_CAMERA_WRITE = 0x20000,
    GRALLOC_USAGE_HW_CAMERA_READ = 0x40000,
    GRALLOC_USAGE_HW_CAMERA_ZSL = 0x60000,
    GRALLOC_USAGE_HW_CAMERA_MASK = 0x60000,
};
