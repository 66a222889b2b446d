#pragma once

#include <condition_variable>
#include <deque>
#include <variant>

#include "gst/src/allocation.h"
#include "gst/src/buffers/pending_writes.h"
#include "gst/src/pad_state.h"
#include "gst/src/timeline.h"
#include "hal/metadata/tag_table.h"

namespace camera3 {

// What all the pads of one run share.
struct StreamContext {
    std::shared_ptr<Timeline> timeline;
    const TagTable *tags;
    // The dispatcher's and the control thread's.
    std::shared_ptr<Wakeup> dispatcher;
    std::shared_ptr<Wakeup> control;
    // Of the sensor's mounting, in degrees.
    int orientation;
    // The video pads that have nothing to push, and whether a full pad waits to hear of one.
    mutable std::atomic<int> hungryPads = 0;
    mutable std::atomic<bool> awaitsHunger = false;
};

// One pad's stream queue. It lends the pad's buffers to the camera, and keeps what comes back until the pad's
// own thread takes it. This is where a slow consumer is kept from touching the others.
class Output : public StreamQueue {
public:
    struct Setup {
        std::shared_ptr<const StreamContext> context;
        AllocationWish wish;
        bool isNewStream;
        // After EOS, for a new peer.
        bool startsOver;
        uint64_t serial;
    };
    struct Picture {
        std::unique_ptr<PadBuffer> buffer;
        std::shared_ptr<const Frame> frame;
        Rect shown;
        bool followsGap;
    };
    struct Gap {
        GstClockTime time;
        GstClockTime duration;
    };
    using Item = std::variant<Setup, Picture, Gap, Ref<GstEvent>>;

    explicit Output(GstPad *pad);
    ~Output() override;

    GstPad *pad() const { return pad_.get(); }
    // Null once the pad has been released.
    // Even once the pad has been released, as the stills then in the camera have yet to be reported.
    Ref<GstElement> element() const { return Ref<GstElement>(GST_ELEMENT(g_weak_ref_get(&element_))); }
    const std::shared_ptr<FenceWatcher> &watcher() const { return watcher_; }

    // For the control thread. With the same stream as before, only the allocation is done again.
    void configure(std::shared_ptr<const StreamContext> context, AllocationWish wish);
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

    // For any thread. EOS is the last thing queued.
    void queueEvent(Ref<GstEvent> event);
    // Tells downstream of a still pad that it is idle, unless a still is on its way.
    void queueHeartbeat(GstClockTime time, GstClockTime duration = GST_CLOCK_TIME_NONE);
    void noteMissedFrames(uint64_t dropped);
    void discardPictures(const char *reason);
    // Has the dispatcher and the control thread look at this pad again.
    void wakeSession() const;
    void stop();

    // For the pad's thread. Nothing once stopped.
    std::optional<Item> waitForItem();
    void setAllocation(uint64_t serial, const Allocation &allocation);
    size_t limitFor(size_t heldDownstream) const;
    void setFlow(GstFlowReturn flow, bool finished);
    void reportDropped(const RequestSettings &request, const char *reason);

    std::unique_ptr<StreamBuffer> dequeueBuffer() override;
    void enqueueBuffer(std::unique_ptr<StreamBuffer> buffer, std::shared_ptr<const Frame> frame) override;
    void cancelBuffer(std::unique_ptr<StreamBuffer> buffer, const Loss &loss) override;
    void setCrop(Rect crop) override;
    bool blocksCamera() const override;
    std::optional<Clock::time_point> retryTime() const override;
    void leftOut(const Request &request) override;
    std::vector<buffer_handle_t *> allBuffers() override;

private:
    size_t queueLimit() const;
    size_t poolLimitFor(size_t heldDownstream) const;
    bool mustWaitForPushes();
    std::optional<Picture> takeOldestPicture();
    // Both release the lock.
    void queue(Item item, std::unique_lock<std::mutex> &lock);
    void queueGap(Gap gap, std::unique_lock<std::mutex> &lock);

    const Ref<GstPad> pad_;
    PadState &state_;
    mutable GWeakRef element_{};
    const std::shared_ptr<FenceWatcher> watcher_ = std::make_shared<FenceWatcher>();
    const std::shared_ptr<const void> token_ = std::make_shared<char>();
    // The session holds on to this output until the device is idle or closed, so these outlast stop().
    PendingWrites pendingWrites_;
    std::atomic<GstFlowReturn> flow_ = GST_FLOW_OK;
    std::atomic<bool> finished_ = false;
    std::atomic<bool> live_ = true;

    mutable std::mutex mutex_;
    std::condition_variable itemQueued_;
    std::deque<Item> items_;
    size_t queuedPictures_ = 0;
    std::shared_ptr<const StreamContext> context_;
    std::optional<PadFormat> format_;
    Allocation allocation_;
    uint64_t serial_ = 0;
    Rect shown_;
    // The next buffer to come back follows missing frames.
    bool gapBeforePicture_ = true;
    bool dispatcherWaits_ = false;
    std::optional<Clock::time_point> pushingSince_;
    std::optional<Clock::time_point> retryTime_;
    size_t timesLeftOut_ = 0;
    bool warnedOfHoarding_ = false;
    bool startsOver_ = false;
    bool eosQueued_ = false;
    bool stopped_ = false;
};

} // namespace camera3
