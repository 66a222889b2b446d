// The C++ side of a camera3src pad: its properties, its counters and, while it is active, its queue and task.
#pragma once

#include <atomic>
#include <mutex>
#include <utility>
#include <vector>

#include "gst/camera3src/caps/pad_format.h"
#include "gst/camera3src/output/downstream.h"

namespace camera3 {

class PadQueue;
class PadTask;

inline constexpr size_t kMaxPads = 8;

enum class OnFull { Drop, Block };

struct PadState {
    bool isStill = false;
    // Touched only by activation, which GStreamer serialises.
    std::shared_ptr<PadTask> task;

    // For these two, 0 is automatic.
    std::atomic<guint> maxBuffers = 0;
    std::atomic<guint> maxQueued = 0;
    std::atomic<GstClockTime> pipelineLatency = 0;
    std::atomic<OnFull> onFull = OnFull::Drop;
    std::atomic<guint> interval = 0;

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

    Margins margins() const
    {
        const std::lock_guard lock(mutex_);
        return margins_;
    }
    void setMargins(Margins margins)
    {
        const std::lock_guard lock(mutex_);
        margins_ = margins;
    }
    // False if the application has already replaced the refused margins.
    bool restoreMargins(Margins refused, Margins old)
    {
        const std::lock_guard lock(mutex_);
        if (margins_ != refused)
            return false;
        margins_ = old;
        return true;
    }
    std::shared_ptr<PadQueue> queue() const
    {
        const std::lock_guard lock(mutex_);
        return queue_;
    }
    std::shared_ptr<PadQueue> exchangeQueue(std::shared_ptr<PadQueue> queue)
    {
        const std::lock_guard lock(mutex_);
        return std::exchange(queue_, std::move(queue));
    }
    void setExemption(PrerollExemption exemption)
    {
        const std::lock_guard lock(mutex_);
        std::swap(exemption_, exemption);
    }

private:
    mutable std::mutex mutex_;
    Margins margins_;
    PrerollExemption exemption_;
    std::shared_ptr<PadQueue> queue_;
};

PadState &stateOf(GstPad *pad);

// The element's source pads at this moment, and the queues of those that are active.
std::vector<Ref<GstPad>> sourcePadsOf(GstElement *element);
std::vector<std::shared_ptr<PadQueue>> padQueuesOf(GstElement *element);

} // namespace camera3
