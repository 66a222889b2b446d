// A kernel module for the guest: a Bayer sensor behind a media controller, as an IPU6 laptop has one.
// libcamera drives it with its simple pipeline and its software ISP.
//
// From the top, the picture has eight colour bars, a grey ramp, and the frame's number in eight binary cells.
// It follows exposure and gain as an imx219 does. Like the guest, the module is never cleaned up.
#include <linux/hrtimer.h>
#include <linux/kthread.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <media/v4l2-ctrls.h>
#include <media/v4l2-device.h>
#include <media/v4l2-ioctl.h>
#include <media/videobuf2-v4l2.h>
#include <media/videobuf2-vmalloc.h>

enum {
    WIDTH = 328,
    HEIGHT = 240,
    FRAME_BYTES = WIDTH * HEIGHT * 2,
    LINE_LENGTH = 400,
    FRAME_LINES = 250,
    RAMP_TOP = 96,
    NUMBER_TOP = 208,
    BLACK = 64,
    WHITE = 1023,
    // At a gain of 1, the ramp would reach white at this exposure. It is longer than a frame, so gain is
    // needed.
    FULL_EXPOSURE = 360,
};

static uint frame_interval = 33333;
module_param(frame_interval, uint, 0644);
MODULE_PARM_DESC(frame_interval, "Microseconds from one frame to the next");

static uint damage_every;
module_param(damage_every, uint, 0644);
MODULE_PARM_DESC(damage_every, "Flag the frames whose number this divides as damaged");

static bool silent;
module_param(silent, bool, 0644);
MODULE_PARM_DESC(silent, "Deliver no frames");

struct frame_buffer {
    struct vb2_v4l2_buffer base;
    struct list_head link;
};

static struct media_device media = {.driver_name = "intel-ipu6", .model = "Test receiver"};
static struct v4l2_device receiver = {.mdev = &media};
static struct v4l2_subdev sensor;
static struct v4l2_ctrl_handler controls;
static struct v4l2_ctrl *exposure, *gain;
static struct task_struct *streamer;
static LIST_HEAD(queued);
static DEFINE_SPINLOCK(queued_lock);
static DEFINE_MUTEX(ioctl_lock);

// How much light a pixel's colour gets, out of 256.
static uint scene_at(uint x, uint y, uint number)
{
    // White, yellow, cyan, green, magenta, red, blue and black, with red in the highest bit.
    static const u8 bars[] = {7, 6, 3, 2, 5, 4, 1, 0};
    static const u8 grbg[2][2] = {{2, 4}, {1, 2}};
    const uint column = x * 8 / WIDTH;

    if (y < RAMP_TOP)
        return bars[column] & grbg[y % 2][x % 2] ? 128 : 0;
    if (y < NUMBER_TOP)
        return x * 256 / WIDTH;
    return number & (0x80 >> column) ? 128 : 0;
}

static void draw(u16 (*rows)[WIDTH], uint number)
{
    const uint range =
        (WHITE - BLACK) * v4l2_ctrl_g_ctrl(exposure) * 256 / (256 - v4l2_ctrl_g_ctrl(gain)) / FULL_EXPOSURE;

    for (uint y = 0; y < HEIGHT; y++) {
        // The emulator is slow, so only the first two rows of each part are computed.
        if (y >= 2 && y / 2 != RAMP_TOP / 2 && y / 2 != NUMBER_TOP / 2) {
            memcpy(rows[y], rows[y - 2], sizeof(rows[y]));
            continue;
        }
        for (uint x = 0; x < WIDTH; x++)
            rows[y][x] = min_t(uint, BLACK + range * scene_at(x, y, number) / 256, WHITE);
    }
}

static struct frame_buffer *take_buffer(void)
{
    struct frame_buffer *buffer;

    spin_lock(&queued_lock);
    buffer = list_first_entry_or_null(&queued, struct frame_buffer, link);
    if (buffer)
        list_del(&buffer->link);
    spin_unlock(&queued_lock);
    return buffer;
}

static void deliver(uint number)
{
    const uint damaged = READ_ONCE(damage_every);
    struct frame_buffer *buffer = silent ? NULL : take_buffer();
    struct vb2_buffer *memory;

    if (!buffer)
        return;
    memory = &buffer->base.vb2_buf;
    memory->timestamp = ktime_get_ns();
    buffer->base.sequence = number;
    buffer->base.field = V4L2_FIELD_NONE;
    draw(vb2_plane_vaddr(memory, 0), number);
    vb2_set_plane_payload(memory, 0, FRAME_BYTES);
    vb2_buffer_done(memory, damaged && number % damaged == 0 ? VB2_BUF_STATE_ERROR : VB2_BUF_STATE_DONE);
}

static int stream(void *unused)
{
    ktime_t due = ktime_get();

    for (uint number = 0; !kthread_should_stop(); number++) {
        // After a stall of the emulator, the frames that are overdue do not come all at once.
        due = max(ktime_add_us(due, frame_interval), ktime_add_us(ktime_get(), frame_interval / 2));
        set_current_state(TASK_INTERRUPTIBLE);
        if (schedule_hrtimeout(&due, HRTIMER_MODE_ABS) == 0)
            deliver(number);
    }
    return 0;
}

static int set_up_queue(struct vb2_queue *queue, uint *buffers, uint *planes, uint sizes[],
                        struct device *allocators[])
{
    if (*planes)
        return sizes[0] < FRAME_BYTES ? -EINVAL : 0;
    *planes = 1;
    sizes[0] = FRAME_BYTES;
    return 0;
}

static void queue_buffer(struct vb2_buffer *memory)
{
    spin_lock(&queued_lock);
    list_add_tail(&container_of(memory, struct frame_buffer, base.vb2_buf)->link, &queued);
    spin_unlock(&queued_lock);
}

static void return_buffers(enum vb2_buffer_state state)
{
    for (struct frame_buffer *buffer; (buffer = take_buffer());)
        vb2_buffer_done(&buffer->base.vb2_buf, state);
}

static int start_streaming(struct vb2_queue *queue, uint count)
{
    streamer = kthread_run(stream, NULL, KBUILD_MODNAME);
    if (IS_ERR(streamer))
        return_buffers(VB2_BUF_STATE_QUEUED);
    return PTR_ERR_OR_ZERO(streamer);
}

static void stop_streaming(struct vb2_queue *queue)
{
    kthread_stop(streamer);
    return_buffers(VB2_BUF_STATE_ERROR);
}

static const struct vb2_ops queue_ops = {
    .queue_setup = set_up_queue,
    .buf_queue = queue_buffer,
    .start_streaming = start_streaming,
    .stop_streaming = stop_streaming,
};

static struct vb2_queue frames = {
    .type = V4L2_BUF_TYPE_VIDEO_CAPTURE,
    .io_modes = VB2_MMAP | VB2_DMABUF,
    .buf_struct_size = sizeof(struct frame_buffer),
    .ops = &queue_ops,
    .mem_ops = &vb2_vmalloc_memops,
    .timestamp_flags = V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC,
    .lock = &ioctl_lock,
};

static int query_capabilities(struct file *file, void *handle, struct v4l2_capability *capabilities)
{
    strscpy(capabilities->driver, "isys", sizeof(capabilities->driver));
    strscpy(capabilities->card, media.model, sizeof(capabilities->card));
    return 0;
}

static int list_format(struct file *file, void *handle, struct v4l2_fmtdesc *format)
{
    format->pixelformat = V4L2_PIX_FMT_SGRBG10;
    return format->index == 0 ? 0 : -EINVAL;
}

static int list_size(struct file *file, void *handle, struct v4l2_frmsizeenum *size)
{
    size->type = V4L2_FRMSIZE_TYPE_DISCRETE;
    size->discrete = (struct v4l2_frmsize_discrete){WIDTH, HEIGHT};
    return size->index == 0 ? 0 : -EINVAL;
}

static int give_format(struct file *file, void *handle, struct v4l2_format *format)
{
    format->fmt.pix = (struct v4l2_pix_format){
        .width = WIDTH,
        .height = HEIGHT,
        .pixelformat = V4L2_PIX_FMT_SGRBG10,
        .field = V4L2_FIELD_NONE,
        .bytesperline = WIDTH * 2,
        .sizeimage = FRAME_BYTES,
        .colorspace = V4L2_COLORSPACE_RAW,
    };
    return 0;
}

static const struct v4l2_ioctl_ops video_ioctls = {
    .vidioc_querycap = query_capabilities,
    .vidioc_enum_fmt_vid_cap = list_format,
    .vidioc_enum_framesizes = list_size,
    .vidioc_g_fmt_vid_cap = give_format,
    .vidioc_s_fmt_vid_cap = give_format,
    .vidioc_try_fmt_vid_cap = give_format,
    .vidioc_reqbufs = vb2_ioctl_reqbufs,
    .vidioc_querybuf = vb2_ioctl_querybuf,
    .vidioc_expbuf = vb2_ioctl_expbuf,
    .vidioc_qbuf = vb2_ioctl_qbuf,
    .vidioc_dqbuf = vb2_ioctl_dqbuf,
    .vidioc_streamon = vb2_ioctl_streamon,
    .vidioc_streamoff = vb2_ioctl_streamoff,
};

static const struct v4l2_file_operations video_file_ops = {
    .owner = THIS_MODULE,
    .open = v4l2_fh_open,
    .release = vb2_fop_release,
    .poll = vb2_fop_poll,
    .mmap = vb2_fop_mmap,
    .unlocked_ioctl = video_ioctl2,
};

static struct video_device video = {
    .name = "Test capture",
    .device_caps = V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_STREAMING | V4L2_CAP_IO_MC,
    .v4l2_dev = &receiver,
    .fops = &video_file_ops,
    .ioctl_ops = &video_ioctls,
    .queue = &frames,
    .lock = &ioctl_lock,
    .release = video_device_release_empty,
};

static int list_bus_code(struct v4l2_subdev *subdev, struct v4l2_subdev_state *state,
                         struct v4l2_subdev_mbus_code_enum *code)
{
    code->code = MEDIA_BUS_FMT_SGRBG10_1X10;
    return code->index == 0 ? 0 : -EINVAL;
}

static int list_bus_size(struct v4l2_subdev *subdev, struct v4l2_subdev_state *state,
                         struct v4l2_subdev_frame_size_enum *size)
{
    size->min_width = size->max_width = WIDTH;
    size->min_height = size->max_height = HEIGHT;
    return size->index == 0 ? 0 : -EINVAL;
}

static int give_bus_format(struct v4l2_subdev *subdev, struct v4l2_subdev_state *state,
                           struct v4l2_subdev_format *format)
{
    format->format = (struct v4l2_mbus_framefmt){
        .width = WIDTH,
        .height = HEIGHT,
        .code = MEDIA_BUS_FMT_SGRBG10_1X10,
        .field = V4L2_FIELD_NONE,
        .colorspace = V4L2_COLORSPACE_RAW,
    };
    return 0;
}

static const struct v4l2_subdev_pad_ops sensor_pad_ops = {
    .enum_mbus_code = list_bus_code,
    .enum_frame_size = list_bus_size,
    .get_fmt = give_bus_format,
    .set_fmt = give_bus_format,
};
static const struct v4l2_subdev_ops sensor_ops = {.pad = &sensor_pad_ops};

static struct v4l2_ctrl *add_control(u32 id, s64 least, s64 most, s64 initial)
{
    return v4l2_ctrl_new_std(&controls, NULL, id, least, most, 1, initial);
}

static void add_constant(u32 id, s64 value)
{
    add_control(id, value, value, value);
}

static int register_sensor(void)
{
    static struct media_pad source = {.flags = MEDIA_PAD_FL_SOURCE};

    v4l2_ctrl_handler_init(&controls, 5);
    exposure = add_control(V4L2_CID_EXPOSURE, 4, HEIGHT, HEIGHT);
    gain = add_control(V4L2_CID_ANALOGUE_GAIN, 0, 232, 0);
    add_constant(V4L2_CID_HBLANK, LINE_LENGTH - WIDTH);
    add_constant(V4L2_CID_VBLANK, FRAME_LINES - HEIGHT);
    add_constant(V4L2_CID_PIXEL_RATE, LINE_LENGTH * FRAME_LINES * 30);

    v4l2_subdev_init(&sensor, &sensor_ops);
    // libcamera takes the model from the name, and knows that model's black level and gain codes.
    strscpy(sensor.name, "imx219 0-0010", sizeof(sensor.name));
    sensor.flags = V4L2_SUBDEV_FL_HAS_DEVNODE;
    sensor.ctrl_handler = &controls;
    sensor.entity.function = MEDIA_ENT_F_CAM_SENSOR;
    return controls.error
               ?: media_entity_pads_init(&sensor.entity, 1, &source)
               ?: v4l2_device_register_subdev(&receiver, &sensor);
}

static int register_video(void)
{
    static struct media_pad sink = {.flags = MEDIA_PAD_FL_SINK};

    return vb2_queue_init(&frames)
               ?: media_entity_pads_init(&video.entity, 1, &sink)
               ?: video_register_device(&video, VFL_TYPE_VIDEO, -1);
}

static int probe(struct platform_device *device)
{
    const u32 link = MEDIA_LNK_FL_ENABLED | MEDIA_LNK_FL_IMMUTABLE;

    media.dev = &device->dev;
    media_device_init(&media);
    return v4l2_device_register(&device->dev, &receiver)
               ?: register_sensor()
               ?: register_video()
               ?: media_create_pad_link(&sensor.entity, 0, &video.entity, 0, link)
               ?: v4l2_device_register_subdev_nodes(&receiver)
               ?: media_device_register(&media);
}

static int __init load(void)
{
    static struct platform_driver driver = {.driver = {.name = KBUILD_MODNAME}};

    return PTR_ERR_OR_ZERO(platform_create_bundle(&driver, probe, NULL, 0, NULL, 0));
}
module_init(load);

MODULE_DESCRIPTION("A Bayer sensor for testing libcamera's software ISP");
// The LGPL may be taken as the GPL, which V4L2's symbols ask for.
MODULE_LICENSE("GPL");
