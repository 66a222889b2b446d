#pragma once

#include "gst/camera3src/run/focus_wait.h"
#include "gst/camera3src/run/request_planner.h"
#include "gst/camera3src/settings/own_modes.h"

namespace camera3 {

// Takes what comes back from the camera. It stamps and counts frames, tells the planner how the sensor is
// doing, and posts the camera's events on the bus.
class ResultHandler : public ResultClient {
public:
    // It sees each sensor frame, under no lock, until it returns false or another takes its place.
    using FrameObserver = std::function<bool(const Frame &frame)>;
    using OnSignal = std::function<void(const std::vector<ModeRange> &modes)>;

    ResultHandler(GstElement *element, const Camera &camera, const StreamContext &context,
                  RequestPlanner &planner, FocusWait &focus, std::function<void(const Error &)> onError,
                  OnSignal onSignal)
        : element_(element), camera_(camera), context_(context), planner_(planner), focus_(focus),
          onError_(std::move(onError)), onSignal_(std::move(onSignal)), ownModes_(camera.characteristics())
    {
    }

    // The frames that go by during a pause are not lost, and 3A may have to settle again afterwards.
    void notePause();
    void observeFrames(std::shared_ptr<const FrameObserver> observer) { observer_.set(std::move(observer)); }
    // Why the latest damaged frame was so; if none was, the latest warning.
    std::string lastTrouble() const;
    uint64_t frames() const { return frames_; }
    uint64_t lost() const { return lost_; }
    const OwnModes &ownModes() const { return ownModes_; }

    void onFrame(Frame &frame) override;
    void onEvent(const camera3_event_t &event) override;
    void onError(const Error &error) override { onError_(error); }

private:
    void followSettling(const Frame &frame, bool followsPause);
    void followFrameRate(const Frame &frame);
    void reportLostFrames(const Frame &frame, const Routing &routing, bool followsPause);

    GstElement *const element_;
    const Camera &camera_;
    const StreamContext &context_;
    RequestPlanner &planner_;
    FocusWait &focus_;
    const std::function<void(const Error &)> onError_;
    const OnSignal onSignal_;

    OwnModes ownModes_;
    std::atomic<uint64_t> frames_ = 0;
    std::atomic<uint64_t> lost_ = 0;
    std::atomic<bool> wasPaused_ = true;
    std::optional<int64_t> settlingSince_;
    int64_t lastTimestamp_ = 0;
    int64_t lastInterval_ = 0;

    Locked<std::shared_ptr<const FrameObserver>> observer_;
    Locked<std::string> lastWarning_;
    Locked<std::string> lastDamage_;
};

} // namespace camera3
