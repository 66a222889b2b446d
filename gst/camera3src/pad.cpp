#include "gst/camera3src/pad.h"

#include <cmath>

#include "gst/camera3src/caps/view_rules.h"
#include "gst/camera3src/element_state.h"
#include "gst/camera3src/output/pad_task.h"
#include "gst/camera3src/properties.h"
#include "gst/camera3src/seeking.h"
#include "gst/common/capture_meta.h"
#include "gst/common/dmabuf_caps.h"
#include "gst/common/properties.h"
#include "gst/common/report.h"
#include "hal/base/text.h"

namespace camera3 {
namespace {

struct GstCamera3SrcPad {
    GstPad parent;
    PadState state;
};

struct GstCamera3SrcPadClass {
    GstPadClass parent;
};

G_DEFINE_TYPE(GstCamera3SrcPad, gst_camera3_src_pad, GST_TYPE_PAD)

constexpr guint kMostBuffers = 1024;

// Caps and the allocation are looked at again, and change only if they have to.
void renegotiate(GstPad *pad)
{
    if (const std::shared_ptr<PadQueue> queue = stateOf(pad).queue.get())
        queue->queryPeer();
}

void wakeSession(GstPad *pad)
{
    if (const std::shared_ptr<PadQueue> queue = stateOf(pad).queue.get())
        queue->wakeSession();
}

void warnOfPad(GstPad *pad, const std::string &text)
{
    if (const Ref<GstElement> element{gst_pad_get_parent_element(pad)})
        elementStateOf(element.get())
            .warn({ErrorKind::InvalidArgument, takeString(gst_pad_get_name(pad)) + "::" + text});
}

void checkInterval(GstPad *pad)
{
    if (stateOf(pad).interval > 0 && !stateOf(pad).isStill)
        warnOfPad(
            pad,
            "interval has no effect on a video pad. Ask for a framerate in its caps, or use a still_%u pad");
}

std::optional<PadFormat> formatOf(GstPad *pad)
{
    const std::shared_ptr<PadQueue> queue = stateOf(pad).queue.get();
    return queue ? queue->status().format : std::nullopt;
}

void getCrop(GstPad &pad, GValue *value)
{
    const Margins margins = stateOf(&pad).margins.get();
    appendInts(value, {margins.left, margins.top, margins.right, margins.bottom});
}

void setCrop(GstPad &object, const GValue *value)
{
    GstPad *pad = &object;
    const guint count = gst_value_array_get_size(value);
    if (count != 0 && count != 4) {
        warnOfPad(pad,
                  strprintf("crop is ignored: it takes four numbers, as in <left,top,right,bottom>, not %u",
                            count));
        return;
    }
    // Even numbers keep the chroma in place.
    const auto side = [&](guint index) {
        return count ? g_value_get_int(gst_value_array_get_value(value, index)) & ~1 : 0;
    };
    stateOf(pad).margins.set({side(0), side(1), side(2), side(3)});
    renegotiate(pad);
    wakeSession(pad);
}

// Before PAUSED the camera may still change, so the view is then checked when the pad is configured.
template <typename T>
void changeView(GstPad *pad, const char *property, T View::*member, const T &value)
{
    View view;
    view.*member = value;
    const Ref<GstElement> element{gst_pad_get_parent_element(pad)};
    const std::shared_ptr<Run> run = element ? elementStateOf(element.get()).run() : nullptr;
    if (const std::shared_ptr<const Camera> camera = run ? elementStateOf(element.get()).camera() : nullptr) {
        const std::optional<PadFormat> format = formatOf(pad);
        std::string refusal = whyCameraRefuses(view, *camera);
        if (refusal.empty() && format)
            refusal = whyFormatRefuses(view, format->video.format);
        if (!refusal.empty())
            return warnOfPad(pad, property + (" keeps its old value. " + refusal));
        if (const std::string advice = adviceOnRegion(view, *camera);
            !advice.empty() && !stateOf(pad).hasAdvisedOnRegion.exchange(true))
            warnOfPad(pad, advice);
    }
    stateOf(pad).view.edit([&](View &kept) { kept.*member = value; });
}

template <typename T, typename... Details>
Property<GstPad> viewProperty(T View::*member, PropertyText text, Details... details)
{
    return {paramSpec(text, kAnyTime, View{}.*member, details...),
            [=](GstPad &pad, GValue *value) { toValue(stateOf(&pad).view.get().*member, value); },
            [=](GstPad &pad, const GValue *value) {
                T changed{};
                fromValue(value, changed);
                changeView(&pad, text.name, member, changed);
                wakeSession(&pad);
            }};
}

void getRegion(GstPad &pad, GValue *value)
{
    if (const std::optional<Rect> region = stateOf(&pad).view.get().region)
        appendInts(value, {region->x, region->y, region->width, region->height});
}

// Detectors give their boxes as floats, so numbers of any type are taken and rounded.
std::optional<int> roundedNumber(const GValue *value)
{
    Value number(G_TYPE_DOUBLE);
    if (!g_value_transform(value, number.get()))
        return std::nullopt;
    const double rounded = std::round(g_value_get_double(number.get()));
    return std::abs(rounded) <= G_MAXINT ? std::optional(int(rounded)) : std::nullopt;
}

// The next request reads the region, so nobody has to be woken.
void setRegion(GstPad &pad, const GValue *value)
{
    const auto refuse = [&](const std::string &reason) {
        warnOfPad(&pad, "region keeps its old value. " + reason);
    };
    const guint count = gst_value_array_get_size(value);
    if (count == 0)
        return changeView(&pad, "region", &View::region, {});
    if (count != 4)
        return refuse(strprintf("It takes four numbers, as in <x,y,width,height>, not %u", count));
    Rect region;
    guint index = 0;
    for (const auto &[name, member] :
         {std::pair("x", &Rect::x), {"y", &Rect::y}, {"width", &Rect::width}, {"height", &Rect::height}}) {
        const GValue *given = gst_value_array_get_value(value, index++);
        const std::optional<int> number = roundedNumber(given);
        if (!number)
            return refuse(strprintf("Its %s is %s, which is no number of pixels. Give integers or floats",
                                    name, takeString(g_strdup_value_contents(given)).c_str()));
        region.*member = *number;
    }
    if (region.size().empty())
        return refuse("A region of " + region.size().toString() +
                      " is empty. Give a width and a height of at least 1, or <> for no region");
    changeView(&pad, "region", &View::region, std::optional(region));
}

template <typename T, typename... Details>
Property<GstPad> padProperty(std::atomic<T> PadState::*member, void (*onChange)(GstPad *pad),
                             PropertyText text, Details... details)
{
    return {paramSpec(text, kAnyTime, (PadState{}.*member).load(), details...),
            [=](GstPad &pad, GValue *value) { toValue((stateOf(&pad).*member).load(), value); },
            [=](GstPad &pad, const GValue *value) {
                T changed{};
                fromValue(value, changed);
                stateOf(&pad).*member = changed;
                if (onChange)
                    onChange(&pad);
                wakeSession(&pad);
            }};
}

const std::vector<Property<GstPad>> &padProperties()
{
    static const std::vector<Property<GstPad>> table{
        padProperty(&PadState::maxBuffers, renegotiate,
                    {"max-buffers", "Max buffers",
                     "How far the pad's pool grows, counting buffers with the camera, queued and downstream. "
                     "With 0 it grows as far as max-memory allows"},
                    0, kMostBuffers),
        padProperty(&PadState::maxQueued, nullptr,
                    {"max-queued", "Max queued",
                     "Frames that may wait to be pushed. With on-full=drop the oldest then goes; stills "
                     "never do. With 0, up to 300 wait for a consumer that is only delayed"},
                    0, kMostBuffers),
        padProperty(
            &PadState::onFull, nullptr,
            {"on-full", "On full",
             "What happens at max-buffers or max-queued. With is-live=false every pad blocks"},
            enumType<OnFull>("GstCamera3OnFull",
                             {{OnFull::Drop, "drop", "Leave this pad out, while the others keep their rate"},
                              {OnFull::Block, "block", "Make the camera wait for this pad"}})),
        padProperty(&PadState::interval, checkInterval,
                    {"interval", "Interval",
                     "On a still pad, capture every Nth frame; 0 captures only on the capture signals"},
                    0, G_MAXUINT),
        {gst_param_spec_array(
             "crop", "Crop",
             "Pixels to take off the edges of raw video, as <left,top,right,bottom> in even numbers; the "
             "caps give the size that is left. It travels as GstVideoCropMeta where downstream takes that",
             g_param_spec_int("pixels", "Pixels", "Pixels off one edge", 0, kMaxFrameSide, 0,
                              G_PARAM_READWRITE),
             kAnyTime),
         getCrop, setCrop},
        viewProperty(
            &View::fit, {"fit", "Fit", "What is done with a picture that has another aspect than the caps"},
            enumType<Fit>("GstCamera3Fit",
                          {{Fit::Crop, "crop", "Show the largest centred part that fills the frame"},
                           {Fit::Letterbox, "letterbox", "Show all of it, between borders of fill-color"},
                           {Fit::Stretch, "stretch", "Show all of it, stretched to fill the frame"}})),
        viewProperty(&View::fill,
                     {"fill-color", "Fill colour", "The colour of a letterbox's borders, as 0xAARRGGBB"}, 0,
                     G_MAXUINT),
        {gst_param_spec_array(
             "region", "Region",
             "The part of the sensor that the pad shows, as <x,y,width,height> in the sensor's pixels before "
             "video-direction. It can change for every frame. With <>, the pad follows zoom and "
             "scaler.cropRegion",
             nullptr, kAnyTime),
         getRegion, setRegion},
    };
    return table;
}

void setPadProperty(GObject *object, guint id, const GValue *value, GParamSpec *spec)
{
    Value current(spec->value_type);
    g_object_get_property(object, spec->name, current.get());
    if (!isSameValue(spec, current.get(), value))
        padProperties()[id - 1].set(*GST_PAD(object), value);
}

void getPadProperty(GObject *object, guint id, GValue *value, GParamSpec *)
{
    padProperties()[id - 1].get(*GST_PAD(object), value);
}

void answerCapsQuery(GstPad *pad, ElementState &source, GstQuery *query)
{
    const std::optional<CameraCaps> cameraCaps = source.cameraCaps();
    GstCaps *filter = nullptr;
    gst_query_parse_caps(query, &filter);
    const auto filtered = [&](Ref<GstCaps> caps) {
        if (filter)
            caps.reset(gst_caps_intersect_full(filter, caps.get(), GST_CAPS_INTERSECT_FIRST));
        return caps;
    };
    if (!cameraCaps)
        return gst_query_set_caps_result(query,
                                         filtered(Ref<GstCaps>(gst_pad_get_pad_template_caps(pad))).get());

    const auto answerWith = [&](Ref<GstCaps> offered, bool takesAnyAspect = false) {
        PixelAspectLabel label = cameraCaps->pixelAspect();
        label.isForced &= label.stated || !takesAnyAspect;
        offered = label.labelled(std::move(offered));
        return filtered(cameraCaps->hasDmaBufs() ? withDmaBufForms(offered.get()) : std::move(offered));
    };
    const Margins margins = stateOf(pad).margins.get();
    Ref<GstCaps> caps = answerWith(cameraCaps->caps(margins));
    // Programs read a camera's sizes from this answer. So it has larger ones only where those are asked for,
    // or may be needed to link the pad. GStreamer asks in the same way when it links, and programs ask in
    // READY or with the element in no pipeline.
    const View view = stateOf(pad).view.get();
    const Ref<GstElement> element{gst_pad_get_parent_element(pad)};
    const bool awaitsLink =
        source.run() && !gst_pad_is_linked(pad) && element && GST_OBJECT_PARENT(element.get());
    if (view.isOwn() || gst_caps_is_empty(caps.get()) || awaitsLink) {
        Ref<GstCaps> more = answerWith(cameraCaps->enlargedCaps(margins), view.fit == Fit::Stretch);
        caps.reset(gst_caps_merge(caps.release(), more.release()));
    }
    gst_query_set_caps_result(query, caps.get());
}

bool answerLatencyQuery(GstPad *pad, ElementState &source, GstQuery *query)
{
    const std::shared_ptr<Run> run = source.run();
    if (!run)
        return false;
    const Timeline &timeline = run->timeline();
    const PadState &state = stateOf(pad);
    const GstClockTime least = timeline.live() ? timeline.latency() : 0;

    // A late sink is served from the pad's queue. Stills wait there for as long as it takes.
    const std::optional<PadFormat> format = formatOf(pad);
    const int64_t interval =
        format && format->video.rate ? format->video.rate.interval() : timeline.frameInterval();
    const auto room = int64_t(state.queueLimit().value_or(Backpressure::kLongestQueue));
    gst_query_set_latency(query, timeline.live(), least,
                          timeline.live() && !state.isStill && !source.options().snapshot
                              ? least + room * interval
                              : GST_CLOCK_TIME_NONE);
    return true;
}

gboolean onPadQuery(GstPad *pad, GstObject *parent, GstQuery *query)
{
    return guarded(GST_ELEMENT(parent), false, [&]() -> bool {
        ElementState &source = elementStateOf(parent);
        if (GST_QUERY_TYPE(query) == GST_QUERY_CAPS) {
            answerCapsQuery(pad, source, query);
            return true;
        }
        if (GST_QUERY_TYPE(query) == GST_QUERY_LATENCY)
            return answerLatencyQuery(pad, source, query);
        if (GST_QUERY_TYPE(query) == GST_QUERY_DURATION || GST_QUERY_TYPE(query) == GST_QUERY_SEEKING)
            return answerReplayQuery(GST_ELEMENT(parent), query);
        if (!isCharacteristicsQuery(query))
            return gst_pad_query_default(pad, parent, query);

        const std::optional<PadFormat> format = formatOf(pad);
        const Ref<GstStructure> characteristics =
            source.characteristicsAfter(format ? format->transform : Transform{});
        if (characteristics)
            answerCharacteristicsQuery(query, characteristics.get());
        return characteristics != nullptr;
    });
}

// A flush that comes from downstream is for this pad alone, and is not sent back.
bool takeFlush(GstPad *pad, const ElementState &source, GstEventType type)
{
    const std::shared_ptr<Run> run = source.run();
    const std::shared_ptr<PadQueue> queue = stateOf(pad).queue.get();
    if (!run || !queue)
        return false;
    if (type == GST_EVENT_FLUSH_START)
        queue->startFlush();
    else
        run->stopFlush({queue}, nullptr);
    return true;
}

void takeQos(GstPad *pad, GstEvent *event)
{
    GstClockTimeDiff lateness = 0;
    gst_event_parse_qos(event, nullptr, nullptr, &lateness, nullptr);
    if (const std::shared_ptr<PadQueue> queue = stateOf(pad).queue.get(); queue && lateness < 0)
        queue->noteEarlyFrame();
}

bool takeKeyUnitEvent(GstPad *pad, GstEvent *event)
{
    const std::shared_ptr<PadQueue> queue = stateOf(pad).queue.get();
    return queue && gst_video_event_is_force_key_unit(event) && queue->requestKeyFrame();
}

gboolean onPadEvent(GstPad *pad, GstObject *parent, GstEvent *event)
{
    const Ref<GstEvent> owner(event);
    return guarded(GST_ELEMENT(parent), false, [&] {
        GstClockTime latency = 0;
        switch (GST_EVENT_TYPE(event)) {
        case GST_EVENT_RECONFIGURE: renegotiate(pad); return true;
        case GST_EVENT_FLUSH_START:
        case GST_EVENT_FLUSH_STOP: return takeFlush(pad, elementStateOf(parent), GST_EVENT_TYPE(event));
        case GST_EVENT_LATENCY:
            gst_event_parse_latency(event, &latency);
            stateOf(pad).pipelineLatency = latency;
            return true;
        case GST_EVENT_SEEK: return takeSeek(GST_ELEMENT(parent), event);
        case GST_EVENT_CUSTOM_UPSTREAM: return takeKeyUnitEvent(pad, event);
        case GST_EVENT_QOS: takeQos(pad, event); return true;
        default: return false;
        }
    });
}

gboolean onPadActivation(GstPad *pad, GstObject *parent, GstPadMode mode, gboolean active)
{
    if (mode != GST_PAD_MODE_PUSH || !parent)
        return false;
    return guarded(GST_ELEMENT(parent), false, [&] {
        if (active)
            return startPadTask(elementStateOf(parent).newPadQueue(pad), elementStateOf(parent).groupId());
        stopPadTask(pad);
        return true;
    });
}

void gst_camera3_src_pad_class_init(GstCamera3SrcPadClass *padClass)
{
    GObjectClass *objectClass = G_OBJECT_CLASS(padClass);
    objectClass->set_property = setPadProperty;
    objectClass->get_property = getPadProperty;
    objectClass->finalize = [](GObject *object) {
        std::destroy_at(&stateOf(GST_PAD(object)));
        G_OBJECT_CLASS(gst_camera3_src_pad_parent_class)->finalize(object);
    };
    installProperties(objectClass, padProperties());
}

void gst_camera3_src_pad_init(GstCamera3SrcPad *self)
{
    std::construct_at(&self->state);
    GstPad *pad = GST_PAD(self);
    gst_pad_set_query_function(pad, onPadQuery);
    gst_pad_set_event_function(pad, onPadEvent);
    gst_pad_set_activatemode_function(pad, onPadActivation);
    gst_pad_set_link_function(pad, [](GstPad *linked, GstObject *, GstPad *) {
        if (const std::shared_ptr<PadQueue> queue = stateOf(linked).queue.get())
            queue->relink();
        return GST_PAD_LINK_OK;
    });
}

} // namespace

GType sourcePadType()
{
    return gst_camera3_src_pad_get_type();
}

PadState &stateOf(GstPad *pad)
{
    return reinterpret_cast<GstCamera3SrcPad *>(pad)->state;
}

GstPad *newSourcePad(GstPadTemplate *padTemplate, const char *name, bool isStill)
{
    GstPad *pad = gst_pad_new_from_template(padTemplate, name);
    stateOf(pad).isStill = isStill;
    return pad;
}

} // namespace camera3
