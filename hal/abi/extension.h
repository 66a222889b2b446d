// What our module adds to camera3. Other modules have none of it; vendor tags carry the rest.
#pragma once

#include "hal/abi/camera3.h"

// Stream formats, from the range that Android leaves to vendors.
enum : int {
    CAMERA3_PIXEL_FORMAT_I420 = 0x100,
    CAMERA3_PIXEL_FORMAT_BGR_888 = 0x101,
    // An 8-bit mosaic. Deeper ones are RAW16, with the value in the low bits.
    CAMERA3_PIXEL_FORMAT_RAW8 = 0x102,
    // A BLOB for video: no EXIF, and the sensor's own JPEG where that fits the stream.
    CAMERA3_PIXEL_FORMAT_MOTION_JPEG = 0x103,
    CAMERA3_PIXEL_FORMAT_UYVY = 0x104,
    // BGRA_8888 may keep whatever a sensor has put in the fourth byte.
    CAMERA3_PIXEL_FORMAT_OPAQUE_BGRA = 0x105,
    // As GStreamer names them. Android's own numbers for some of these would imply its rules for strides.
    CAMERA3_PIXEL_FORMAT_YV12 = 0x106,
    CAMERA3_PIXEL_FORMAT_Y42B = 0x107,
    CAMERA3_PIXEL_FORMAT_Y444 = 0x108,
    CAMERA3_PIXEL_FORMAT_YVYU = 0x109,
    CAMERA3_PIXEL_FORMAT_VYUY = 0x10a,
    CAMERA3_PIXEL_FORMAT_NV16 = 0x10b,
    CAMERA3_PIXEL_FORMAT_NV61 = 0x10c,
    CAMERA3_PIXEL_FORMAT_NV24 = 0x10d,
    CAMERA3_PIXEL_FORMAT_RGB16 = 0x10e,
    // The sensor's own H.264: one access unit, with the trailer of a BLOB.
    CAMERA3_PIXEL_FORMAT_H264 = 0x10f,
    // GStreamer's RGBP and BGRP: a plane for each colour.
    CAMERA3_PIXEL_FORMAT_RGB_PLANAR = 0x110,
    CAMERA3_PIXEL_FORMAT_BGR_PLANAR = 0x111,
};

enum : int {
    // Explains the failing call, or the ERROR_DEVICE, that follows it.
    CAMERA3_EVENT_ERROR = 1,
    CAMERA3_EVENT_WARNING = 2,
    // A replay has no frame for frame_number; that request and all later ones end in ERROR_REQUEST.
    CAMERA3_EVENT_END = 3,
    // The camera is gone and the device waits for it; requests stay pending until it is back.
    CAMERA3_EVENT_CAMERA_LOST = 4,
    CAMERA3_EVENT_CAMERA_BACK = 5,
    // Explains the buffer errors of frame_number that follow it.
    CAMERA3_EVENT_DAMAGE = 6,
    // An input has found a signal. The streams go on as they are, until the host configures others.
    CAMERA3_EVENT_SIGNAL = 7,
    // The sensor has had gstcamera3.request.extraWrites up to the number that is in frame_number.
    CAMERA3_EVENT_EXTRA_WRITTEN = 8,
};

inline constexpr int CAMERA3_HANDLE_MAGIC = 0x63336831;
inline constexpr uint32_t CAMERA3_HANDLE_DMABUF = 1;
// The handle's loan is the start of a camera3_laid_out_loan_t.
inline constexpr uint32_t CAMERA3_HANDLE_ANY_LAYOUT = 2;

extern "C" {

// The driver's own buffer, which the device may lend instead of writing the same bytes into the host's. The
// host empties the record before it submits the buffer. If release is set once the buffer is back, whatever
// its status, the host must call it once, from any thread and at any time, even after the device is closed.
struct camera3_frame_loan_t {
    // Read-only, in the layout of the host's buffer. A JPEG has no trailer: size is its length.
    const uint8_t *data;
    size_t size;
    // The same memory. The device closes it.
    int dmabuf;
    void *token;
    void (*release)(void *token);
};

// A loan whose planes may lie anywhere in its data, and have any strides.
struct camera3_laid_out_loan_t {
    camera3_frame_loan_t loan;
    size_t offsets[3];
    size_t strides[3];
};

// The integers of a handle that states its own layout. They follow one fd, or none if address is set.
struct camera3_handle_ints_t {
    int magic;
    uint32_t flags;
    // Bytes from the start of the fd, or from the address, to the end of the buffer.
    uint32_t size;
    uint32_t offsets[3];
    uint32_t strides[3];
    // Where process pid has the memory mapped for writing, low half first; 0 if the device is to map it.
    uint32_t address[2];
    int pid;
    // Where process pid has a camera3_frame_loan_t for this buffer, low half first; 0 if it takes no loan.
    uint32_t loan[2];
};

struct camera3_event_t {
    int type;
    // A camera3::ErrorKind, for errors and warnings.
    int error_kind;
    uint32_t frame_number;
    const char *message;
    // Where in the module's source it arose. These strings are static.
    const char *file;
    const char *function;
    int line;
    // Only CAMERA3_EVENT_SIGNAL has this member. It holds the signal's gstcamera3.sensor.modes.
    const camera_metadata_t *modes;
};

struct camera3_camera_source_t {
    // A V4L2 node or a link to one, "virtual", a file, a recording folder, or "" for the first real camera.
    // NULL gives a camera without a sensor, which only reprocesses frames of the mode in the options.
    const char *description;
    // gstcamera3.source.* and gstcamera3.sensor.mode; may be NULL.
    const camera_metadata_t *options;
    // Called from any thread until the camera is removed, and never under a lock; may be NULL.
    void (*on_event)(void *context, const camera3_event_t *event);
    void *context;
};

struct camera3_added_camera_t {
    // For get_camera_info and open. It is not counted, and not announced to the module's callbacks.
    int id;
    // Forgets the camera and its static metadata. Close the device first.
    void (*remove)(int id);
    // Asks the driver of an open camera that is not streaming for up to count dma-bufs. Returns how many it
    // gave.
    int (*allocate_dmabufs)(int id, size_t size, int count, int *fds);
};

// Returns 0, or a negative errno after a CAMERA3_EVENT_ERROR.
using camera3_add_camera_t = int(const camera3_camera_source_t *source, camera3_added_camera_t *added);

} // extern "C"
