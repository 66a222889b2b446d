// The GObject shell of camera3sync: its properties, and the pads that come and go.
#include "gst/sync/camera3sync.h"

#include <charconv>
#include <set>
#include <string_view>

#include "gst/common/properties.h"
#include "gst/common/report.h"
#include "gst/sync/stream_pads.h"
#include "hal/base/text.h"

namespace camera3 {
namespace {

struct SyncElement {
    GstElement parent;
    struct Members {
        std::shared_ptr<Synchronizer> synchronizer;
        Locked<std::set<Synchronizer::StreamId>> ids;
    } * members;
};

SyncElement::Members &syncMembersOf(gpointer element)
{
    return *static_cast<SyncElement *>(element)->members;
}

GstElementClass *syncParentClass = nullptr;

const std::vector<Property<Synchronizer>> &syncProperties()
{
    static const std::vector<Property<Synchronizer>> table{
        {g_param_spec_uint64(
             "tolerance", "Tolerance",
             "How far apart the exposures of a set may begin, in ns. The default (-1) follows "
             "the frame rates, and is half a frame for two cameras",
             0, G_MAXUINT64, GST_CLOCK_TIME_NONE, kAnyTime),
         [](Synchronizer &it, GValue *value) { g_value_set_uint64(value, it.tolerance()); },
         [](Synchronizer &it, const GValue *value) { it.setTolerance(g_value_get_uint64(value)); }},
        {g_param_spec_boxed("stats", "Statistics",
                            "The sets, their skew and the tolerance in ns, and for each sink pad the frames "
                            "that it has received and dropped",
                            GST_TYPE_STRUCTURE, kReadOnly),
         [](Synchronizer &it, GValue *value) { g_value_take_boxed(value, it.stats().release()); }, nullptr},
    };
    return table;
}

// The number in the name, or the lowest free one. Nothing if the name is taken or has no number.
std::optional<Synchronizer::StreamId> takeStreamId(std::set<Synchronizer::StreamId> &ids, const char *name)
{
    constexpr std::string_view kPrefix = "sink_";
    const std::string_view text = name ? name : "sink_%u";
    Synchronizer::StreamId id = 0;
    if (text == "sink_%u") {
        while (ids.contains(id))
            id++;
    } else {
        if (text.starts_with(kPrefix))
            std::from_chars(text.data() + kPrefix.size(), text.data() + text.size(), id);
        if (text != strprintf("sink_%u", id))
            return std::nullopt;
    }
    return ids.insert(id).second ? std::optional(id) : std::nullopt;
}

GstPad *requestStream(GstElement *element, GstPadTemplate *sinkTemplate, const gchar *name, const GstCaps *)
{
    return guarded(element, static_cast<GstPad *>(nullptr), [&]() -> GstPad * {
        SyncElement::Members &members = syncMembersOf(element);
        std::optional<Synchronizer::StreamId> id;
        members.ids.edit([&](auto &ids) { id = takeStreamId(ids, name); });
        if (!id)
            return nullptr;
        GstPad *sink = gst_pad_new_from_template(sinkTemplate, strprintf("sink_%u", *id).c_str());
        GstPad *source = gst_pad_new_from_template(gst_element_get_pad_template(element, "src_%u"),
                                                   strprintf("src_%u", *id).c_str());
        StreamPads::attach(element, members.synchronizer, *id, sink, source);
        members.synchronizer->add(*id);
        addInactivePad(element, source);
        addInactivePad(element, sink);

        GST_OBJECT_LOCK(element);
        const bool isRunning =
            GST_STATE(element) > GST_STATE_READY || GST_STATE_NEXT(element) == GST_STATE_PAUSED;
        GST_OBJECT_UNLOCK(element);
        if (isRunning) {
            gst_pad_set_active(source, true);
            gst_pad_set_active(sink, true);
        }
        return sink;
    });
}

void releaseStream(GstElement *element, GstPad *sink)
{
    guarded(element, [&] {
        SyncElement::Members &members = syncMembersOf(element);
        const Synchronizer::StreamId id = StreamPads::of(sink).id();
        StreamPads::of(sink).release();
        members.ids.edit([&](auto &ids) { ids.erase(id); });
    });
}

GstStateChangeReturn changeSyncState(GstElement *element, GstStateChange transition)
{
    if (transition == GST_STATE_CHANGE_READY_TO_PAUSED)
        guarded(element, [&] { syncMembersOf(element).synchronizer->start(); });
    return syncParentClass->change_state(element, transition);
}

void initSyncClass(gpointer typeClass, gpointer)
{
    syncParentClass = GST_ELEMENT_CLASS(g_type_class_peek_parent(typeClass));
    GObjectClass *objectClass = G_OBJECT_CLASS(typeClass);
    objectClass->get_property = [](GObject *object, guint id, GValue *value, GParamSpec *) {
        guarded(GST_ELEMENT(object),
                [&] { syncProperties().at(id - 1).get(*syncMembersOf(object).synchronizer, value); });
    };
    objectClass->set_property = [](GObject *object, guint id, const GValue *value, GParamSpec *) {
        guarded(GST_ELEMENT(object),
                [&] { syncProperties().at(id - 1).set(*syncMembersOf(object).synchronizer, value); });
    };
    objectClass->finalize = [](GObject *object) {
        delete &syncMembersOf(object);
        G_OBJECT_CLASS(syncParentClass)->finalize(object);
    };
    installProperties(objectClass, syncProperties());

    GstElementClass *elementClass = GST_ELEMENT_CLASS(typeClass);
    elementClass->request_new_pad = requestStream;
    elementClass->release_pad = releaseStream;
    elementClass->change_state = changeSyncState;
    const Ref<GstCaps> any(gst_caps_new_any());
    gst_element_class_add_pad_template(
        elementClass, gst_pad_template_new("sink_%u", GST_PAD_SINK, GST_PAD_REQUEST, any.get()));
    gst_element_class_add_pad_template(
        elementClass, gst_pad_template_new("src_%u", GST_PAD_SRC, GST_PAD_SOMETIMES, any.get()));
    gst_element_class_set_static_metadata(elementClass, "Camera synchronizer", "Generic",
                                          "Lets through only sets of frames that were exposed together",
                                          "The gst-camera3 authors");
}

void initSyncElement(GTypeInstance *instance, gpointer)
{
    reinterpret_cast<SyncElement *>(instance)->members =
        new SyncElement::Members{std::make_shared<Synchronizer>(GST_ELEMENT_CAST(instance)), {}};
}

} // namespace

bool registerSync(GstPlugin *plugin)
{
    static const GType type =
        g_type_register_static_simple(GST_TYPE_ELEMENT, "GstCamera3Sync", sizeof(GstElementClass),
                                      initSyncClass, sizeof(SyncElement), initSyncElement, GTypeFlags(0));
    return gst_element_register(plugin, "camera3sync", GST_RANK_NONE, type);
}

} // namespace camera3
