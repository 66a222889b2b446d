/*
 * A consumer that works the way a GPU or an accelerator does. It takes buffers before they are written, lets
 * go of them at once, and reads them later on another thread, with a fence on each side.
 *
 *     cc fence-consumer.c $(pkg-config --cflags --libs gstreamer-camera3-1.0 gstreamer-allocators-1.0)
 *     ./a.out [DEVICE]
 */
#include <gst/allocators/allocators.h>
#include <gst/camera3/fence.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <unistd.h>

enum { LUMA_BYTES = 640 * 360 };

typedef struct {
    guint64 frame;
    int memory;
    int written; /* The camera signals this one, */
    int read;    /* and we signal this one. */
} Job;

static void run_job(gpointer data, G_GNUC_UNUSED gpointer unused)
{
    Job *job = data;
    struct pollfd written = {job->written, POLLIN, 0};
    if (job->written >= 0) {
        poll(&written, 1, 1000);
        close(job->written);
    }

    guint8 *luma = mmap(NULL, LUMA_BYTES, PROT_READ, MAP_SHARED, job->memory, 0);
    if (luma != MAP_FAILED) {
        guint64 sum = 0;
        for (int i = 0; i < LUMA_BYTES; i++)
            sum += luma[i];
        g_print("frame %" G_GUINT64_FORMAT " %s, mean luma %d\n", job->frame,
                job->written >= 0 ? "came early" : "came whole", (int)(sum / LUMA_BYTES));
        munmap(luma, LUMA_BYTES);
    }
    eventfd_write(job->read, 1);
    close(job->read);
    close(job->memory);
    g_free(job);
}

static GstPadProbeReturn on_query(G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info,
                                  G_GNUC_UNUSED gpointer unused)
{
    GstQuery *query = GST_PAD_PROBE_INFO_QUERY(info);
    if (GST_QUERY_TYPE(query) != GST_QUERY_ALLOCATION)
        return GST_PAD_PROBE_OK;
    gst_query_add_allocation_meta(query, GST_CAMERA3_FENCE_META_API_TYPE, NULL);
    return GST_PAD_PROBE_HANDLED;
}

static GstPadProbeReturn on_buffer(G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info, gpointer worker)
{
    GstBuffer *buffer = GST_PAD_PROBE_INFO_BUFFER(info);
    const int written = gst_buffer_get_camera3_fence_meta(buffer)->release_fence;

    Job *job = g_new(Job, 1);
    job->frame = GST_BUFFER_OFFSET(buffer);
    job->memory = dup(gst_fd_memory_get_fd(gst_buffer_peek_memory(buffer, 0)));
    job->written = written >= 0 ? dup(written) : -1;
    job->read = eventfd(0, EFD_CLOEXEC);
    gst_buffer_add_camera3_fence(buffer, job->read);
    g_thread_pool_push(worker, job, NULL);
    return GST_PAD_PROBE_OK;
}

int main(int argc, char **argv)
{
    gst_init(&argc, &argv);
    GstElement *pipeline = gst_parse_launch("camera3src name=camera num-buffers=10 src::on-full=block ! "
                                            "video/x-raw,format=NV12,width=640,height=360 ! fakesink",
                                            NULL);
    GstElement *camera = pipeline ? gst_bin_get_by_name(GST_BIN(pipeline), "camera") : NULL;
    if (!camera) {
        g_printerr("camera3src is not installed, nor on GST_PLUGIN_PATH\n");
        return 1;
    }
    g_object_set(camera, "device", argc > 1 ? argv[1] : "virtual", NULL);

    GThreadPool *worker = g_thread_pool_new(run_job, NULL, 1, FALSE, NULL);
    GstPad *pad = gst_element_get_static_pad(camera, "src");
    gst_pad_add_probe(pad, GST_PAD_PROBE_TYPE_QUERY_DOWNSTREAM, on_query, NULL, NULL);
    gst_pad_add_probe(pad, GST_PAD_PROBE_TYPE_BUFFER, on_buffer, worker, NULL);

    gst_element_set_state(pipeline, GST_STATE_PLAYING);
    GstMessage *end = gst_bus_timed_pop_filtered(GST_ELEMENT_BUS(pipeline), GST_CLOCK_TIME_NONE,
                                                 GST_MESSAGE_EOS | GST_MESSAGE_ERROR);
    GError *error = NULL;
    if (GST_MESSAGE_TYPE(end) == GST_MESSAGE_ERROR) {
        gst_message_parse_error(end, &error, NULL);
        g_printerr("%s\n", error->message);
    }
    const int status = error != NULL;
    gst_element_set_state(pipeline, GST_STATE_NULL);
    g_thread_pool_free(worker, FALSE, TRUE);

    g_clear_error(&error);
    gst_message_unref(end);
    gst_object_unref(pad);
    gst_object_unref(camera);
    gst_object_unref(pipeline);
    return status;
}
