// The C++ side of a camera3src pad: its properties, its counters and, while it is active, its queue and task.
#pragma once

#include <atomic>
#include <vector>

#include "gst/camera3src/caps/pad_format.h"
#include "gst/camera3src/output/downstream.h"
#include "hal/base/locked.h"
#include "hal/base/view.h"

namespace camera3 {

class PadQueue;
class PadTask;

inline constexpr size_t kMaxPads = 8;

enum class OnFull { Drop, Block };

struct PadState {
    bool isStill = false;
    // Touched only by activation, which GStreamer serialises.
    std::shared_ptr<PadTask> task;
    // The task cannot be joined while it waits for a bus handler, which may be the very caller.
    std::atomic<bool> waitsForHandler = false;
    Locked<std::shared_ptr<PadQueue>> queue;
    Locked<PrerollExemption> exemption;

    // For these two, 0 is automatic.
    std::atomic<guint> maxBuffers = 0;
    std::atomic<guint> maxQueued = 0;
    std::atomic<GstClockTime> pipelineLatency = 0;
    std::atomic<OnFull> onFull = OnFull::Drop;
    std::atomic<guint> interval = 0;
    Locked<Margins> margins;
    Locked<View> view;
    // A region that follows something to the sensor's edge gets one warning, and not one for each frame.
    std::atomic<bool> hasAdvisedOnRegion = false;

    std::atomic<uint64_t> delivered = 0;
    std::atomic<uint64_t> dropped = 0;
    // From the start of the exposure until the buffer was ready, smoothed over the last few frames.
    std::atomic<uint64_t> latency = 0;

    std::optional<size_t> poolLimit() const
    {
        return maxBuffers ? std::optional<size_t>(maxBuffers) : std::nullopt;
    }
    std::optional<size_t> queueLimit() const
    {
        return maxQueued ? std::optional<size_t>(maxQueued) : std::nullopt;
    }
};

PadState &stateOf(GstPad *pad);

// The element's source pads at this moment, and the queues of those that are active.
std::vector<Ref<GstPad>> sourcePadsOf(GstElement *element);
std::vector<std::shared_ptr<PadQueue>> padQueuesOf(GstElement *element);

} // namespace camera3
