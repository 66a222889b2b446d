#include "hal/sensor/v4l2/control_history.h"

#include <algorithm>
#include <functional>

namespace camera3::v4l2 {

// Bounds the memory of a caller who writes and takes no frames.
constexpr size_t kMostChanges = 256;

void ControlHistory::record(const Controls &controls, std::optional<TimeSpan> write)
{
    if (!write && controls == changes_.back().controls)
        return;
    if (changes_.size() < kMostChanges) {
        const int64_t latest =
            std::max(changes_.back().time.to, frames_.empty() ? 0 : frames_.back().deadline.to);
        changes_.push_back({controls, write.value_or(TimeSpan{latest, latest}), write.has_value()});
        return;
    }
    Change &last = changes_.back();
    last = {controls, {last.time.from, write.value_or(last.time).to}, true};
}

void ControlHistory::recordRepair(TimeSpan write)
{
    for (Change &change : changes_)
        change.forgotten = true;
    record(Controls(changes_.back().controls), write);
}

void ControlHistory::startStream(int64_t interval)
{
    interval_ = interval;
    startedInDoubt_ |= std::any_of(changes_.begin() + 1, changes_.end(), std::mem_fn(&Change::written));
    changes_.erase(changes_.begin(), changes_.end() - 1);
    frames_.clear();
}

std::optional<Controls> ControlHistory::attribute(const FrameTime &frame)
{
    const int64_t deciding = frame.index - delay_.value_or(kLongestUnknownDelay);
    frames_.push_back(frame);
    while (frames_.size() > 1 && frames_[1].index <= deciding)
        frames_.pop_front();
    if (deciding >= 0)
        startedInDoubt_ = false;

    // Writes before this span show on the frame for certain, and writes after it cannot.
    TimeSpan doubt = deciding >= 0 ? deadlineOf(deciding) : TimeSpan{INT64_MIN, INT64_MIN};
    if (!delay_)
        doubt.to = frame.deadline.to;
    const auto hasShown = [&](const Change &change) {
        return change.time.to < doubt.from || (!delay_ && !change.written);
    };
    while (changes_.size() > 1 && hasShown(changes_[1]))
        changes_.pop_front();

    const auto inDoubt = [&](const Change &change) { return change.written && change.time.from <= doubt.to; };
    if (startedInDoubt_ || changes_.front().forgotten ||
        std::any_of(changes_.begin() + 1, changes_.end(), inDoubt))
        return std::nullopt;
    return changes_.front().controls;
}

TimeSpan ControlHistory::deadlineOf(int64_t index) const
{
    const FrameTime &before = frames_.front();
    if (before.index >= index)
        return before.deadline;

    // A lost frame lies between its neighbours. The span is wider if they are not evenly spaced.
    const FrameTime &after = frames_[1];
    const int64_t forwards = (index - before.index) * interval_;
    const int64_t backwards = (after.index - index) * interval_;
    const int64_t margin = interval_ / 4;
    return {std::max(before.deadline.from,
                     std::min(before.deadline.from + forwards, after.deadline.from - backwards) - margin),
            std::min(after.deadline.to,
                     std::max(before.deadline.to + forwards, after.deadline.to - backwards) + margin)};
}

} // namespace camera3::v4l2
