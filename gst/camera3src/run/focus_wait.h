#pragma once

#include <gst/gst.h>

#include "hal/base/locked.h"
#include "hal/base/wakeup.h"
#include "hal/session/capture.h"

namespace camera3 {

// Follows the latest autofocus trigger through the results, and posts camera3-focus-done at its end. Stills
// wait for that here rather than in the device, so that the video goes on. Any thread may call it.
class FocusWait {
public:
    // The controller is woken when stills need wait no longer.
    FocusWait(GstElement *element, Wakeup &controller) : element_(element), controller_(controller) {}

    static bool isStartedBy(const Metadata &request);

    void expect(uint64_t triggerId) { state_.set({Phase::Queued, triggerId, true}); }
    void observe(const Frame &frame);
    bool holdsStills() const { return state_.get().holdsStills; }

private:
    enum class Phase { Idle, Queued, Searching };
    struct State {
        Phase phase = Phase::Idle;
        uint64_t triggerId = 0;
        bool holdsStills = false;
        std::optional<int64_t> since;
    };

    GstElement *const element_;
    Wakeup &controller_;
    Locked<State> state_;
};

} // namespace camera3
