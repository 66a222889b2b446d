#include "gst/sync/stream_pads.h"

#include <algorithm>

#include "gst/common/report.h"
#include "hal/base/text.h"

namespace camera3 {
namespace {

// What a pad of camera3sync carries. A released pad may outlive its partner, so the reference is weak.
struct PadLink {
    PadLink(std::shared_ptr<StreamPads> owner, GstPad *partnerPad) : pads(std::move(owner))
    {
        g_weak_ref_init(&partner, partnerPad);
    }
    PadLink(const PadLink &) = delete;
    PadLink &operator=(const PadLink &) = delete;
    ~PadLink() { g_weak_ref_clear(&partner); }

    static PadLink &of(GstPad *pad) { return *static_cast<PadLink *>(gst_pad_get_element_private(pad)); }

    std::shared_ptr<StreamPads> pads;
    GWeakRef partner{};
};

Ref<GstPad> partnerOf(GstPad *pad)
{
    return Ref<GstPad>(static_cast<GstPad *>(g_weak_ref_get(&PadLink::of(pad).partner)));
}

// GStreamer's default handlers follow this link, so queries and events keep to their own stream.
GstIterator *iteratePartner(GstPad *pad, GstObject *)
{
    Value partner(GST_TYPE_PAD);
    g_value_take_object(partner.get(), partnerOf(pad).release());
    return gst_iterator_new_single(GST_TYPE_PAD, g_value_get_object(partner.get()) ? partner.get() : nullptr);
}

std::vector<Ref<GstPad>> sinkPadsOf(GstElement *element)
{
    std::vector<Ref<GstPad>> pads;
    const auto collect = [](GstElement *, GstPad *pad, gpointer list) -> gboolean {
        static_cast<std::vector<Ref<GstPad>> *>(list)->push_back(refObject(pad));
        return true;
    };
    gst_element_foreach_sink_pad(element, collect, &pads);
    return pads;
}

// A set is complete only when the stream with the longest latency has delivered.
bool answerSetLatency(GstElement *element, Synchronizer &synchronizer, GstQuery *query)
{
    bool isLive = false;
    GstClockTime least = 0;
    GstClockTime most = GST_CLOCK_TIME_NONE;
    for (const Ref<GstPad> &pad : sinkPadsOf(element)) {
        const Ref<GstQuery> upstream(gst_query_new_latency());
        if (!gst_pad_peer_query(pad.get(), upstream.get())) {
            if (gst_pad_is_linked(pad.get()))
                return false;
            continue;
        }
        gboolean live = false;
        GstClockTime min = 0;
        GstClockTime max = 0;
        gst_query_parse_latency(upstream.get(), &live, &min, &max);
        if (live) {
            isLive = true;
            least = std::max(least, min);
            most = std::min(most, max);
        }
    }
    if (isLive)
        least = synchronizer.addLatency(least);
    // Frames wait here for the other streams and for a late sink, which their sources need not do.
    if (GST_CLOCK_TIME_IS_VALID(most))
        most = std::max(most, least) + FrameMatcher::kGrace;
    gst_query_set_latency(query, isLive, least, most);
    return true;
}

// A pool of a fixed size needs room for a frame that waits for its partners, and for one that waits to go
// out.
void askForMoreBuffers(GstQuery *allocation)
{
    constexpr guint kHeldHere = 2;
    for (guint i = 0; i < gst_query_get_n_allocation_pools(allocation); i++) {
        GstBufferPool *pool = nullptr;
        guint size = 0;
        guint least = 0;
        guint most = 0;
        gst_query_parse_nth_allocation_pool(allocation, i, &pool, &size, &least, &most);
        const Ref<GstBufferPool> owner(pool);
        least += kHeldHere;
        gst_query_set_nth_allocation_pool(allocation, i, pool, size, most > 0 ? std::min(least, most) : least,
                                          most);
    }
}

// A buffer that others use too is copied without its memory.
Ref<GstBuffer> stampedBuffer(Synchronizer::Item &item)
{
    GstBuffer *buffer = item.buffer.release();
    if (GST_BUFFER_PTS(buffer) == item.pts && GST_BUFFER_DURATION(buffer) == item.duration &&
        !item.followsBreak)
        return Ref<GstBuffer>(buffer);
    buffer = gst_buffer_make_writable(buffer);
    if (GST_BUFFER_DTS_IS_VALID(buffer))
        GST_BUFFER_DTS(buffer) =
            std::max<int64_t>(int64_t(GST_BUFFER_DTS(buffer) + item.pts - GST_BUFFER_PTS(buffer)), 0);
    GST_BUFFER_PTS(buffer) = item.pts;
    GST_BUFFER_DURATION(buffer) = item.duration;
    if (item.followsBreak)
        GST_BUFFER_FLAG_SET(buffer, GST_BUFFER_FLAG_DISCONT);
    return Ref<GstBuffer>(buffer);
}

// Runs the body of a pad function. Both pads stay alive meanwhile, even if the stream is released.
template <typename Result, typename Body>
Result onStream(GstPad *pad, GstObject *parent, Result onFailure, Body body)
{
    const Ref<GstPad> partner = partnerOf(pad);
    if (!partner || !parent)
        return onFailure;
    return guarded(GST_ELEMENT(parent), onFailure, [&] { return body(StreamPads::of(pad)); });
}

} // namespace

StreamPads::StreamPads(GstElement *element, std::shared_ptr<Synchronizer> synchronizer,
                       Synchronizer::StreamId id, GstPad *sink, GstPad *source)
    : element_(element), synchronizer_(std::move(synchronizer)), id_(id), sink_(sink), source_(source),
      timer_(sink)
{
}

StreamPads &StreamPads::of(GstPad *pad)
{
    return *PadLink::of(pad).pads;
}

void StreamPads::attach(GstElement *element, std::shared_ptr<Synchronizer> synchronizer,
                        Synchronizer::StreamId id, GstPad *sink, GstPad *source)
{
    const auto pads = std::make_shared<StreamPads>(element, std::move(synchronizer), id, sink, source);
    for (GstPad *pad : {sink, source}) {
        auto *link = new PadLink(pads, pad == sink ? source : sink);
        gst_pad_set_element_private(pad, link);
        gst_pad_set_iterate_internal_links_function_full(
            pad, iteratePartner, link, [](gpointer data) { delete static_cast<PadLink *>(data); });
        GST_PAD_SET_PROXY_CAPS(pad);
        GST_PAD_SET_PROXY_ALLOCATION(pad);
    }

    const auto activate = [](GstPad *pad, GstObject *parent, GstPadMode mode, gboolean active) -> gboolean {
        return mode == GST_PAD_MODE_PUSH && onStream(pad, parent, !active, [&](StreamPads &it) {
                   return pad == it.sink_ ? it.activateSink(active) : it.activateSource(active);
               });
    };
    // A refusal must read as flushing. A sticky event that merely fails becomes an error upstream.
    const auto onDownstreamEvent = [](GstPad *pad, GstObject *parent, GstEvent *event) {
        Ref<GstEvent> owner(event);
        const auto handle = [&](StreamPads &it) { return it.onSinkEvent(std::move(owner)); };
        return onStream(pad, parent, false, handle) ? GST_FLOW_OK : GST_FLOW_FLUSHING;
    };
    const auto onUpstreamEvent = [](GstPad *pad, GstObject *parent, GstEvent *event) -> gboolean {
        Ref<GstEvent> owner(event);
        return onStream(pad, parent, false,
                        [&](StreamPads &it) { return it.onSourceEvent(std::move(owner)); });
    };
    const auto onQuery = [](GstPad *pad, GstObject *parent, GstQuery *query) -> gboolean {
        return onStream(pad, parent, false, [&](StreamPads &it) {
            return pad == it.sink_ ? it.onSinkQuery(query) : it.onSourceQuery(query);
        });
    };
    const auto onBuffer = [](GstPad *pad, GstObject *parent, GstBuffer *buffer) {
        Ref<GstBuffer> owner(buffer);
        return onStream(pad, parent, GST_FLOW_ERROR,
                        [&](StreamPads &it) { return it.chain(std::move(owner)); });
    };
    for (GstPad *pad : {sink, source}) {
        gst_pad_set_activatemode_function(pad, activate);
        gst_pad_set_query_function(pad, onQuery);
    }
    gst_pad_set_event_full_function(sink, onDownstreamEvent);
    gst_pad_set_event_function(source, onUpstreamEvent);
    gst_pad_set_chain_function(sink, onBuffer);
}

// A push may wait in a paused sink or a full queue, or be the caller itself, so another thread waits for it
// to end. A flush would end it at once, but would also make a filesink discard all that it has written.
void StreamPads::release()
{
    const Ref<GstPad> sink = refObject(sink_);
    const Ref<GstPad> source = refObject(source_);
    isReleased_ = true;
    const bool isPushing = synchronizer_->remove(id_);
    if (!isPushing)
        gst_pad_set_active(source_, false);
    gst_pad_set_active(sink_, false);
    gst_element_remove_pad(element_, source_);
    gst_element_remove_pad(element_, sink_);
    if (isPushing) {
        const auto stopTask = [](GstElement *, gpointer pad) { gst_pad_stop_task(GST_PAD(pad)); };
        gst_element_call_async(element_, stopTask, gst_object_ref(source_), gst_object_unref);
    }
}

bool StreamPads::activateSink(bool active)
{
    if (active) {
        timer_.start();
        segment_.reset();
        startTask();
    } else {
        synchronizer_->startFlush(id_);
    }
    return true;
}

bool StreamPads::activateSource(bool active)
{
    if (active)
        return startTask();
    synchronizer_->startFlush(id_);
    return gst_pad_stop_task(source_);
}

bool StreamPads::startTask()
{
    if (!gst_pad_is_active(source_))
        return false;
    synchronizer_->stopFlush(id_);
    const auto iterate = [](gpointer data) {
        auto &pads = *static_cast<StreamPads *>(data);
        guarded(pads.element_, [&] { pads.pushNext(); });
    };
    return gst_pad_start_task(source_, iterate, this, nullptr);
}

GstFlowReturn StreamPads::chain(Ref<GstBuffer> buffer)
{
    if (timer_.segment().format != GST_FORMAT_TIME)
        throw Error(
            ErrorKind::Unsupported,
            strprintf("The stream on sink_%u is not in time format, so its frames cannot be paired. Add "
                      "a parser before camera3sync, or set format=time on an appsrc.",
                      id_));
    const std::optional<StreamTimer::Reading> reading = timer_.read(buffer.get());
    return synchronizer_->push(id_, {.buffer = std::move(buffer), .segment = segment_}, reading);
}

bool StreamPads::onSinkEvent(Ref<GstEvent> event)
{
    Synchronizer::Item item;
    GstCaps *caps = nullptr;
    const GstSegment *segment = nullptr;
    switch (GST_EVENT_TYPE(event.get())) {
    case GST_EVENT_FLUSH_START:
        synchronizer_->startFlush(id_);
        gst_pad_push_event(source_, event.release());
        gst_pad_pause_task(source_);
        return true;
    case GST_EVENT_FLUSH_STOP:
        // It may come without a start.
        synchronizer_->startFlush(id_);
        gst_pad_pause_task(source_);
        gst_pad_push_event(source_, event.release());
        return startTask();
    case GST_EVENT_STREAM_START: timer_.startStream(); break;
    case GST_EVENT_CAPS:
        gst_event_parse_caps(event.get(), &caps);
        timer_.setCaps(caps);
        break;
    case GST_EVENT_SEGMENT:
        gst_event_parse_segment(event.get(), &segment);
        timer_.setSegment(*segment);
        segment_.reset(gst_event_ref(event.get()), Unref());
        break;
    case GST_EVENT_GAP: item.segment = segment_; break;
    default:
        if (!(gst_event_type_get_flags(GST_EVENT_TYPE(event.get())) & GST_EVENT_TYPE_SERIALIZED))
            return gst_pad_push_event(source_, event.release());
    }
    item.event = std::move(event);
    return synchronizer_->pushEvent(id_, std::move(item));
}

bool StreamPads::onSinkQuery(GstQuery *query)
{
    if ((gst_query_type_get_flags(GST_QUERY_TYPE(query)) & GST_QUERY_TYPE_SERIALIZED) &&
        !synchronizer_->drain(id_))
        return false;
    const bool answered = gst_pad_query_default(sink_, GST_OBJECT(element_), query);
    if (answered && GST_QUERY_TYPE(query) == GST_QUERY_ALLOCATION)
        askForMoreBuffers(query);
    return answered;
}

// One stream alone at a new place would have no partners, so a seek on any source pad moves them all.
bool StreamPads::seekAll(GstEvent *seek)
{
    const guint32 seqnum = gst_event_get_seqnum(seek);
    if (const Seek earlier = forwardedSeek_.exchange({}); earlier.seqnum == seqnum)
        return earlier.succeeded;
    const std::vector<Ref<GstPad>> pads = sinkPadsOf(element_);
    bool succeeded = true;
    synchronizer_->beginSeek();
    for (const Ref<GstPad> &pad : pads)
        succeeded &= bool(gst_pad_push_event(pad.get(), gst_event_ref(seek)));
    synchronizer_->endSeek();
    for (const Ref<GstPad> &pad : pads) {
        if (pad.get() != sink_)
            of(pad.get()).forwardedSeek_.set({seqnum, succeeded});
    }
    return succeeded;
}

bool StreamPads::onSourceEvent(Ref<GstEvent> event)
{
    GstClockTime latency = 0;
    switch (GST_EVENT_TYPE(event.get())) {
    case GST_EVENT_SEEK: return seekAll(event.get());
    case GST_EVENT_LATENCY:
        gst_event_parse_latency(event.get(), &latency);
        synchronizer_->setPipelineLatency(latency);
        break;
    case GST_EVENT_RECONFIGURE:
    case GST_EVENT_FLUSH_STOP: synchronizer_->forgetFlow(id_); break;
    default: break;
    }
    return gst_pad_push_event(sink_, event.release());
}

bool StreamPads::onSourceQuery(GstQuery *query)
{
    return GST_QUERY_TYPE(query) == GST_QUERY_LATENCY
               ? answerSetLatency(element_, *synchronizer_, query)
               : bool(gst_pad_query_default(source_, GST_OBJECT(element_), query));
}

void StreamPads::pushSegmentIfNew(GstEvent *segment)
{
    const Ref<GstEvent> current(gst_pad_get_sticky_event(source_, GST_EVENT_SEGMENT, 0));
    if (current) {
        const GstSegment *sent = nullptr;
        const GstSegment *wanted = nullptr;
        gst_event_parse_segment(current.get(), &sent);
        gst_event_parse_segment(segment, &wanted);
        if (gst_segment_is_equal(sent, wanted))
            return;
    }
    gst_pad_push_event(source_, gst_event_ref(segment));
}

// Returns the result if the item is a buffer.
std::optional<GstFlowReturn> StreamPads::pushItem(Synchronizer::Item item)
{
    if (item.segment)
        pushSegmentIfNew(item.segment.get());
    if (!item.buffer) {
        gst_pad_push_event(source_, item.event.release());
        return std::nullopt;
    }
    const GstFlowReturn flow = gst_pad_push(source_, stampedBuffer(item).release());
    // Upstream may have sent its last buffer already, and then would never hear of the failure.
    if (flow <= GST_FLOW_NOT_NEGOTIATED && flow != flow_ && !isReleased_)
        GST_ELEMENT_FLOW_ERROR(element_, flow);
    flow_ = flow;
    return std::min(flow, GST_FLOW_OK);
}

void StreamPads::pushNext()
{
    std::optional<Synchronizer::Item> item = isReleased_ ? std::nullopt : synchronizer_->take(id_);
    if (!item) {
        flow_ = GST_FLOW_OK;
        gst_pad_pause_task(source_);
        return;
    }
    const std::optional<GstFlowReturn> flow = pushItem(std::move(*item));
    if (!isReleased_)
        synchronizer_->finishPush(id_, flow);
}

} // namespace camera3
