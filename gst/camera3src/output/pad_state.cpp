#include "gst/camera3src/output/pad_state.h"

namespace camera3 {

std::vector<Ref<GstPad>> sourcePadsOf(GstElement *element)
{
    std::vector<Ref<GstPad>> pads;
    pads.reserve(kMaxPads);
    GST_OBJECT_LOCK(element);
    for (const GList *link = element->srcpads; link && pads.size() < kMaxPads; link = link->next)
        pads.push_back(refObject(GST_PAD(link->data)));
    GST_OBJECT_UNLOCK(element);
    return pads;
}

std::vector<std::shared_ptr<PadQueue>> padQueuesOf(GstElement *element)
{
    std::vector<std::shared_ptr<PadQueue>> queues;
    for (const Ref<GstPad> &pad : sourcePadsOf(element)) {
        if (std::shared_ptr<PadQueue> queue = stateOf(pad.get()).queue.get())
            queues.push_back(std::move(queue));
    }
    return queues;
}

} // namespace camera3
