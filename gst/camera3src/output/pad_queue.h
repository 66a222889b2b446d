#pragma once

#include <condition_variable>

#include "gst/camera3src/buffers/pending_writes.h"
#include "gst/camera3src/output/backlog.h"
#include "gst/camera3src/output/backpressure.h"
#include "gst/camera3src/output/key_frame_gate.h"
#include "gst/camera3src/output/pad_state.h"

namespace camera3 {

// What a pad's task has found out about the elements after it.
struct Peer {
    std::shared_ptr<GstCaps> caps;
    bool isMuxed = false;
};

// One pad's stream queue. It lends the pad's buffers to the camera, and keeps what comes back until the pad's
// task takes it. Nothing here calls an element downstream, so no consumer can hold up its callers.
class PadQueue : public StreamQueue {
public:
    // So many failed frames, and no good one yet, mean that none will come.
    static constexpr uint64_t kHopelessFailures = 100;

    // Ended has its EOS queued, and opens again for a flush or a new link. Stopped is final.
    enum class State { Open, Flushing, Ended, Stopped };

    struct Status {
        // Null until the task has asked since the pad was linked. Each answer is a new object.
        std::shared_ptr<const Peer> peer;
        std::optional<PadFormat> format;
        GstFlowReturn flow = GST_FLOW_OK;
        // When the task went downstream, if it is there now.
        std::optional<Clock::time_point> busySince;
        // How many buffers the camera has failed to fill; unset once it has filled one.
        std::optional<uint64_t> failuresFromStart = 0;
    };

    // For a snapshot, every pad is one of stills.
    PadQueue(GstPad *pad, bool isStill, std::shared_ptr<Wakeup> controller,
             std::shared_ptr<FenceWatcher> watcher, std::shared_ptr<MemoryBudget> budget);
    ~PadQueue() override { g_weak_ref_clear(&element_); }

    GstPad *pad() const { return pad_.get(); }
    bool isStill() const { return isStill_; }
    // Even once the pad has been released, as the stills then in the camera have yet to be reported.
    Ref<GstElement> element() const { return Ref<GstElement>(GST_ELEMENT(g_weak_ref_get(&element_))); }
    BufferSource::Context poolContext(const StreamContext &run) const
    {
        return {watcher_, budget_, stopped_, run.dispatcher};
    }
    const Event &stopped() const { return *stopped_; }
    bool finished() const { return state_ >= State::Ended; }
    bool isFlushing() const { return state_ == State::Flushing; }
    Status status() const;
    // Whether downstream has answered the allocation query for the format, and asked for the fence meta.
    bool hasPool() const;
    bool takesFenceMeta() const;
    // For num-buffers; 0 unless the pad gives H.264.
    int64_t admittedH264Frames() const;

    // For the controller. With the same stream as before, only the allocation is done again.
    void configure(Backlog::Setup setup);
    // An EOS ends the pad, unless it is flushing.
    void queueEvent(Ref<GstEvent> event);
    // Tells downstream that the pad is idle. With a duration, it is left out while a still is on its way.
    void queueGap(Timeline::Position time, GstClockTime duration = GST_CLOCK_TIME_NONE);
    void noteMissedFrames(uint64_t dropped);

    // For the element and the pad.
    void noteEarlyFrame();
    // False unless the pad gives H.264.
    bool requestKeyFrame();
    void queryPeer();
    void relink();
    // Returns the time of the oldest frame that outlives the flush.
    std::optional<Timeline::Position> startFlush();
    void stopFlush();
    // While flushing: what outlives the flush is from before a seek. Call it under no lock.
    void discardFrames();
    // Has the dispatcher and the controller look at this pad again.
    void wakeSession() const;
    void stop();

    // For the pad's task. The wait gives false once the queue has stopped; a flush may take the item away.
    bool waitForItem();
    std::optional<Backlog::Item> takeItem();
    void setPeer(Peer peer);
    void setAllocation(const PadFormat &format, Allocation allocation);
    // EOS and errors end the pad.
    void setFlow(GstFlowReturn flow);
    // The picture that the task has taken will not be pushed.
    void dropTaken(const Frame &frame, const char *reason);
    void reportDropped(const RequestSettings &request, const char *reason);

    // For the session; these are in pad_queue_stream.cpp.
    std::unique_ptr<StreamBuffer> dequeueBuffer() override;
    void enqueueBuffer(std::unique_ptr<StreamBuffer> buffer, std::shared_ptr<const Frame> frame) override;
    void cancelBuffer(std::unique_ptr<StreamBuffer> buffer, const Loss &loss) override;
    void setCrop(Rect crop) override;
    View viewFor(const Request &request) const override;
    bool blocksCamera() const override;
    std::optional<Clock::time_point> retryTime() const override;
    bool takeKeyFrameRequest() override;
    void leftOut(const Request &request) override;
    std::vector<buffer_handle_t *> allBuffers() override;

private:
    using Lock = std::unique_lock<std::mutex>;
    using Pictures = std::vector<Backlog::Picture>;

    // These need the lock, and those that are given it release it.
    bool isLive() const { return !context_ || context_->timeline->live(); }
    bool dropsFrames() const { return !isStill() && isLive() && padState_.onFull == OnFull::Drop; }
    bool hasItem() const { return state_ != State::Flushing && (peerQuery_ || !backlog_.empty()); }
    int64_t frameInterval() const;
    Backpressure::Limits limits() const;
    bool mustWaitForPushes();
    void queue(Backlog::Item item);
    void drop(Pictures pictures, const char *reason, Lock &lock);
    void awaitKeyFrame();
    KeyFrameGate::Verdict takeToGate(Backlog::Item &item);
    bool isHoarding();
    Error hoardingWarning() const;
    void warnOfNoKeyFrame() const;
    Dequeued dequeueFrom(BufferSource &source, WhenBusy whenBusy);

    const Ref<GstPad> pad_;
    PadState &padState_;
    const bool isStill_;
    mutable GWeakRef element_{};
    const std::shared_ptr<Wakeup> controller_;
    const std::shared_ptr<FenceWatcher> watcher_;
    const std::shared_ptr<MemoryBudget> budget_;
    const std::shared_ptr<Event> stopped_ = std::make_shared<Event>();
    // How many buffers are with the camera or queued.
    const std::shared_ptr<std::atomic<size_t>> inFlight_ = std::make_shared<std::atomic<size_t>>(0);
    // The session holds on to this queue until the device is idle or closed, so these outlast stop().
    PendingWrites pendingWrites_;

    mutable std::mutex mutex_;
    std::condition_variable changed_;
    std::atomic<State> state_ = State::Open;
    Status status_;
    std::shared_ptr<StreamContext> context_;
    Allocation allocation_;
    Backlog backlog_;
    Backpressure backpressure_;
    // Set while the pictures that the task takes are H.264.
    std::optional<KeyFrameGate> gate_;
    // It goes ahead of the backlog.
    std::optional<Backlog::PeerQuery> peerQuery_ = Backlog::PeerQuery{};
    Rect shown_;
    Clock::time_point lastProgress_ = Clock::now();
    std::optional<Clock::time_point> retryTime_;
    bool dispatcherWaits_ = false;
    bool wasLeftOut_ = false;
    Shortage shortage_ = Shortage::AllInUse;
    bool warnedOfShortage_ = false;
};

} // namespace camera3
