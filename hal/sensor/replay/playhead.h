// A clip's frames with their times, in ns from its first frame.
#pragma once

#include "hal/base/fence.h"
#include "hal/sensor/replay/clip.h"

namespace camera3 {

class Playhead {
public:
    // The rate is for frames that have no time of their own.
    Playhead(std::unique_ptr<Clip> clip, Fraction rate);

    // Time goes on rising in a loop.
    std::optional<ClipFrame> next(bool loop);
    // When the frame from next() begins.
    int64_t time() const { return progress_.time; }

    // The next frame is to be the one that shows at this time. False if it was interrupted.
    bool seek(int64_t time, bool loop, const Event &interrupt);
    // Reads the whole clip, and goes back to its start.
    int64_t measure();

    // Slower than this, times would overflow.
    static constexpr Fraction kSlowestRate{1, 86'400};

private:
    struct Progress {
        int64_t frames = 0;
        // These two are of the latest frame.
        int64_t time = 0;
        std::optional<int64_t> pts;
    };
    struct Bookmark {
        std::function<void()> returnThere;
        Progress progress;
    };

    void goTo(const Bookmark &bookmark);
    std::optional<ClipFrame> counted(std::optional<ClipFrame> frame);
    bool skip() { return counted(clip_->skip()).has_value(); }
    int64_t timeAfter(const Progress &progress, std::optional<int64_t> nextPts) const;

    const std::unique_ptr<Clip> clip_;
    const Fraction rate_;
    Progress progress_;
    // Left every few frames on the first pass through the clip, so that a seek starts near its target.
    std::vector<Bookmark> bookmarks_;
    // Known once the first pass is complete.
    std::optional<Progress> end_;
    int64_t lostInARow_ = 0;
};

} // namespace camera3
