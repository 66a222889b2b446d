// Turns a driver's timestamps and sequence numbers, which may be wrong in many ways, into ones to rely on.
#pragma once

#include <cstdint>
#include <optional>

namespace camera3::v4l2 {

struct DriverStamp {
    int64_t time = 0;
    // Otherwise it marks the end of the frame.
    bool marksStart = false;
    uint32_t sequence = 0;
    // uvcvideo claims to mark the start of the exposure, but marks the frame's first packet.
    bool marksFirstPacket = false;
    // The start of the exposure by the camera's own clock, on CLOCK_MONOTONIC.
    std::optional<int64_t> cameraStart;
};

// On CLOCK_MONOTONIC, in ns.
struct TimeSpan {
    int64_t from = 0;
    int64_t to = 0;
};

// When a frame entered the driver's queue: after the queue was last seen empty, and before it was taken.
struct Arrival : TimeSpan {
    // It ended a wait, so it came just before it was taken, unless we were slow to wake up.
    bool awaited = false;
};

struct FrameTime {
    // Counted from the stream's first frame, lost ones included.
    int64_t index = 0;
    int lostBefore = 0;
    // As the driver's stamps have it. Strictly rising, also from one stream to the next.
    int64_t start = 0;
    // Controls written before this span were in time for the frame; those written after it were not.
    TimeSpan deadline;
    // Set while the camera runs clearly slower than it was set to, as webcams do in dim light.
    std::optional<int64_t> slowInterval;
    // The same as start, unless the camera's own clock has shown that to be late. Strictly rising too.
    int64_t exposureStart = 0;
    // Otherwise exposureStart is an estimate.
    bool isMeasured = false;
};

class FrameClock {
public:
    void startStream(int64_t now, int64_t interval);

    FrameTime stamp(const DriverStamp &driver, Arrival arrival);

private:
    int framesSinceLast(uint32_t sequence, int64_t now) const;
    bool believable(const DriverStamp &driver, TimeSpan arrival) const;
    TimeSpan deadlineAfterStart(int64_t start, int64_t index) const;
    std::optional<int64_t> detectSlowRate(int64_t gap, bool awaited);
    void findExposureStart(const DriverStamp &driver, FrameTime &time);

    int64_t interval_ = 1;
    int64_t streamStart_ = 0;
    int64_t firstStart_ = 0;
    int64_t lastStart_ = 0;
    int64_t lastExposureStart_ = 0;
    // By how much the exposure began before the driver's time, when the camera's clock last told.
    int64_t exposureLead_ = 0;
    int64_t index_ = -1;
    DriverStamp last_;
    // The shortest time seen from a frame's start to its arrival.
    std::optional<int64_t> transit_;
    // The mean of the latest run of long and even gaps between frames, and how many of them count.
    int64_t slowGap_ = 0;
    int slowGaps_ = 0;
};

} // namespace camera3::v4l2
