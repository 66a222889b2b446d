#pragma once

#include <atomic>
#include <memory>

#include "gst/sync/synchronizer.h"
#include "hal/base/locked.h"

namespace camera3 {

// A sink pad of camera3sync, its source pad, and the thread that pushes on that one. With a thread for each
// stream, a sink that prerolls or waits for the clock does not keep a set from the other sinks.
class StreamPads {
public:
    // The two pads own it together, so it lasts for as long as either can be called.
    static void attach(GstElement *element, std::shared_ptr<Synchronizer> synchronizer,
                       Synchronizer::StreamId id, GstPad *sink, GstPad *source);
    static StreamPads &of(GstPad *pad);

    StreamPads(GstElement *element, std::shared_ptr<Synchronizer> synchronizer, Synchronizer::StreamId id,
               GstPad *sink, GstPad *source);

    Synchronizer::StreamId id() const { return id_; }
    // Takes both pads off the element, which may destroy this object. It does not wait for downstream.
    void release();

private:
    bool activateSink(bool active);
    bool activateSource(bool active);
    bool startTask();
    GstFlowReturn chain(Ref<GstBuffer> buffer);
    bool onSinkEvent(Ref<GstEvent> event);
    bool onSinkQuery(GstQuery *query);
    bool onSourceEvent(Ref<GstEvent> event);
    bool onSourceQuery(GstQuery *query);
    bool seekAll(GstEvent *seek);
    void pushNext();
    std::optional<GstFlowReturn> pushItem(Synchronizer::Item item);
    void pushSegmentIfNew(GstEvent *segment);

    GstElement *const element_;
    const std::shared_ptr<Synchronizer> synchronizer_;
    const Synchronizer::StreamId id_;
    GstPad *const sink_;
    GstPad *const source_;

    // These two belong to the sink pad's streaming thread.
    StreamTimer timer_;
    std::shared_ptr<GstEvent> segment_;
    // The last result of the source pad's thread, which alone uses it.
    GstFlowReturn flow_ = GST_FLOW_OK;
    // From then on id_ may belong to a new stream, while our thread still finishes its last push.
    std::atomic<bool> isReleased_ = false;

    struct Seek {
        guint32 seqnum = GST_SEQNUM_INVALID;
        bool succeeded = false;
    };
    // One that another source pad has already sent up this stream.
    Locked<Seek> forwardedSeek_;
};

} // namespace camera3
