// The C++ side of a camera3src pad: its properties, its counters and, while it is active, its output.
#pragma once

#include <atomic>
#include <mutex>
#include <utility>

#include "gst/camera3src/caps/pad_format.h"

namespace camera3 {

class PadQueue;
class PadTask;

inline constexpr size_t kMaxPads = 8;

enum class OnFull { Drop, Block };

struct PadState {
    static constexpr guint kDefaultMaxBuffers = 64;
    static constexpr guint kDefaultMaxQueued = 4;
    static constexpr guint kMostQueuedForLatency = 256;

    bool isStill = false;
    // Touched only by activation, which GStreamer serialises.
    std::shared_ptr<PadTask> pusher;

    std::atomic<guint> maxBuffers = kDefaultMaxBuffers;
    // Left alone, the limit also grows to what downstream says that it needs.
    std::atomic<bool> maxBuffersIsSet = false;
    std::atomic<guint> maxQueued = kDefaultMaxQueued;
    // Left alone, the queue also grows where the pipeline could not work otherwise.
    std::atomic<bool> maxQueuedIsSet = false;
    std::atomic<GstClockTime> pipelineLatency = 0;
    std::atomic<bool> isNewlyLinked = false;
    std::atomic<OnFull> onFull = OnFull::Drop;
    std::atomic<guint> interval = 0;

    std::atomic<uint64_t> delivered = 0;
    std::atomic<uint64_t> dropped = 0;
    // From the start of the exposure until the buffer was ready, smoothed over the last few frames.
    std::atomic<uint64_t> latency = 0;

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
    std::shared_ptr<PadQueue> output() const
    {
        const std::lock_guard lock(mutex_);
        return output_;
    }
    std::shared_ptr<PadQueue> exchangeOutput(std::shared_ptr<PadQueue> output)
    {
        const std::lock_guard lock(mutex_);
        return std::exchange(output_, std::move(output));
    }

private:
    mutable std::mutex mutex_;
    Margins margins_;
    std::shared_ptr<PadQueue> output_;
};

PadState &stateOf(GstPad *pad);

} // namespace camera3
