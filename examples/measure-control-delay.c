/*
 * Finds the control-delay of a camera: steps its exposure and counts the frames until the picture follows.
 * Point it at a steady, lit scene. A low frame rate gives each write more time to reach the camera.
 *
 *     measure-control-delay DEVICE [FRAMERATE]
 */
#include <gst/gst.h>

/* Each exposure is held for longer than any delay that can be found. */
enum { HOLD = 10, STEPS = 7, FRAMES = HOLD * (STEPS + 1), PIXELS = 32 * 24 };

typedef struct {
    double brightness[FRAMES];
    /* Whether the frame came, and straight after the one before. */
    gboolean in_step[FRAMES];
} Trace;

static GstPadProbeReturn on_buffer(G_GNUC_UNUSED GstPad *pad, GstPadProbeInfo *info, gpointer data)
{
    GstBuffer *buffer = GST_PAD_PROBE_INFO_BUFFER(info);
    Trace *trace = data;
    guint8 pixels[PIXELS] = {0};
    gst_buffer_extract(buffer, 0, pixels, PIXELS);
    for (int i = 0; i < PIXELS; i++)
        trace->brightness[GST_BUFFER_OFFSET(buffer)] += pixels[i] / (double)PIXELS;
    trace->in_step[GST_BUFFER_OFFSET(buffer)] = !GST_BUFFER_IS_DISCONT(buffer);
    return GST_PAD_PROBE_OK;
}

/* -1 if the picture did not change, or frames were lost meanwhile. */
static int delay_of_step(const Trace *trace, int first)
{
    const double from = trace->brightness[first - 1];
    const double to = trace->brightness[first + HOLD - 1];
    for (int delay = 0; delay < HOLD && trace->in_step[first + delay] && ABS(to - from) > 10; delay++) {
        if (ABS(trace->brightness[first + delay] - from) > ABS(to - from) / 2)
            return delay;
    }
    return -1;
}

static gboolean record(const char *device, const char *rate, Trace *trace)
{
    /* With control-delay=0, an exposure is written just before the first frame that asks for it. */
    g_autoptr(GString) text = g_string_new("camera3src name=camera control-delay=0 ae-enable=false burst=\"");
    for (int i = 0; i < 2 * HOLD; i++)
        g_string_append_printf(text, "step,sensor.exposureTime=%d;", i < HOLD ? 4000000 : 24000000);
    g_string_append_printf(text,
                           "\" num-buffers=%d ! video/x-raw,format=GRAY8,width=32,height=24%s%s ! fakesink",
                           FRAMES, rate ? ",framerate=" : "", rate ? rate : "");

    g_autoptr(GError) error = NULL;
    g_autoptr(GstElement) pipeline = gst_parse_launch(text->str, &error);
    if (!error) {
        g_autoptr(GstElement) camera = gst_bin_get_by_name(GST_BIN(pipeline), "camera");
        g_autoptr(GstPad) pad = gst_element_get_static_pad(camera, "src");
        g_object_set(camera, "device", device, NULL);
        gst_pad_add_probe(pad, GST_PAD_PROBE_TYPE_BUFFER, on_buffer, trace, NULL);

        gst_element_set_state(pipeline, GST_STATE_PLAYING);
        g_autoptr(GstMessage) end = gst_bus_timed_pop_filtered(GST_ELEMENT_BUS(pipeline), GST_CLOCK_TIME_NONE,
                                                               GST_MESSAGE_EOS | GST_MESSAGE_ERROR);
        if (GST_MESSAGE_TYPE(end) == GST_MESSAGE_ERROR)
            gst_message_parse_error(end, &error, NULL);
        gst_element_set_state(pipeline, GST_STATE_NULL);
    }
    if (error)
        g_printerr("%s\n", error->message);
    return !error;
}

int main(int argc, char **argv)
{
    gst_init(&argc, &argv);
    if (argc < 2) {
        g_printerr("Usage: %s DEVICE [FRAMERATE]\n", argv[0]);
        return 2;
    }
    Trace trace = {0};
    if (!record(argv[1], argv[2], &trace))
        return 1;

    int votes[HOLD] = {0};
    int best = 0;
    for (int step = 1; step <= STEPS; step++) {
        const int delay = delay_of_step(&trace, step * HOLD);
        if (delay >= 0 && ++votes[delay] > votes[best])
            best = delay;
    }
    if (votes[best] == 0) {
        g_printerr("The picture did not follow the exposure, or frames were lost. Try more light, or a lower "
                   "frame rate.\n");
        return 1;
    }
    g_print("control-delay=%d (seen in %d of %d steps)\n", best, votes[best], STEPS);
    return 0;
}
