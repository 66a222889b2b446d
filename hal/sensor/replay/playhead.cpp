#include "hal/sensor/replay/playhead.h"

#include <algorithm>

#include "hal/base/error.h"

namespace camera3 {

constexpr int64_t kFramesPerBookmark = 16;

Playhead::Playhead(std::unique_ptr<Clip> clip, Fraction rate)
    : clip_(std::move(clip)), rate_(rate), bookmarks_{{clip_->bookmark(), {}}}
{
}

void Playhead::goTo(const Bookmark &bookmark)
{
    bookmark.returnThere();
    progress_ = bookmark.progress;
    lostInARow_ = 0;
}

// Recorded times that do not rise, as where a recording was appended to or loops, give way to the rate.
int64_t Playhead::timeAfter(const Progress &progress, std::optional<int64_t> nextPts) const
{
    const auto &[frames, time, pts] = progress;
    if (nextPts && pts && *nextPts > *pts)
        return time + std::min(*nextPts - *pts, kSlowestRate.interval());
    return frames > 0 ? time + rate_.timeOf(frames) - rate_.timeOf(frames - 1) : time;
}

std::optional<ClipFrame> Playhead::counted(std::optional<ClipFrame> frame)
{
    if (frame)
        progress_ = {progress_.frames + 1, timeAfter(progress_, frame->pts), frame->pts};
    else if (!end_)
        end_ = progress_;
    if (!end_ && progress_.frames == std::ssize(bookmarks_) * kFramesPerBookmark)
        bookmarks_.push_back({clip_->bookmark(), progress_});
    return frame;
}

std::optional<ClipFrame> Playhead::next(bool loop)
{
    std::optional<ClipFrame> read = counted(clip_->next());
    if (!read && loop) {
        if (end_ && lostInARow_ >= end_->frames)
            throw Error(ErrorKind::Damaged, "The recording has lost all its frames since it was opened");
        bookmarks_.front().returnThere();
        progress_.pts.reset();
        read = counted(clip_->next());
    }
    lostInARow_ = read && read->isLost ? lostInARow_ + 1 : 0;
    return read;
}

bool Playhead::seek(int64_t time, bool loop, const Event &interrupt)
{
    // Times are rounded, and a caller's may be rounded otherwise.
    constexpr int64_t kRounding = 1000;
    const auto hasBegun = [&](const Progress &progress) {
        return progress.frames == 0 || progress.time - kRounding <= time;
    };
    const auto goToLastBookmark = [&](const auto &fits) {
        goTo(*std::prev(std::ranges::partition_point(bookmarks_, fits, &Bookmark::progress)));
    };

    // The frame that shows at this time is known only once the next one, or the end, has been seen.
    goToLastBookmark(hasBegun);
    while (hasBegun(progress_) && skip()) {
        if (waitReadable(-1, Nanoseconds(0), &interrupt) == WaitResult::Interrupted)
            return false;
    }
    const bool isAtEnd = hasBegun(progress_);
    if (const int64_t length = timeAfter(progress_, std::nullopt); isAtEnd && length > 0 && time >= length) {
        if (!loop)
            return true;
        const bool isThere = seek(time % length, false, interrupt);
        progress_.time += time - time % length;
        return isThere;
    }

    const int64_t before = std::max<int64_t>(progress_.frames - (isAtEnd ? 1 : 2), 0);
    goToLastBookmark([&](const Progress &progress) { return progress.frames <= before; });
    while (progress_.frames < before && skip())
        continue;
    return true;
}

int64_t Playhead::measure()
{
    goTo(bookmarks_.back());
    while (skip())
        continue;
    const int64_t duration = timeAfter(progress_, std::nullopt);
    goTo(bookmarks_.front());
    return duration;
}

} // namespace camera3
