#pragma once

#include <cstdint>
#include <deque>
#include <optional>

namespace camera3 {

// How far apart a stream's frames are, and how evenly. Times are in ns.
class FrameRhythm {
public:
    // The duration is what the stream states for this frame, or 0.
    void add(int64_t time, int64_t duration);

    // The median of the latest gaps, or the stated duration until there are a few. 0 if neither is known.
    int64_t interval() const { return interval_; }
    int64_t statedInterval() const { return stated_; }
    // How far the latest gaps differ from the interval, apart from those in which frames are missing.
    int64_t jitter() const { return jitter_; }

private:
    std::optional<int64_t> last_;
    std::deque<int64_t> gaps_;
    int64_t stated_ = 0;
    int64_t interval_ = 0;
    int64_t jitter_ = 0;
};

} // namespace camera3
