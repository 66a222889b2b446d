#include "gst/camera3src/run/health.h"

#include <algorithm>

namespace camera3 {

std::vector<std::shared_ptr<PadQueue>> linkedQueuesOf(GstElement *element)
{
    std::vector<std::shared_ptr<PadQueue>> queues = padQueuesOf(element);
    std::erase_if(queues, [](const auto &queue) { return !gst_pad_is_linked(queue->pad()); });
    return queues;
}

bool consumersHaveEnded(GstElement *element)
{
    bool videoEnded = false;
    bool anyEnded = false;
    bool stillsRemain = false;
    for (const std::shared_ptr<PadQueue> &queue : linkedQueuesOf(element)) {
        if (queue->status().flow == GST_FLOW_EOS) {
            anyEnded = true;
            videoEnded |= !queue->isStill();
        } else if (!queue->isStill() || stateOf(queue->pad()).interval > 0) {
            return false;
        } else {
            stillsRemain = true;
        }
    }
    return videoEnded || (anyEnded && !stillsRemain);
}

bool leadsNowhere(GstElement *element, bool ifNoneIsLinked)
{
    std::vector<std::shared_ptr<PadQueue>> queues = linkedQueuesOf(element);
    // A pad that has ended with an error posts its own.
    const bool anyHasEnded = std::erase_if(queues, [](const auto &queue) { return queue->finished(); }) > 0;
    // An application that blocks a pad means to link it later.
    ifNoneIsLinked = ifNoneIsLinked && !anyHasEnded &&
                     std::ranges::none_of(sourcePadsOf(element), [](const Ref<GstPad> &pad) {
                         return gst_pad_is_blocked(pad.get());
                     });
    return queues.empty() ? ifNoneIsLinked : std::ranges::all_of(queues, [](const auto &queue) {
        return queue->status().flow == GST_FLOW_NOT_LINKED;
    });
}

bool hasOnlyFailed(const Routing &routing, uint64_t leastFailures)
{
    bool anyFailed = false;
    for (const Routing::Route &route : routing.routes) {
        if (route.queue->status().failuresFromStart >= leastFailures)
            anyFailed = true;
        else if (!route.queue->isStill() || stateOf(route.queue->pad()).delivered > 0)
            return false;
    }
    return anyFailed;
}

} // namespace camera3
