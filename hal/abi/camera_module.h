// A camera module: the list of cameras, their static metadata, hot-plug and vendor tags.
#pragma once

#include "hal/abi/hardware.h"

extern "C" {

// Opaque here; hal/metadata knows the packed format.
struct camera_metadata_t;

struct camera_metadata_rational_t {
    int32_t numerator;
    int32_t denominator;
};

struct camera_info_t {
    int facing;
    int orientation;
    uint32_t device_version;
    const camera_metadata_t *static_camera_characteristics;
    int resource_cost;
    char **conflicting_devices;
    size_t conflicting_devices_length;
};

struct camera_module_callbacks_t {
    void (*camera_device_status_change)(const camera_module_callbacks_t *self, int id, int status);
    void (*torch_mode_status_change)(const camera_module_callbacks_t *self, const char *id, int status);
};

struct camera_stream_t {
    int stream_type;
    uint32_t width;
    uint32_t height;
    int format;
    uint32_t usage;
    int data_space;
    int rotation;
    const char *physical_camera_id;
};

struct camera_stream_combination_t {
    uint32_t num_streams;
    camera_stream_t *streams;
    uint32_t operation_mode;
};

struct vendor_tag_ops_t {
    int (*get_tag_count)(const vendor_tag_ops_t *self);
    void (*get_all_tags)(const vendor_tag_ops_t *self, uint32_t *tags);
    const char *(*get_section_name)(const vendor_tag_ops_t *self, uint32_t tag);
    const char *(*get_tag_name)(const vendor_tag_ops_t *self, uint32_t tag);
    int (*get_tag_type)(const vendor_tag_ops_t *self, uint32_t tag);
    void *reserved[8];
};

struct camera_module_t {
    hw_module_t common;
    int (*get_number_of_cameras)();
    int (*get_camera_info)(int id, camera_info_t *info);
    int (*set_callbacks)(const camera_module_callbacks_t *callbacks);
    void (*get_vendor_tag_ops)(vendor_tag_ops_t *ops);
    int (*open_legacy)(const hw_module_t *module, const char *id, uint32_t version, hw_device_t **device);
    int (*set_torch_mode)(const char *id, bool enabled);
    int (*init)();
    int (*get_physical_camera_info)(int id, camera_metadata_t **characteristics);
    int (*is_stream_combination_supported)(int id, const camera_stream_combination_t *streams);
    void (*notify_device_state_change)(uint64_t state);
    void *reserved[2];
};

} // extern "C"

inline constexpr char CAMERA_HARDWARE_MODULE_ID[] = "camera";

enum : uint16_t {
    CAMERA_MODULE_API_VERSION_1_0 = 0x100,
    CAMERA_MODULE_API_VERSION_2_0 = 0x200,
    CAMERA_MODULE_API_VERSION_2_1 = 0x201,
    CAMERA_MODULE_API_VERSION_2_2 = 0x202,
    CAMERA_MODULE_API_VERSION_2_3 = 0x203,
    CAMERA_MODULE_API_VERSION_2_4 = 0x204,
    CAMERA_MODULE_API_VERSION_2_5 = 0x205,
};

enum : uint32_t {
    CAMERA_DEVICE_API_VERSION_1_0 = 0x100,
    CAMERA_DEVICE_API_VERSION_2_0 = 0x200,
    CAMERA_DEVICE_API_VERSION_2_1 = 0x201,
    CAMERA_DEVICE_API_VERSION_3_0 = 0x300,
    CAMERA_DEVICE_API_VERSION_3_1 = 0x301,
    CAMERA_DEVICE_API_VERSION_3_2 = 0x302,
    CAMERA_DEVICE_API_VERSION_3_3 = 0x303,
    CAMERA_DEVICE_API_VERSION_3_4 = 0x304,
    CAMERA_DEVICE_API_VERSION_3_5 = 0x305,
    CAMERA_DEVICE_API_VERSION_3_6 = 0x306,
};

enum : int {
    CAMERA_FACING_BACK = 0,
    CAMERA_FACING_FRONT = 1,
    CAMERA_FACING_EXTERNAL = 2,
};

enum : int {
    CAMERA_DEVICE_STATUS_NOT_PRESENT = 0,
    CAMERA_DEVICE_STATUS_PRESENT = 1,
    CAMERA_DEVICE_STATUS_ENUMERATING = 2,
};

enum : int {
    TORCH_MODE_STATUS_NOT_AVAILABLE = 0,
    TORCH_MODE_STATUS_AVAILABLE_OFF = 1,
    TORCH_MODE_STATUS_AVAILABLE_ON = 2,
};
