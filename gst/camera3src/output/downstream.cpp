#include "gst/camera3src/output/downstream.h"

#include <gst/base/gstbasesink.h>
#include <gst/base/gstbasetransform.h>
#include <gst/video/gstvideoencoder.h>
#include <optional>

namespace camera3 {
namespace {

struct Survey {
    bool meetsOthers = false;
    bool isBlocked = false;
    bool isFlushing = false;
    bool hasTransformToRenegotiate = false;
    std::vector<Ref<GstElement>> sinksAfterEncoders;
};

// Nothing for an element with several inputs.
std::optional<std::vector<Ref<GstPad>>> outputsOf(GstElement *element)
{
    constexpr size_t kMostOutputs = 64;
    std::vector<Ref<GstPad>> pads;
    pads.reserve(kMostOutputs);
    GST_OBJECT_LOCK(element);
    const bool hasSeveralInputs = element->numsinkpads > 1;
    for (const GList *link = element->srcpads; link && pads.size() < kMostOutputs; link = link->next)
        pads.push_back(refObject(GST_PAD(link->data)));
    GST_OBJECT_UNLOCK(element);
    return hasSeveralInputs ? std::nullopt : std::optional(std::move(pads));
}

void surveyFrom(GstPad *source, bool isAfterEncoder, int depth, Survey &survey)
{
    constexpr int kLongestChain = 64;
    const Ref<GstPad> sink(source ? gst_pad_get_peer(source) : nullptr);
    if (!sink || depth > kLongestChain)
        return;
    survey.isBlocked |= gst_pad_is_blocking(source) || gst_pad_is_blocking(sink.get());
    GST_OBJECT_LOCK(sink.get());
    survey.isFlushing |= GST_PAD_IS_FLUSHING(sink.get()) && GST_PAD_IS_ACTIVE(sink.get());
    GST_OBJECT_UNLOCK(sink.get());
    // Ghost pads only lead on, into a bin or out of it.
    if (GST_IS_PROXY_PAD(sink.get())) {
        const Ref<GstProxyPad> next(gst_proxy_pad_get_internal(GST_PROXY_PAD(sink.get())));
        return surveyFrom(GST_PAD_CAST(next.get()), isAfterEncoder, depth + 1, survey);
    }
    Ref<GstElement> element(gst_pad_get_parent_element(sink.get()));
    const auto outputs = element ? outputsOf(element.get()) : std::vector<Ref<GstPad>>();
    if (!outputs) {
        survey.meetsOthers = true;
        return;
    }
    survey.hasTransformToRenegotiate |= GST_IS_BASE_TRANSFORM(element.get()) &&
                                        gst_pad_needs_reconfigure(GST_BASE_TRANSFORM_SRC_PAD(element.get()));
    isAfterEncoder |= GST_IS_VIDEO_ENCODER(element.get());
    if (isAfterEncoder && GST_IS_BASE_SINK(element.get()))
        survey.sinksAfterEncoders.push_back(std::move(element));
    for (const Ref<GstPad> &next : *outputs)
        surveyFrom(next.get(), isAfterEncoder, depth + 1, survey);
}

Survey surveyOf(GstPad *pad)
{
    Survey survey;
    surveyFrom(pad, false, 0, survey);
    return survey;
}

} // namespace

bool feedsMuxer(GstPad *stillPad)
{
    return surveyOf(stillPad).meetsOthers;
}

bool leadsToRenegotiatingTransform(GstPad *pad)
{
    return surveyOf(pad).hasTransformToRenegotiate;
}

bool isBlockedByProbe(GstPad *pad)
{
    return surveyOf(pad).isBlocked;
}

bool isBeingFlushed(GstPad *pad)
{
    return surveyOf(pad).isFlushing;
}

// The setter takes a lock that a sink holds while it renders, and a pad may be released from there.
void RestoreAsync::operator()(GstElement *sink) const
{
    const Ref<GstElement> owner(sink);
    const auto restore = [](GstElement *element, gpointer) {
        gst_base_sink_set_async_enabled(GST_BASE_SINK(element), true);
    };
    if (!GST_BASE_SINK_PREROLL_TRYLOCK(sink))
        return gst_element_call_async(sink, restore, nullptr, nullptr);
    GST_BASE_SINK_PREROLL_UNLOCK(sink);
    restore(sink, nullptr);
}

PrerollExemption exemptFromPreroll(GstPad *stillPad)
{
    PrerollExemption exemption;
    for (Ref<GstElement> &sink : surveyOf(stillPad).sinksAfterEncoders) {
        if (!gst_base_sink_is_async_enabled(GST_BASE_SINK(sink.get())))
            continue;
        gst_base_sink_set_async_enabled(GST_BASE_SINK(sink.get()), false);
        exemption.emplace_back(sink.release());
    }
    return exemption;
}

} // namespace camera3
