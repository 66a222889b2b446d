#pragma once

#include <atomic>
#include <gst/gst.h>
#include <mutex>

#include "hal/session/frame_queue.h"

namespace camera3 {

// Turns sensor time into running time, once for all pads, and keeps the latency answer true.
class Timeline {
public:
    Timeline(GstElement *element, bool live, bool hosted) : element_(element), live_(live), hosted_(hosted) {}

    bool live() const { return live_; }
    bool hosted() const { return hosted_; }
    // Starts the latency over, and says so on the bus if it changes.
    void setFrameInterval(int64_t interval);
    int64_t frameInterval() const { return interval_; }

    // For each sensor frame in order. The times rise strictly.
    GstClockTime stamp(const Frame &frame);
    // The time of the last frame, and of the one after so many more.
    GstClockTime now() const;
    GstClockTime predict(size_t framesAhead) const;

    // A video buffer of the frame is ready to be pushed. Returns how long that took; 0 if not live.
    GstClockTime noteArrival(const Frame &frame);
    GstClockTime latency() const { return latency_; }

private:
    int64_t monotonicTimeOf(const Frame &frame);
    std::optional<int64_t> runningTimeOffset();

    GstElement *const element_;
    const bool live_;
    const bool hosted_;
    std::atomic<int64_t> interval_ = GST_SECOND / 30;
    std::atomic<GstClockTime> latency_ = GST_SECOND / 20;
    std::atomic<int64_t> last_ = -1;

    std::mutex mutex_;
    // From a hosted module's time to CLOCK_MONOTONIC.
    std::optional<int64_t> sensorOffset_;
    // From CLOCK_MONOTONIC to running time. Without a clock, or when not live, the first frame is at 0.
    std::optional<int64_t> runningOffset_;
    int lateArrivals_ = 0;
    int64_t leastLateness_ = 0;
};

} // namespace camera3
