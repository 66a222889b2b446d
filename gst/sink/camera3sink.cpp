#include "gst/sink/camera3sink.h"

#include "gst/common/properties.h"
#include "gst/common/report.h"
#include "gst/sink/recorder.h"
#include "hal/base/locked.h"

using camera3::OnExisting;
using camera3::Recorder;

struct SinkOptions {
    std::optional<std::string> location;
    OnExisting onExisting = OnExisting::Refuse;
    guint syncInterval = 0;
};

struct _GstCamera3Sink {
    GstBaseSink parent;

    camera3::Locked<SinkOptions> options;

    // From PAUSED on, and used only by the streaming thread.
    Recorder *recorder;
};

G_DEFINE_TYPE(GstCamera3Sink, gst_camera3_sink, GST_TYPE_BASE_SINK)
GST_ELEMENT_REGISTER_DEFINE(camera3sink, "camera3sink", GST_RANK_NONE, GST_TYPE_CAMERA3_SINK);

namespace camera3::sink {
namespace {

GType onExistingType()
{
    return enumType<OnExisting>(
        "GstCamera3SinkOnExisting",
        {{OnExisting::Refuse, "refuse", "Stop with an error, and leave the recording as it is"},
         {OnExisting::Append, "append", "Add frames to the recording"},
         {OnExisting::Replace, "replace", "Delete the recording's own files when the first frame comes"}});
}

template <typename T, typename... Details>
Property<GstCamera3Sink> sinkOption(T SinkOptions::*member, PropertyText text, Details... details)
{
    return {paramSpec(text, kUntilReady, SinkOptions{}.*member, details...),
            [=](GstCamera3Sink &self, GValue *value) { toValue(self.options.get().*member, value); },
            [=](GstCamera3Sink &self, const GValue *value) {
                self.options.edit([&](SinkOptions &options) { fromValue(value, options.*member); });
            }};
}

const std::vector<Property<GstCamera3Sink>> &sinkProperties()
{
    static const std::vector<Property<GstCamera3Sink>> table{
        sinkOption(&SinkOptions::location,
                   {"location", "Location",
                    "The folder to write, made if need be: a .jpg, .dng or .yuv file for each frame, "
                    "captures.jsonl and session.json. camera3src device=FOLDER replays it"}),
        sinkOption(&SinkOptions::onExisting,
                   {"on-existing", "On existing", "What to do if the folder already holds a recording"},
                   onExistingType()),
        sinkOption(&SinkOptions::syncInterval,
                   {"sync-interval", "Sync interval",
                    "How many ms a frame may wait before it is synced to the disk, which bounds what a power "
                    "cut can lose. The stream does not wait for the sync. 0 leaves it to the kernel"},
                   0, G_MAXUINT),
    };
    return table;
}

void setProperty(GObject *object, guint id, const GValue *value, GParamSpec *)
{
    guarded(GST_ELEMENT(object), [&] { sinkProperties()[id - 1].set(*GST_CAMERA3_SINK(object), value); });
}

void getProperty(GObject *object, guint id, GValue *value, GParamSpec *)
{
    guarded(GST_ELEMENT(object), [&] { sinkProperties()[id - 1].get(*GST_CAMERA3_SINK(object), value); });
}

void finalize(GObject *object)
{
    GstCamera3Sink *self = GST_CAMERA3_SINK(object);
    std::destroy_at(&self->options);
    delete self->recorder;
    G_OBJECT_CLASS(gst_camera3_sink_parent_class)->finalize(object);
}

bool openFolder(GstCamera3Sink *self)
{
    return guarded(GST_ELEMENT(self), false, [&] {
        const auto [location, onExisting, syncInterval] = self->options.get();
        if (!location || location->empty())
            throw Error(ErrorKind::NotFound, "No folder was given to record into. Set location");
        const auto warn = [self](const std::string &text) {
            postWarning(GST_ELEMENT(self), {ErrorKind::Io, text});
        };
        self->recorder = new Recorder(GST_BASE_SINK(self), *location,
                                      {onExisting, std::chrono::milliseconds(syncInterval), warn});
        return true;
    });
}

// Not in start() and stop(), which would keep the folder all through READY.
GstStateChangeReturn changeState(GstElement *element, GstStateChange transition)
{
    GstCamera3Sink *self = GST_CAMERA3_SINK(element);
    const bool opening = transition == GST_STATE_CHANGE_READY_TO_PAUSED;
    if (opening && !openFolder(self))
        return GST_STATE_CHANGE_FAILURE;
    const GstStateChangeReturn result =
        GST_ELEMENT_CLASS(gst_camera3_sink_parent_class)->change_state(element, transition);
    if (transition == GST_STATE_CHANGE_PAUSED_TO_READY || (opening && result == GST_STATE_CHANGE_FAILURE))
        delete std::exchange(self->recorder, nullptr);
    return result;
}

// Runs one call of the streaming thread on the recorder.
template <typename... Arguments>
bool withRecorder(GstBaseSink *sink, void (Recorder::*call)(Arguments...), Arguments... arguments)
{
    return guarded(GST_ELEMENT(sink), false, [&] {
        (GST_CAMERA3_SINK(sink)->recorder->*call)(arguments...);
        return true;
    });
}

gboolean setCaps(GstBaseSink *sink, GstCaps *caps)
{
    return withRecorder(sink, &Recorder::setCaps, caps);
}

GstFlowReturn render(GstBaseSink *sink, GstBuffer *buffer)
{
    return withRecorder(sink, &Recorder::record, buffer) ? GST_FLOW_OK : GST_FLOW_ERROR;
}

gboolean handleEvent(GstBaseSink *sink, GstEvent *event)
{
    Ref<GstEvent> owned(event);
    if (StreamCredits::dependsOn(event) && !withRecorder(sink, &Recorder::observe, event))
        return FALSE;
    if (GST_EVENT_TYPE(event) == GST_EVENT_EOS && !withRecorder(sink, &Recorder::finish))
        return FALSE;
    return GST_BASE_SINK_CLASS(gst_camera3_sink_parent_class)->event(sink, owned.release());
}

gboolean proposeAllocation(GstBaseSink *, GstQuery *query)
{
    gst_query_add_allocation_meta(query, GST_VIDEO_META_API_TYPE, nullptr);
    return TRUE;
}

} // namespace
} // namespace camera3::sink

static void gst_camera3_sink_class_init(GstCamera3SinkClass *klass)
{
    namespace sink = camera3::sink;
    GObjectClass *objectClass = G_OBJECT_CLASS(klass);
    objectClass->set_property = sink::setProperty;
    objectClass->get_property = sink::getProperty;
    objectClass->finalize = sink::finalize;
    camera3::installProperties(objectClass, sink::sinkProperties());
    gst_type_mark_as_plugin_api(sink::onExistingType(), GstPluginAPIFlags(0));

    GstElementClass *elementClass = GST_ELEMENT_CLASS(klass);
    elementClass->change_state = sink::changeState;
    // What can be replayed comes first, so that a source with a choice takes one of those.
    const std::string taken =
        "video/x-raw, format=" + camera3::padFormatList("video/x-raw", camera3::PadFormats::WithDeepGray) +
        "; image/jpeg; video/x-bayer, format=" + camera3::padFormatList("video/x-bayer") + "; video/x-raw";
    const camera3::Ref<GstCaps> caps(gst_caps_from_string(taken.c_str()));
    gst_element_class_add_pad_template(
        elementClass, gst_pad_template_new("sink", GST_PAD_SINK, GST_PAD_ALWAYS, caps.get()));
    gst_element_class_set_static_metadata(elementClass, "Camera recorder", "Sink/File/Video",
                                          "Writes frames and their capture results to a folder, for replay",
                                          "The gst-camera3 authors");

    GstBaseSinkClass *sinkClass = GST_BASE_SINK_CLASS(klass);
    sinkClass->set_caps = sink::setCaps;
    sinkClass->render = sink::render;
    sinkClass->event = sink::handleEvent;
    sinkClass->propose_allocation = sink::proposeAllocation;
}

static void gst_camera3_sink_init(GstCamera3Sink *self)
{
    std::construct_at(&self->options);
    GstBaseSink *sink = GST_BASE_SINK(self);
    gst_base_sink_set_sync(sink, FALSE);
    // A still pad may give nothing for a long time.
    gst_base_sink_set_async_enabled(sink, FALSE);
    // The last sample would keep a buffer from the camera's pool.
    gst_base_sink_set_last_sample_enabled(sink, FALSE);
}
