// Pins the binary layouts that other hosts and modules rely on, as they are on 64-bit Linux.
#include "hal/abi/camera3.h"

#if UINTPTR_MAX == UINT64_MAX

#define PIN(type, field, offset) static_assert(offsetof(type, field) == (offset))

PIN(hw_module_t, module_api_version, 4);
PIN(hw_module_t, hal_api_version, 6);
PIN(hw_module_t, id, 8);
PIN(hw_module_t, name, 16);
PIN(hw_module_t, author, 24);
PIN(hw_module_t, methods, 32);
PIN(hw_module_t, dso, 40);
PIN(hw_module_t, reserved, 48);
static_assert(sizeof(hw_module_t) == 248);

static_assert(sizeof(hw_module_methods_t) == 8);

PIN(hw_device_t, version, 4);
PIN(hw_device_t, module, 8);
PIN(hw_device_t, reserved, 16);
PIN(hw_device_t, close, 112);
static_assert(sizeof(hw_device_t) == 120);

PIN(native_handle_t, numFds, 4);
PIN(native_handle_t, numInts, 8);
static_assert(sizeof(native_handle_t) == 12);

PIN(camera_module_t, get_number_of_cameras, 248);
PIN(camera_module_t, get_camera_info, 256);
PIN(camera_module_t, set_callbacks, 264);
PIN(camera_module_t, get_vendor_tag_ops, 272);
PIN(camera_module_t, open_legacy, 280);
PIN(camera_module_t, set_torch_mode, 288);
PIN(camera_module_t, init, 296);
PIN(camera_module_t, get_physical_camera_info, 304);
PIN(camera_module_t, is_stream_combination_supported, 312);
PIN(camera_module_t, notify_device_state_change, 320);
PIN(camera_module_t, reserved, 328);
static_assert(sizeof(camera_module_t) == 344);

PIN(camera_info_t, orientation, 4);
PIN(camera_info_t, device_version, 8);
PIN(camera_info_t, static_camera_characteristics, 16);
PIN(camera_info_t, resource_cost, 24);
PIN(camera_info_t, conflicting_devices, 32);
PIN(camera_info_t, conflicting_devices_length, 40);
static_assert(sizeof(camera_info_t) == 48);

PIN(camera_module_callbacks_t, torch_mode_status_change, 8);
static_assert(sizeof(camera_module_callbacks_t) == 16);

PIN(camera_stream_t, width, 4);
PIN(camera_stream_t, height, 8);
PIN(camera_stream_t, format, 12);
PIN(camera_stream_t, usage, 16);
PIN(camera_stream_t, data_space, 20);
PIN(camera_stream_t, rotation, 24);
PIN(camera_stream_t, physical_camera_id, 32);
static_assert(sizeof(camera_stream_t) == 40);

PIN(camera_stream_combination_t, streams, 8);
PIN(camera_stream_combination_t, operation_mode, 16);
static_assert(sizeof(camera_stream_combination_t) == 24);

PIN(vendor_tag_ops_t, get_all_tags, 8);
PIN(vendor_tag_ops_t, get_section_name, 16);
PIN(vendor_tag_ops_t, get_tag_name, 24);
PIN(vendor_tag_ops_t, get_tag_type, 32);
PIN(vendor_tag_ops_t, reserved, 40);
static_assert(sizeof(vendor_tag_ops_t) == 104);

PIN(camera3_device_t, ops, 120);
PIN(camera3_device_t, priv, 128);
static_assert(sizeof(camera3_device_t) == 136);

PIN(camera3_device_ops_t, configure_streams, 8);
PIN(camera3_device_ops_t, register_stream_buffers, 16);
PIN(camera3_device_ops_t, construct_default_request_settings, 24);
PIN(camera3_device_ops_t, process_capture_request, 32);
PIN(camera3_device_ops_t, get_metadata_vendor_tag_ops, 40);
PIN(camera3_device_ops_t, dump, 48);
PIN(camera3_device_ops_t, flush, 56);
PIN(camera3_device_ops_t, signal_stream_flush, 64);
PIN(camera3_device_ops_t, is_reconfiguration_required, 72);
PIN(camera3_device_ops_t, reserved, 80);
static_assert(sizeof(camera3_device_ops_t) == 128);

PIN(camera3_callback_ops_t, notify, 8);
PIN(camera3_callback_ops_t, request_stream_buffers, 16);
PIN(camera3_callback_ops_t, return_stream_buffers, 24);
static_assert(sizeof(camera3_callback_ops_t) == 32);

PIN(camera3_stream_t, width, 4);
PIN(camera3_stream_t, height, 8);
PIN(camera3_stream_t, format, 12);
PIN(camera3_stream_t, usage, 16);
PIN(camera3_stream_t, max_buffers, 20);
PIN(camera3_stream_t, priv, 24);
PIN(camera3_stream_t, data_space, 32);
PIN(camera3_stream_t, rotation, 36);
PIN(camera3_stream_t, physical_camera_id, 40);
PIN(camera3_stream_t, reserved, 48);
static_assert(sizeof(camera3_stream_t) == 96);

PIN(camera3_stream_configuration_t, streams, 8);
PIN(camera3_stream_configuration_t, operation_mode, 16);
PIN(camera3_stream_configuration_t, session_parameters, 24);
static_assert(sizeof(camera3_stream_configuration_t) == 32);

PIN(camera3_stream_buffer_t, buffer, 8);
PIN(camera3_stream_buffer_t, status, 16);
PIN(camera3_stream_buffer_t, acquire_fence, 20);
PIN(camera3_stream_buffer_t, release_fence, 24);
static_assert(sizeof(camera3_stream_buffer_t) == 32);

PIN(camera3_stream_buffer_set_t, num_buffers, 8);
PIN(camera3_stream_buffer_set_t, buffers, 16);
static_assert(sizeof(camera3_stream_buffer_set_t) == 24);

PIN(camera3_capture_request_t, settings, 8);
PIN(camera3_capture_request_t, input_buffer, 16);
PIN(camera3_capture_request_t, num_output_buffers, 24);
PIN(camera3_capture_request_t, output_buffers, 32);
PIN(camera3_capture_request_t, num_physcam_settings, 40);
PIN(camera3_capture_request_t, physcam_id, 48);
PIN(camera3_capture_request_t, physcam_settings, 56);
static_assert(sizeof(camera3_capture_request_t) == 64);

PIN(camera3_capture_result_t, result, 8);
PIN(camera3_capture_result_t, num_output_buffers, 16);
PIN(camera3_capture_result_t, output_buffers, 24);
PIN(camera3_capture_result_t, input_buffer, 32);
PIN(camera3_capture_result_t, partial_result, 40);
PIN(camera3_capture_result_t, num_physcam_metadata, 44);
PIN(camera3_capture_result_t, physcam_ids, 48);
PIN(camera3_capture_result_t, physcam_metadata, 56);
static_assert(sizeof(camera3_capture_result_t) == 64);

PIN(camera3_error_msg_t, error_stream, 8);
PIN(camera3_error_msg_t, error_code, 16);
static_assert(sizeof(camera3_error_msg_t) == 24);

PIN(camera3_shutter_msg_t, timestamp, 8);
static_assert(sizeof(camera3_shutter_msg_t) == 16);

PIN(camera3_notify_msg_t, message, 8);
static_assert(sizeof(camera3_notify_msg_t) == 40);

PIN(camera3_buffer_request_t, num_buffers_requested, 8);
static_assert(sizeof(camera3_buffer_request_t) == 16);

PIN(camera3_stream_buffer_ret_t, status, 8);
PIN(camera3_stream_buffer_ret_t, num_output_buffers, 12);
PIN(camera3_stream_buffer_ret_t, output_buffers, 16);
static_assert(sizeof(camera3_stream_buffer_ret_t) == 24);

PIN(camera3_jpeg_blob_t, jpeg_size, 4);
static_assert(sizeof(camera3_jpeg_blob_t) == 8);

PIN(camera_metadata_rational_t, denominator, 4);
static_assert(sizeof(camera_metadata_rational_t) == 8);

#endif
