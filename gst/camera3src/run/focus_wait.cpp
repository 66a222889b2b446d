#include "gst/camera3src/run/focus_wait.h"

#include <utility>

#include "hal/metadata/algorithm_states.h"

namespace camera3 {

bool FocusWait::isStartedBy(const Metadata &request)
{
    return request.get(tags::control::afTrigger) == tags::control::AfTrigger::kStart;
}

void FocusWait::observe(const Frame &frame)
{
    namespace AfState = tags::control::AfState;
    std::optional<uint8_t> focus;
    std::optional<uint64_t> ended;
    bool releasesStills = false;
    state_.edit([&](State &state) {
        if (state.phase == Phase::Idle)
            return;
        if (frame.request->id == state.triggerId)
            state.phase = Phase::Searching;
        focus = frame.result.get(tags::control::afState);
        if (state.phase == Phase::Searching && focus != AfState::kActiveScan &&
            focus != AfState::kPassiveScan) {
            state.phase = Phase::Idle;
            ended = state.triggerId;
        }
        // A flush may have cost us the trigger's result.
        state.since = state.since.value_or(frame.timestamp);
        if (ended || uint64_t(frame.timestamp) - uint64_t(*state.since) >= uint64_t(kLongestSettling))
            releasesStills = std::exchange(state.holdsStills, false);
    });
    if (releasesStills)
        controller_.notify();
    if (!ended)
        return;
    GstStructure *news = gst_structure_new("camera3-focus-done", "focused", G_TYPE_BOOLEAN,
                                           gboolean(focus == AfState::kFocusedLocked), "request-id",
                                           G_TYPE_UINT64, guint64(*ended), nullptr);
    gst_element_post_message(element_, gst_message_new_element(GST_OBJECT(element_), news));
}

} // namespace camera3
