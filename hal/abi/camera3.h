// A camera3 device: streams, requests, results and messages. docs/contract.md has the rules.
#pragma once

#include "hal/abi/camera_module.h"

extern "C" {

struct camera3_stream_t {
    int stream_type;
    uint32_t width;
    uint32_t height;
    int format;
    uint32_t usage;
    uint32_t max_buffers;
    void *priv;
    int data_space;
    int rotation;
    const char *physical_camera_id;
    void *reserved[6];
};

struct camera3_stream_configuration_t {
    uint32_t num_streams;
    camera3_stream_t **streams;
    uint32_t operation_mode;
    const camera_metadata_t *session_parameters;
};

struct camera3_stream_buffer_t {
    camera3_stream_t *stream;
    buffer_handle_t *buffer;
    int status;
    int acquire_fence;
    int release_fence;
};

struct camera3_stream_buffer_set_t {
    camera3_stream_t *stream;
    uint32_t num_buffers;
    buffer_handle_t **buffers;
};

struct camera3_capture_request_t {
    uint32_t frame_number;
    const camera_metadata_t *settings;
    camera3_stream_buffer_t *input_buffer;
    uint32_t num_output_buffers;
    const camera3_stream_buffer_t *output_buffers;
    uint32_t num_physcam_settings;
    const char **physcam_id;
    const camera_metadata_t **physcam_settings;
};

struct camera3_capture_result_t {
    uint32_t frame_number;
    const camera_metadata_t *result;
    uint32_t num_output_buffers;
    const camera3_stream_buffer_t *output_buffers;
    const camera3_stream_buffer_t *input_buffer;
    uint32_t partial_result;
    uint32_t num_physcam_metadata;
    const char **physcam_ids;
    const camera_metadata_t **physcam_metadata;
};

struct camera3_error_msg_t {
    uint32_t frame_number;
    camera3_stream_t *error_stream;
    int error_code;
};

struct camera3_shutter_msg_t {
    uint32_t frame_number;
    uint64_t timestamp;
};

struct camera3_notify_msg_t {
    int type;
    union {
        camera3_error_msg_t error;
        camera3_shutter_msg_t shutter;
        uint8_t generic[32];
    } message;
};

struct camera3_buffer_request_t {
    camera3_stream_t *stream;
    uint32_t num_buffers_requested;
};

struct camera3_stream_buffer_ret_t {
    camera3_stream_t *stream;
    int status;
    uint32_t num_output_buffers;
    camera3_stream_buffer_t *output_buffers;
};

struct camera3_callback_ops_t {
    void (*process_capture_result)(const camera3_callback_ops_t *self,
                                   const camera3_capture_result_t *result);
    void (*notify)(const camera3_callback_ops_t *self, const camera3_notify_msg_t *message);
    int (*request_stream_buffers)(const camera3_callback_ops_t *self, uint32_t count,
                                  const camera3_buffer_request_t *requests, uint32_t *returnedCount,
                                  camera3_stream_buffer_ret_t *returned);
    void (*return_stream_buffers)(const camera3_callback_ops_t *self, uint32_t count,
                                  const camera3_stream_buffer_t *const *buffers);
};

struct camera3_device_t;
struct vendor_tag_query_ops_t;

struct camera3_device_ops_t {
    int (*initialize)(const camera3_device_t *device, const camera3_callback_ops_t *callbacks);
    int (*configure_streams)(const camera3_device_t *device, camera3_stream_configuration_t *streams);
    int (*register_stream_buffers)(const camera3_device_t *device,
                                   const camera3_stream_buffer_set_t *buffers);
    const camera_metadata_t *(*construct_default_request_settings)(const camera3_device_t *device, int type);
    int (*process_capture_request)(const camera3_device_t *device, camera3_capture_request_t *request);
    void (*get_metadata_vendor_tag_ops)(const camera3_device_t *device, vendor_tag_query_ops_t *ops);
    void (*dump)(const camera3_device_t *device, int fd);
    int (*flush)(const camera3_device_t *device);
    void (*signal_stream_flush)(const camera3_device_t *device, uint32_t count,
                                const camera3_stream_t *const *streams);
    int (*is_reconfiguration_required)(const camera3_device_t *device, const camera_metadata_t *before,
                                       const camera_metadata_t *after);
    void *reserved[6];
};

struct camera3_device_t {
    hw_device_t common;
    camera3_device_ops_t *ops;
    void *priv;
};

// The last bytes of a BLOB buffer (JPEG-2).
struct camera3_jpeg_blob_t {
    uint16_t jpeg_blob_id;
    uint32_t jpeg_size;
};

} // extern "C"

inline constexpr uint16_t CAMERA3_JPEG_BLOB_ID = 0xFF;

enum : int {
    CAMERA3_STREAM_OUTPUT = 0,
    CAMERA3_STREAM_INPUT = 1,
    CAMERA3_STREAM_BIDIRECTIONAL = 2,
};

enum : int {
    CAMERA3_STREAM_ROTATION_0 = 0,
    CAMERA3_STREAM_ROTATION_90 = 1,
    CAMERA3_STREAM_ROTATION_180 = 2,
    CAMERA3_STREAM_ROTATION_270 = 3,
};

enum : uint32_t {
    CAMERA3_STREAM_CONFIGURATION_NORMAL_MODE = 0,
    CAMERA3_STREAM_CONFIGURATION_CONSTRAINED_HIGH_SPEED_MODE = 1,
};

enum : int {
    CAMERA3_BUFFER_STATUS_OK = 0,
    CAMERA3_BUFFER_STATUS_ERROR = 1,
};

enum : int {
    CAMERA3_MSG_ERROR = 1,
    CAMERA3_MSG_SHUTTER = 2,
};

enum : int {
    CAMERA3_MSG_ERROR_DEVICE = 1,
    CAMERA3_MSG_ERROR_REQUEST = 2,
    CAMERA3_MSG_ERROR_RESULT = 3,
    CAMERA3_MSG_ERROR_BUFFER = 4,
};

enum : int {
    CAMERA3_BUF_REQ_OK = 0,
    CAMERA3_BUF_REQ_FAILED_PARTIAL = 1,
    CAMERA3_BUF_REQ_FAILED_CONFIGURING = 2,
    CAMERA3_BUF_REQ_FAILED_ILLEGAL_ARGUMENTS = 3,
    CAMERA3_BUF_REQ_FAILED_UNKNOWN = 4,
};

enum : int {
    CAMERA3_TEMPLATE_PREVIEW = 1,
    CAMERA3_TEMPLATE_STILL_CAPTURE = 2,
    CAMERA3_TEMPLATE_VIDEO_RECORD = 3,
    CAMERA3_TEMPLATE_VIDEO_SNAPSHOT = 4,
    CAMERA3_TEMPLATE_ZERO_SHUTTER_LAG = 5,
    CAMERA3_TEMPLATE_MANUAL = 6,
    CAMERA3_TEMPLATE_COUNT = 7,
};
