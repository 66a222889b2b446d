#pragma once

#include "gst/camera3src/run/routing.h"
#include "hal/session/session_client.h"

namespace camera3 {

// Decides for each request which pads get its frame, and counts frames against num-buffers.
class RequestPlanner : public RequestClient {
public:
    // A slower pad's frames are picked by the sensor's position, which is counted in parts of a nominal
    // frame.
    static constexpr int kPartsOfFrame = 4;

    // The controller is woken at the frame limit, and once 3A has settled.
    RequestPlanner(GstElement *element, const StreamContext &context, Wakeup &controller);

    // While the dispatcher runs, the new routing must name the same streams.
    void setRouting(std::shared_ptr<const Routing> routing) { routing_.set(std::move(routing)); }
    std::shared_ptr<const Routing> routing() const { return routing_.get(); }

    void wantFrames(bool wanted);
    // There are no more frames, whatever wantFrames() says: num-buffers is reached, or a replay is over.
    void exhaust();
    bool isExhausted() const { return supply_ == Supply::Exhausted; }
    // Counts afresh after a seek. The session must be paused.
    void restart();

    // Whether exposure, white balance and focus have converged, or stills can wait for that no longer.
    bool hasSettled() const { return hasSettled_; }
    void setSettled(bool settled);
    // How many parts of a nominal frame the sensor now takes for each frame.
    void setStride(int64_t parts) { stride_ = parts; }

    void beforeRequest(size_t framesAhead) override;
    std::vector<Request::Output> requiredStreams(const Request &request) override;
    bool nameStreams(Request &request) override;
    void onWithdrawn(const Request &request) override;
    void onDiscarded(const Request &request) override;

private:
    enum class Supply { Wanted, Stopped, Exhausted };

    // Whether at most so many frames are left of num-buffers.
    bool isNearLimit(int64_t framesLeft) const;
    void giveUpStill(Request &request);

    GstElement *const element_;
    const StreamContext &context_;
    Wakeup &controller_;

    // Whether the next one-shot still was given a pad. That pad then reports on it.
    bool hasStillPads_ = false;
    // The frame from which a still pad's interval counts.
    std::optional<int64_t> firstStillFrame_;
    // The time of the first planned frame, which a seek moves.
    Timeline::Position firstTime_ = 0;

    // The device's threads change these too, when they withdraw a request or see a result.
    std::atomic<Supply> supply_ = Supply::Wanted;
    std::atomic<bool> hasSettled_;
    std::atomic<int64_t> planned_ = 0;
    std::atomic<int64_t> countedAgainstLimit_ = 0;
    std::atomic<int64_t> position_ = 0;
    std::atomic<int64_t> stride_ = kPartsOfFrame;

    Locked<std::shared_ptr<const Routing>> routing_{std::make_shared<Routing>()};
};

} // namespace camera3
