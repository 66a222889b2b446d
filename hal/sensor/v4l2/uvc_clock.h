// Finds the start of each exposure from the clock readings in a UVC camera's payload headers.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>
#include <span>
#include <vector>

namespace camera3::v4l2 {

// What the headers of one frame say. The camera's clock counts in 32 bits, at a rate that we are not told.
struct UvcFrameTimes {
    struct Reading {
        // The clock in the header's SCR field, and when the header reached the host, in ns.
        uint32_t ticks = 0;
        int64_t arrival = 0;
    };

    // The header's PTS field: the clock when the capture of the frame began.
    std::optional<uint32_t> start;
    std::vector<Reading> readings;

    // From a buffer in V4L2_META_FMT_UVC, or in a vendor's format, which has the whole headers.
    static UvcFrameTimes parse(std::span<const uint8_t> metadata, bool hasWholeHeaders);
};

// A header can arrive late but never early. So the camera's clock is mapped to the host's by the line that
// runs along the earliest arrivals of the last seconds. That needs no USB frame numbers, which many cameras
// and host controllers get wrong.
class UvcClock {
public:
    // For each frame in order. Nothing until the camera's clock has proved to be steady and plausible.
    std::optional<int64_t> exposureStart(const UvcFrameTimes &frame);

private:
    // The ticks go on counting where the camera's wrap around.
    struct Sample {
        int64_t ticks = 0;
        int64_t arrival = 0;
    };
    struct Line {
        Sample through;
        double nanosecondsPerTick = 0;

        int64_t timeAt(int64_t ticks) const;
        int64_t delayOf(const Sample &sample) const { return sample.arrival - timeAt(sample.ticks); }
    };

    int64_t unwrap(uint32_t ticks) const;
    void add(std::span<const UvcFrameTimes::Reading> readings);
    Line fit() const;
    ptrdiff_t countPrompt() const;
    bool isSteady() const;

    // The least delayed reading of each frame.
    std::deque<Sample> samples_;
    std::optional<Line> line_;
    std::optional<uint32_t> lastStart_;
    int plausibleStarts_ = 0;
};

} // namespace camera3::v4l2
