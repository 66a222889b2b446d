#pragma once

#include <atomic>
#include <gst/gst.h>
#include <mutex>

#include "gst/camera3src/output/segment.h"
#include "hal/session/frame_queue.h"

namespace camera3 {

// Turns sensor time into running time, once for all pads, and keeps the latency answer true.
class Timeline {
public:
    // Running time, except that it goes on rising when that is reset.
    using Position = int64_t;

    Timeline(GstElement *element, bool live, bool isOwnModule)
        : element_(element), live_(live), isOwnModule_(isOwnModule)
    {
    }

    bool live() const { return live_; }
    // Starts the latency over, and says so on the bus if it changes.
    void setFrameInterval(int64_t interval);
    int64_t frameInterval() const { return interval_; }

    // For each sensor frame in order: sets its position, which rises strictly, and its wall-clock time.
    void stamp(Frame &frame);
    // The position of the last frame, and of the one after so many more.
    Position now() const { return std::max<Position>(last_, 0); }
    Position predict(size_t framesAhead) const;
    GstClockTime runningTime(Position position) const { return std::max<Position>(position - origin_, 0); }
    // The PTS, which a seek moves away from the running time.
    GstClockTime timestamp(Position position) const { return runningTime(position) + segment().start; }
    Segment segment() const;
    // While no frame is in flight. The running time starts again.
    void seek(const Segment &segment);
    // A flush has reset the running time.
    void restart(Position origin);

    // A video buffer of the frame is ready to be pushed. Returns how long that took; 0 if not live.
    GstClockTime noteArrival(const Frame &frame);
    GstClockTime latency() const { return latency_; }

private:
    struct ClockReading {
        // From CLOCK_MONOTONIC to running time.
        int64_t offset;
        bool isPlaying;
    };
    // Arrivals in a row that were all late, or all in time.
    struct Streak {
        bool isLate = false;
        int length = 0;
        int64_t nearestToLatency = 0;
    };

    int64_t monotonicTimeOf(const Frame &frame);
    std::optional<ClockReading> readClock() const;
    void follow(const ClockReading &clock, int64_t frameTime);
    void setLatency(int64_t latency);

    GstElement *const element_;
    const bool live_;
    const bool isOwnModule_;
    std::atomic<int64_t> interval_ = GST_SECOND / 30;
    std::atomic<GstClockTime> latency_ = GST_SECOND / 20;
    std::atomic<Position> last_ = -1;
    // The position of running time 0.
    std::atomic<Position> origin_ = 0;

    mutable std::mutex mutex_;
    Segment segment_;
    // From another clock's time to CLOCK_MONOTONIC.
    std::optional<int64_t> sensorOffset_;
    // From CLOCK_MONOTONIC to a position. Without a clock, or when not live, the first frame is at 0.
    std::optional<int64_t> positionOffset_;
    int64_t latestRunningTime_ = 0;
    Streak streak_;
};

} // namespace camera3
