#include "gst/camera3src/output/downstream.h"

#include <gst/base/gstbasesink.h>
#include <gst/video/gstvideoencoder.h>
#include <vector>

#include "gst/common/ref.h"

namespace camera3 {
namespace {

struct Survey {
    bool meetsOthers = false;
    std::vector<Ref<GstElement>> sinksAfterEncoders;
};

bool hasSeveralInputs(GstElement *element)
{
    GST_OBJECT_LOCK(element);
    const bool several = element->numsinkpads > 1;
    GST_OBJECT_UNLOCK(element);
    return several;
}

void surveyFrom(GstPad *source, bool isAfterEncoder, int depth, Survey &survey)
{
    constexpr int kLongestChain = 64;
    const Ref<GstPad> sink(gst_pad_get_peer(source));
    if (!sink || depth > kLongestChain)
        return;
    // Ghost pads only lead on, into a bin or out of it.
    Ref<GstElement> element(GST_IS_PROXY_PAD(sink.get()) ? nullptr : gst_pad_get_parent_element(sink.get()));
    if (element && hasSeveralInputs(element.get())) {
        survey.meetsOthers = true;
        return;
    }
    isAfterEncoder |= GST_IS_VIDEO_ENCODER(element.get());
    if (isAfterEncoder && GST_IS_BASE_SINK(element.get()))
        survey.sinksAfterEncoders.push_back(std::move(element));

    const std::unique_ptr<GstIterator, void (*)(GstIterator *)> links(
        gst_pad_iterate_internal_links(sink.get()), gst_iterator_free);
    for (Value next; links && gst_iterator_next(links.get(), next.get()) == GST_ITERATOR_OK;)
        surveyFrom(GST_PAD(g_value_get_object(next.get())), isAfterEncoder, depth + 1, survey);
}

} // namespace

bool feedsMuxer(GstPad *pad)
{
    Survey survey;
    surveyFrom(pad, false, 0, survey);
    return survey.meetsOthers;
}

void exemptFromPreroll(GstPad *pad)
{
    Survey survey;
    surveyFrom(pad, false, 0, survey);
    for (const Ref<GstElement> &sink : survey.sinksAfterEncoders)
        gst_base_sink_set_async_enabled(GST_BASE_SINK(sink.get()), false);
}

} // namespace camera3
