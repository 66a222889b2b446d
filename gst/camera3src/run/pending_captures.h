#pragma once

#include "gst/camera3src/run/focus_wait.h"
#include "gst/camera3src/run/request_planner.h"
#include "gst/camera3src/settings/request_composer.h"

namespace camera3 {

// Takes the application's one-shot captures on any thread, and holds them for the control thread.
class PendingCaptures {
public:
    static constexpr size_t kMaxQueuedCaptures = 1024;

    PendingCaptures(GstElement *element, const TagTable &tags, RequestComposer &composer,
                    const RequestPlanner &planner, FocusWait &focus, RequestQueue &queue, Wakeup &control);

    // Both return the first request's id, and throw InvalidArgument with the reason for a refusal.
    uint64_t capture(const GstStructure *settings);
    uint64_t captureBurst(const std::string &text);

    // One video frame with these settings, as for a trigger.
    uint64_t trigger(const LabelledSettings &settings) { return captureNew({settings}, false); }
    // The trigger that has been written to a property, if any.
    void sendWrittenTrigger();

    bool hasStillPad() const;
    size_t waiting() const;
    // Those that are ahead of the first still that has to wait, for 3A to settle or for a focus search.
    size_t waitingBeforeHeldStills(bool awaitsSettling) const;
    // Passes the first so many to the request queue.
    void submit(size_t count);
    // Passes on the rest, and refuses all until it is opened again.
    void close();
    void reopen();

private:
    std::unique_ptr<Request> fromKeptFrame(const LabelledSettings &settings, const GValue *timestamp);
    uint64_t captureNew(std::vector<LabelledSettings> frames, bool promisesStill);
    void accept(std::vector<std::unique_ptr<Request>> requests);

    GstElement *const element_;
    const TagTable &tags_;
    RequestComposer &composer_;
    const RequestPlanner &planner_;
    FocusWait &focus_;
    RequestQueue &queue_;
    Wakeup &control_;

    mutable std::mutex mutex_;
    std::vector<std::unique_ptr<Request>> waiting_;
    std::atomic<bool> closed_ = false;
};

} // namespace camera3
