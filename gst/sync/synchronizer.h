// The state behind camera3sync: each stream's buffers and events in order, and the sets that wait to go out.
#pragma once

#include <list>
#include <mutex>
#include <vector>

#include "gst/common/ref.h"
#include "gst/sync/stream_timing.h"
#include "hal/base/error.h"
#include "hal/base/wakeup.h"

namespace camera3 {

// A buffer is first held for the matcher. Its set then waits until every source pad has room, so that a set
// is either left out whole or released whole. Any thread may call any function.
class Synchronizer {
public:
    using StreamId = FrameMatcher::StreamId;

    struct Item {
        // One of these two.
        Ref<GstBuffer> buffer;
        Ref<GstEvent> event;
        // For a buffer or a gap, the segment event that its timestamp belongs to.
        std::shared_ptr<GstEvent> segment;
        int64_t running = 0;
        // A buffer's set, counted from 1, and what the buffer is to be stamped with. 0 while it is held.
        uint64_t set = 0;
        GstClockTime pts = GST_CLOCK_TIME_NONE;
        GstClockTime duration = GST_CLOCK_TIME_NONE;
        // A buffer with the DISCONT flag was left out before this one.
        bool followsBreak = false;
    };

    // Messages go to the element's bus.
    explicit Synchronizer(GstElement *element) : element_(element) {}

    // GST_CLOCK_TIME_NONE is automatic.
    void setTolerance(GstClockTime tolerance);
    GstClockTime tolerance() const;
    Ref<GstStructure> stats() const;
    // Starts the statistics over.
    void start();

    // A new stream is flushing. Once sets flow, they go on without it until it gives a frame.
    void add(StreamId id);
    // Returns whether its source pad is in the middle of a push.
    bool remove(StreamId id);
    // Discards what the stream holds, and ends its waits.
    void startFlush(StreamId id);
    void stopFlush(StreamId id);
    // Between these no set is made, since some streams are at the new place and some at the old.
    void beginSeek();
    void endSeek();

    // For a stream's sink pad. They may wait for room.
    GstFlowReturn push(StreamId id, Item item, const std::optional<StreamTimer::Reading> &reading);
    bool pushEvent(StreamId id, Item item);
    // Waits until all that the stream holds has gone downstream. False if it is flushing.
    bool drain(StreamId id);

    // For a stream's source pad. It waits, and returns nothing if the stream is flushing.
    std::optional<Item> take(StreamId id);
    // Call it after each item, with the result if it was a buffer.
    void finishPush(StreamId id, std::optional<GstFlowReturn> flow);
    // Downstream has changed, and may take buffers again.
    void forgetFlow(StreamId id);

    // Returns the latency with ours added.
    GstClockTime addLatency(GstClockTime upstream);
    void setPipelineLatency(GstClockTime latency);

private:
    enum class State { Flushing, Open, Ended };
    struct Stream {
        State state = State::Flushing;
        std::list<Item> items;
        GstFlowReturn flow = GST_FLOW_OK;
        std::optional<int64_t> pushingSince;
        bool followsBreak = false;
        bool hasDeltaUnits = false;
        bool hasWarned = false;
        uint64_t received = 0;
        uint64_t dropped = 0;
    };
    struct WaitingSet {
        uint64_t number = 0;
        int64_t skew = 0;
        int64_t since = 0;
    };
    struct Totals {
        uint64_t sets = 0;
        uint64_t dropped = 0;
        int64_t skew = 0;
        int64_t maxSkew = 0;
        double skewSum = 0;
        bool hasWarned = false;
        bool hasWarnedOfBlock = false;
    };
    struct Push {
        StreamId stream = 0;
        int64_t since = 0;
    };
    // What has to be done once the lock is released.
    struct Aftermath {
        std::list<Item> discarded;
        std::vector<Error> warnings;
        bool hasChanged = false;
        bool hasNewLatency = false;
    };
    class Access;

    Stream *find(StreamId id);
    void settle();
    void apply(FrameMatcher::LeftOut verdict);
    void apply(const FrameMatcher::Set &set);
    void leaveOut(StreamId id, uint64_t set);
    void leaveOutOldestSet();
    void discardAll(StreamId id);
    std::optional<int64_t> oldestSetExpiresAt() const;
    void releaseSets(int64_t now);
    bool hasRoom(int64_t now) const;
    std::optional<Push> blockingPush() const;
    std::optional<int64_t> stuckAt() const;
    void warnIfBlocked();
    std::optional<int64_t> deadline() const;
    void end(Stream &stream);
    void noteEvent(StreamId id, Stream &stream, const Item &item);
    GstFlowReturn flowOf(const Stream &stream) const;
    void warnOnce(bool &hasWarned, const std::string &text);

    GstElement *const element_;
    Wakeup changed_;
    mutable std::mutex mutex_;
    FrameMatcher matcher_;
    std::map<StreamId, Stream> streams_;
    std::deque<WaitingSet> waiting_;
    uint64_t lastSet_ = 0;
    uint64_t lastReleased_ = 0;
    int seeks_ = 0;
    // Whether a stream had ended when settle() last ran. The other streams get their EOS when this changes.
    bool wasOver_ = false;
    GstClockTime tolerance_ = GST_CLOCK_TIME_NONE;
    // Our part of the last answer to a latency query, and the whole answer.
    std::optional<int64_t> addedLatency_;
    GstClockTime answeredLatency_ = 0;
    GstClockTime pipelineLatency_ = 0;
    Totals totals_;
    Aftermath aftermath_;
};

} // namespace camera3
