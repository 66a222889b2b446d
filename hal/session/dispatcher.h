#pragma once

#include "hal/base/thread.h"
#include "hal/session/device_proxy.h"

namespace camera3 {

struct Pacing {
    // The sensor's. A stream without a buffer gets half of it to find one.
    Nanoseconds frameInterval{};
    // Fewer requests in flight than the device allows, to suit a small pool. It is lifted while settings
    // change from frame to frame, since the device then has to see them coming.
    size_t steadyDepth = SIZE_MAX;
};

// The thread that takes a request from the queue, a buffer from each stream it names, and submits them.
class Dispatcher {
public:
    Dispatcher(Camera &camera, DeviceProxy &device, Ledger &ledger, RequestQueue &requests,
               RequestClient &client, Wakeup &wakeup);
    ~Dispatcher();

    // Only while paused. The streams must live until the next call.
    void setStreams(std::span<const std::unique_ptr<SessionStream>> streams, const Pacing &pacing);
    void resume();
    // The first asks, the second tells whether it has come to rest.
    void pause();
    bool resting() const { return !busy_; }
    // Only while paused: the one-shot request that it has put aside, if any.
    std::unique_ptr<Request> takeDeferred()
    {
        deferredUntil_.reset();
        return std::move(deferred_);
    }
    void notifyRequestQueueNotEmpty();
    // The requests that the device lets be in flight.
    size_t depth() const { return depth_; }

private:
    void run();
    bool dispatchNext();
    std::unique_ptr<Capture> nextCapture();
    std::unique_ptr<Capture> startOneShot();
    bool gatherBuffers(Capture &capture);
    bool gatherBuffer(Capture &capture, const Request::Output &wanted, Clock::time_point deadline);
    bool tryDequeue(Capture &capture, const Request::Output &wanted);
    std::shared_ptr<ScratchMemory> makeScratch(const SessionStream &stream) const;
    bool addScratch(Capture &capture);
    void registerBuffers(SessionStream &stream);
    bool updateViews(const Request &request);
    void submit(std::unique_ptr<Capture> capture);
    void putBack(std::unique_ptr<Capture> capture);
    SessionStream &streamOf(const StreamQueue *queue) const;
    bool interrupted() const { return !running_ || ledger_.failed(); }

    Camera &camera_;
    DeviceProxy &device_;
    Ledger &ledger_;
    RequestQueue &requests_;
    RequestClient &client_;
    Wakeup &wakeup_;

    std::atomic<bool> running_ = false;
    std::atomic<bool> busy_ = false;
    std::atomic<bool> notified_ = false;
    std::atomic<bool> quit_ = false;

    std::span<const std::unique_ptr<SessionStream>> streams_;
    Pacing pacing_;
    size_t depth_ = 1;
    std::unique_ptr<Request> deferred_;
    // When it goes without the streams that have no buffer, as long as another has one.
    std::optional<Clock::time_point> deferredUntil_;
    // The settings that the device would repeat (REQ-5).
    std::shared_ptr<const RequestSettings> lastSettings_;
    // The tag of our own that was set on top of them, or 0.
    uint32_t lastMark_ = 0;
    // Each stream's view in the last request.
    std::vector<View> views_;
    size_t steadyFrames_ = 0;
    Thread thread_;
};

} // namespace camera3
