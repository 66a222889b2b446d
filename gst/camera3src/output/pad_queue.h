#pragma once

#include <condition_variable>

#include "gst/camera3src/buffers/pending_writes.h"
#include "gst/camera3src/output/backlog.h"
#include "gst/camera3src/output/pad_state.h"

namespace camera3 {

// One pad's stream queue. It lends the pad's buffers to the camera, and keeps what comes back until the pad's
// own thread takes it. This is where a slow consumer is kept from touching the others.
class PadQueue : public StreamQueue {
public:
    // So many failed frames, and no good one yet, mean that none will come.
    static constexpr uint64_t kHopelessFailures = 100;

    explicit PadQueue(GstPad *pad);
    ~PadQueue() override;

    GstPad *pad() const { return pad_.get(); }
    // Even once the pad has been released, as the stills then in the camera have yet to be reported.
    Ref<GstElement> element() const { return Ref<GstElement>(GST_ELEMENT(g_weak_ref_get(&element_))); }
    const std::shared_ptr<FenceWatcher> &watcher() const { return watcher_; }

    // For the control thread. With the same stream as before, only the allocation is done again.
    void configure(std::shared_ptr<const StreamContext> context, AllocationSpec spec);
    // Lets a pad that downstream had finished stream again.
    void revive();
    std::optional<PadFormat> format() const;
    // Whether downstream has answered the allocation query.
    bool ready() const;
    bool takesFenceMeta() const;
    size_t poolLimit() const;
    GstFlowReturn lastFlow() const { return flow_; }
    // No buffer can be pushed any more.
    bool finished() const { return finished_; }
    // How many buffers the camera has failed to fill; 0 once it has filled one.
    uint64_t failuresFromStart() const { return anyFilled_ ? 0 : failures_.load(); }

    // For any thread. EOS is the last thing queued.
    void queueEvent(Ref<GstEvent> event);
    // Tells downstream that the pad is idle. With a duration, it is left out while a still is on its way.
    void queueHeartbeat(GstClockTime time, GstClockTime duration = GST_CLOCK_TIME_NONE);
    void noteMissedFrames(uint64_t dropped);
    void discardPictures(const char *reason);
    // Has the dispatcher and the control thread look at this pad again.
    void wakeSession() const;
    void stop();

    // For the pad's thread. Nothing once stopped.
    std::optional<Backlog::Item> waitForItem();
    void setAllocation(uint64_t serial, const Allocation &allocation);
    size_t limitFor(size_t heldDownstream) const;
    void setFlow(GstFlowReturn flow, bool finished);
    void reportDropped(const RequestSettings &request, const char *reason);

    // For the session; these are in output_stream.cpp.
    std::unique_ptr<StreamBuffer> dequeueBuffer() override;
    void enqueueBuffer(std::unique_ptr<StreamBuffer> buffer, std::shared_ptr<const Frame> frame) override;
    void cancelBuffer(std::unique_ptr<StreamBuffer> buffer, const Loss &loss) override;
    void setCrop(Rect crop) override;
    bool blocksCamera() const override;
    std::optional<Clock::time_point> retryTime() const override;
    void leftOut(const Request &request) override;
    std::vector<buffer_handle_t *> allBuffers() override;

private:
    using Lock = std::unique_lock<std::mutex>;

    // These need the lock, and those that are given it release it.
    size_t queueLimit() const;
    size_t poolLimitFor(size_t heldDownstream) const;
    bool mustWaitForPushes();
    void queue(Backlog::Item item, Lock &lock);
    void noteStarving(Lock &lock);

    const Ref<GstPad> pad_;
    PadState &state_;
    mutable GWeakRef element_{};
    const std::shared_ptr<FenceWatcher> watcher_ = std::make_shared<FenceWatcher>();
    // Each buffer that is with the camera or queued has a copy.
    const std::shared_ptr<const void> token_ = std::make_shared<char>();
    // The session holds on to this output until the device is idle or closed, so these outlast stop().
    PendingWrites pendingWrites_;
    std::atomic<GstFlowReturn> flow_ = GST_FLOW_OK;
    std::atomic<bool> finished_ = false;
    std::atomic<bool> live_ = true;
    std::atomic<bool> anyFilled_ = false;
    std::atomic<uint64_t> failures_ = 0;

    mutable std::mutex mutex_;
    std::condition_variable itemQueued_;
    Backlog backlog_;
    std::shared_ptr<const StreamContext> context_;
    std::optional<PadFormat> format_;
    Allocation allocation_;
    uint64_t serial_ = 0;
    Rect shown_;
    std::optional<Clock::time_point> pushingSince_;
    std::optional<Clock::time_point> starvingSince_;
    std::optional<Clock::time_point> retryTime_;
    bool sendsGaps_ = false;
    bool wasLeftOut_ = false;
    bool warnedOfStarving_ = false;
    bool dispatcherWaits_ = false;
    bool startsOver_ = false;
    bool eosQueued_ = false;
    bool stopped_ = false;
};

} // namespace camera3
