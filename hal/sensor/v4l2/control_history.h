// Tells from the times of writes and frames which controls made a frame's pixels.
//
//   deadlines    n        n+1       n+2       n+3
//   ------------|--write--|---------|---------|------   With a delay of 2 the write is in time for n+1
//                                                       and first shows on n+3.
#pragma once

#include <deque>

#include "hal/sensor/controls.h"
#include "hal/sensor/v4l2/frame_clock.h"

namespace camera3::v4l2 {

class ControlHistory {
public:
    // An unknown delay is taken to be anything up to this many frames.
    static constexpr int kLongestUnknownDelay = 8;

    explicit ControlHistory(std::optional<int> delay) : delay_(delay) {}

    // The controls now in force. Without a write the camera had these values already.
    void record(const Controls &controls, std::optional<TimeSpan> write);
    // The camera turned out not to hold what was recorded, until this write gave it the latest again.
    void recordRepair(TimeSpan write);
    void startStream(int64_t interval);

    // Call it for every frame. Nothing if a write may or may not have reached it.
    std::optional<Controls> attribute(const FrameTime &frame);

    // A sensor's first frames may still be made with what it held when it last ran.
    bool isLeftover(const FrameTime &frame) const { return frame.index < delay_.value_or(0); }

private:
    struct Change {
        Controls controls;
        TimeSpan time;
        bool written;
        bool forgotten = false;
    };

    TimeSpan deadlineOf(int64_t index) const;

    std::optional<int> delay_;
    int64_t interval_ = 0;
    // The first is in force until the second; never empty.
    std::deque<Change> changes_{Change{}};
    std::deque<FrameTime> frames_;
    // Whether the stream began before the last write was sure to show.
    bool startedInDoubt_ = false;
};

} // namespace camera3::v4l2
