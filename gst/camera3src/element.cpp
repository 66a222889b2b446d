// The GObject shell of camera3src: states, request pads, events and action signals.
#include "gst/camera3src/element.h"

#include "gst/camera3src/buffers/fence_meta.h"
#include "gst/camera3src/element_state.h"
#include "gst/camera3src/element_tags.h"
#include "gst/camera3src/output/pad_task.h"
#include "gst/camera3src/pad.h"
#include "gst/camera3src/photography.h"
#include "gst/camera3src/properties.h"
#include "gst/camera3src/seeking.h"
#include "gst/camera3src/uri.h"
#include "gst/common/caps.h"
#include "gst/common/gstreamer_versions.h"
#include "gst/common/report.h"

namespace camera3 {
namespace {

struct GstCamera3Src {
    GstElement parent;
    ElementState source;
    ElementTags tags;
};

ElementTags &elementTagsOf(void *element)
{
    return static_cast<GstCamera3Src *>(element)->tags;
}

struct GstCamera3SrcClass {
    GstElementClass parent;
};

// Pads are children, so that src_0::max-buffers=4 works.
void initChildProxy(GstChildProxyInterface *proxy)
{
    proxy->get_children_count = [](GstChildProxy *element) {
        return guint(sourcePadsOf(GST_ELEMENT(element)).size());
    };
    proxy->get_child_by_index = [](GstChildProxy *element, guint index) {
        std::vector<Ref<GstPad>> pads = sourcePadsOf(GST_ELEMENT(element));
        return index < pads.size() ? G_OBJECT(pads[index].release()) : nullptr;
    };
}

G_DEFINE_TYPE_WITH_CODE(GstCamera3Src, gst_camera3_src, GST_TYPE_ELEMENT,
                        G_IMPLEMENT_INTERFACE(GST_TYPE_CHILD_PROXY, initChildProxy)
                            G_IMPLEMENT_INTERFACE(GST_TYPE_URI_HANDLER, initUriHandler)
                                G_IMPLEMENT_INTERFACE(GST_TYPE_VIDEO_DIRECTION, nullptr)
                                    G_IMPLEMENT_INTERFACE(GST_TYPE_TAG_SETTER, nullptr)
                                        addPhotographyInterface(g_define_type_id);)

GstElementClass *elementParentClass()
{
    return GST_ELEMENT_CLASS(gst_camera3_src_parent_class);
}

// The exemptions hold from READY on, and follow what is linked whenever the element gets there.
void exemptSinksOfStillPads(GstElement *element, GstState state)
{
    for (const Ref<GstPad> &pad : sourcePadsOf(element)) {
        stateOf(pad.get()).exemption.set({});
        if (stateOf(pad.get()).isStill && state == GST_STATE_READY)
            stateOf(pad.get()).exemption.set(exemptFromPreroll(pad.get()));
    }
}

GstStateChangeReturn changeState(GstElement *element, GstStateChange transition)
{
    ElementState &source = elementStateOf(element);
    switch (transition) {
    case GST_STATE_CHANGE_NULL_TO_READY: source.openCamera(); break;
    case GST_STATE_CHANGE_READY_TO_PAUSED:
        checkPhotographyModes(element);
        elementTagsOf(element).refresh();
        source.prepare();
        break;
    case GST_STATE_CHANGE_PAUSED_TO_PLAYING:
        elementTagsOf(element).refresh();
        source.run()->send(command::SetPlaying{true});
        break;
    case GST_STATE_CHANGE_PLAYING_TO_PAUSED: source.run()->send(command::SetPlaying{false}); break;
    case GST_STATE_CHANGE_PAUSED_TO_READY:
        source.stop();
        elementTagsOf(element).forgetEvents();
        break;
    case GST_STATE_CHANGE_READY_TO_NULL: source.closeCamera(); break;
    default: break;
    }
    if (GST_STATE_TRANSITION_NEXT(transition) <= GST_STATE_READY)
        exemptSinksOfStillPads(element, GST_STATE_TRANSITION_NEXT(transition));

    const GstStateChangeReturn result = elementParentClass()->change_state(element, transition);
    if (transition == GST_STATE_CHANGE_READY_TO_PAUSED) {
        if (result == GST_STATE_CHANGE_FAILURE)
            source.stop();
        else
            source.run()->start();
    }
    const bool isPausedLive = GST_STATE_TRANSITION_NEXT(transition) == GST_STATE_PAUSED && source.live();
    return result == GST_STATE_CHANGE_SUCCESS && isPausedLive ? GST_STATE_CHANGE_NO_PREROLL : result;
}

// This runs before any handler of the application, which can therefore use the new pad at once.
void onPadAdded(GstElement *element, GstPad *pad)
{
    if (elementStateOf(element).run())
        gst_pad_activate_mode(pad, GST_PAD_MODE_PUSH, true);
}

GstPad *requestPad(GstElement *element, GstPadTemplate *padTemplate, const char *wantedName)
{
    const bool isStill = g_str_has_prefix(GST_PAD_TEMPLATE_NAME_TEMPLATE(padTemplate), "still");
    const bool isNamed = wantedName && !std::string_view(wantedName).ends_with("%u");
    const PadNames::Reservation reserved = elementStateOf(element).padNames().reserve(
        element, isStill ? "still" : "src", isNamed ? wantedName : "");
    if (!reserved)
        return nullptr;
    const std::string &name = *reserved;

    GstPad *added = newSourcePad(padTemplate, name.c_str(), isStill);
    const Ref<GstPad> pad(GST_PAD(gst_object_ref_sink(added)));
    if (!addInactivePad(element, pad.get()))
        return nullptr;
    // A change of state meanwhile could not activate the pad.
    if (elementStateOf(element).run())
        gst_pad_set_active(pad.get(), true);
    gst_child_proxy_child_added(GST_CHILD_PROXY(element), G_OBJECT(pad.get()), name.c_str());
    // The element's reference keeps it; the caller of this method adds the application's.
    return added;
}

void releasePad(GstElement *element, GstPad *pad)
{
    const Ref<GstPad> keptAlive = refObject(pad);
    deactivateForRelease(element, pad);
    gst_child_proxy_child_removed(GST_CHILD_PROXY(element), G_OBJECT(pad), GST_OBJECT_NAME(pad));
    gst_element_remove_pad(element, pad);
    stateOf(pad).exemption.set({});
}

bool sendEvent(GstElement *element, Ref<GstEvent> event)
{
    const std::shared_ptr<Run> run = elementStateOf(element).run();
    const GstEventType type = GST_EVENT_TYPE(event.get());
    const GstEventTypeFlags flags = gst_event_type_get_flags(type);
    if (type == GST_EVENT_SEEK)
        return takeSeek(element, event.get());
    if (type == GST_EVENT_TAG) {
        event = elementTagsOf(element).take(std::move(event));
        if (!run)
            return true;
    }
    if (!run || !(flags & GST_EVENT_TYPE_DOWNSTREAM) || type == GST_EVENT_SEGMENT || type == GST_EVENT_CAPS ||
        type == GST_EVENT_STREAM_START)
        return false;
    if (type == GST_EVENT_EOS) {
        run->send(command::Eos{gst_event_get_seqnum(event.get())});
        return true;
    }
    if (type == GST_EVENT_FLUSH_STOP) {
        run->stopFlush(padQueuesOf(element), event.get());
        return true;
    }
    for (const std::shared_ptr<PadQueue> &queue : padQueuesOf(element)) {
        if (type == GST_EVENT_FLUSH_START)
            queue->startFlush();
        if (flags & GST_EVENT_TYPE_SERIALIZED)
            queue->queueEvent(Ref<GstEvent>(gst_event_ref(event.get())));
        else
            gst_pad_push_event(queue->pad(), gst_event_ref(event.get()));
    }
    return true;
}

// A refusal is a 0 and a warning that says why.
template <typename Take>
guint64 takeCapture(GstElement *element, Take take) noexcept
{
    return guarded(element, guint64(0), [&]() -> guint64 {
        try {
            const std::shared_ptr<Run> run = elementStateOf(element).run();
            if (!run)
                throw Error(ErrorKind::InvalidArgument, "the element is neither PAUSED nor PLAYING");
            elementTagsOf(element).refresh();
            return take(run->captures());
        } catch (const Error &error) {
            postWarning(element, error.withMessage(std::string("The capture is refused: ") + error.what()));
            return 0;
        }
    });
}

guint64 onCapture(GstElement *element, const GstStructure *settings)
{
    return takeCapture(element, [&](PendingCaptures &captures) { return captures.capture(settings); });
}

guint64 onCaptureBurst(GstElement *element, const char *burst)
{
    return takeCapture(element,
                       [&](PendingCaptures &captures) { return captures.captureBurst(burst ? burst : ""); });
}

void addActionSignals(GType type)
{
    const auto flags = GSignalFlags(G_SIGNAL_RUN_LAST | G_SIGNAL_ACTION);
    g_signal_new_class_handler("capture", type, flags, G_CALLBACK(onCapture), nullptr, nullptr, nullptr,
                               G_TYPE_UINT64, 1, GST_TYPE_STRUCTURE);
    g_signal_new_class_handler("capture-burst", type, flags, G_CALLBACK(onCaptureBurst), nullptr, nullptr,
                               nullptr, G_TYPE_UINT64, 1, G_TYPE_STRING);
}

void gst_camera3_src_class_init(GstCamera3SrcClass *sourceClass)
{
    GObjectClass *objectClass = G_OBJECT_CLASS(sourceClass);
    objectClass->finalize = [](GObject *object) {
        std::destroy_at(&elementTagsOf(object));
        std::destroy_at(&elementStateOf(object));
        G_OBJECT_CLASS(gst_camera3_src_parent_class)->finalize(object);
    };
    installSourceProperties(objectClass);
    addActionSignals(G_TYPE_FROM_CLASS(sourceClass));

    GstElementClass *elementClass = GST_ELEMENT_CLASS(sourceClass);
    elementClass->change_state = [](GstElement *element, GstStateChange transition) {
        if (transition == GST_STATE_CHANGE_PAUSED_TO_READY)
            elementStateOf(element).messages().hold();
        const GstStateChangeReturn result =
            guarded(element, GST_STATE_CHANGE_FAILURE, [&] { return changeState(element, transition); });
        elementStateOf(element).messages().release();
        return result;
    };
    elementClass->request_new_pad = [](GstElement *element, GstPadTemplate *padTemplate, const gchar *name,
                                       const GstCaps *) {
        return guarded<GstPad *>(element, nullptr, [&] { return requestPad(element, padTemplate, name); });
    };
    elementClass->release_pad = [](GstElement *element, GstPad *pad) {
        guarded(element, [&] { releasePad(element, pad); });
    };
    elementClass->post_message = [](GstElement *element, GstMessage *message) -> gboolean {
        try {
            return elementStateOf(element).messages().post(Ref<GstMessage>(message));
        } catch (const std::exception &) {
            return false;
        }
    };
    elementClass->send_event = [](GstElement *element, GstEvent *event) -> gboolean {
        return guarded(element, false, [&] { return sendEvent(element, Ref<GstEvent>(event)); });
    };

    const Ref<GstCaps> caps = templateCaps({"video/x-raw", "image/jpeg", "video/x-bayer", "video/x-h264"},
                                           PadFormats::WithThoseAsked);
    for (const auto &[name, presence] :
         {std::pair("src", GST_PAD_ALWAYS), {"src_%u", GST_PAD_REQUEST}, {"still_%u", GST_PAD_REQUEST}})
        gst_element_class_add_pad_template(
            elementClass,
            gst_pad_template_new_with_gtype(name, GST_PAD_SRC, presence, caps.get(), sourcePadType()));

    gst_element_class_set_static_metadata(
        elementClass, "Camera (camera3)", "Source/Video",
        "Several streams from one camera, each buffer with its capture result in GstCamera3Meta. src and "
        "src_%u give every frame at the size, format and rate of "
        "their caps; still_%u give the captures. The signal capture takes one still with the settings of a "
        "structure, by tag or plain property name (a timestamp field picks a frame kept by "
        "zsl-depth); capture-burst takes text like the burst property's, once, on consecutive frames. Both "
        "return the first request id, or 0 if refused",
        "The gst-camera3 authors");
}

void gst_camera3_src_init(GstCamera3Src *self)
{
    GstElement *element = GST_ELEMENT(self);
    std::construct_at(&self->source, element, elementParentClass()->post_message);
    std::construct_at(&self->tags, element);
    GST_OBJECT_FLAG_SET(element, GST_ELEMENT_FLAG_SOURCE);
    gst_element_add_pad(element, newSourcePad(gst_element_get_pad_template(element, "src"), "src", false));
    g_signal_connect(element, "pad-added", G_CALLBACK(onPadAdded), nullptr);
}

} // namespace

ElementState &elementStateOf(void *element)
{
    return static_cast<GstCamera3Src *>(element)->source;
}

bool registerSource(GstPlugin *plugin)
{
    registerFenceMeta();
    // No rank, so that autovideosrc goes on choosing what it did.
    return gst_element_register(plugin, "camera3src", GST_RANK_NONE, gst_camera3_src_get_type());
}

} // namespace camera3
