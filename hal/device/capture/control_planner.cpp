#include "hal/device/capture/control_planner.h"

#include <algorithm>

#include "hal/device/tags/sensor_settings.h"

namespace camera3::device {
namespace {

// Writes that may still show on frames waiting in the driver, beyond those of the control delay.
constexpr size_t kWritesInDriver = 10;

} // namespace

ControlPlanner::ControlPlanner(Sensor &sensor, const Event *interrupt)
    : sensor_(sensor), interrupt_(interrupt), upcoming_(size_t(sensor.info().controlDelay.value_or(0)) + 1)
{
}

Controls ControlPlanner::apply(const Controls &sent)
{
    AppliedControls applied = sensor_.apply(sent, interrupt_);
    isPending_ = applied.isPending;
    framesUnlikeWrite_ = 0;
    return std::move(applied.controls);
}

void ControlPlanner::queueExtra(const std::string &lines)
{
    sensor_.queueExtra(lines);
    isPending_ = true;
}

void ControlPlanner::restart(const Controls &wanted, const Controls &sent)
{
    history_.assign(1, std::make_shared<const Write>(Write{wanted, sent, apply(sent)}));
    std::fill(upcoming_.begin(), upcoming_.end(), history_.back());
    // The first frames may still show whatever the camera held before.
    unchanged_ = {};
}

size_t ControlPlanner::nextToWrite(std::span<const Controls *const> waiting) const
{
    size_t served = 0;
    for (size_t frame = 0; frame + 1 < upcoming_.size() && served < waiting.size(); frame++)
        served += upcoming_[frame]->wanted == *waiting[served];
    return served;
}

void ControlPlanner::write(const Controls &wanted, const Controls &sent)
{
    const Write &last = *history_.back();
    const bool isWritten = last.sent == sent && !isPending_;
    if (last.wanted == wanted && isWritten)
        return;
    Controls applied = isWritten ? last.applied : apply(sent);
    const auto forgetIfChanged = [&](auto member) {
        if (unchanged_.*member != applied.*member)
            (unchanged_.*member).reset();
    };
    for (const SensorSetting &setting : kSensorSettings)
        std::visit(forgetIfChanged, setting.member);
    upcoming_.back() = std::make_shared<const Write>(Write{wanted, sent, std::move(applied)});
    history_.push_back(upcoming_.back());
    if (history_.size() > 2 * upcoming_.size() + kWritesInDriver)
        history_.pop_front();
}

void ControlPlanner::frameTaken(const SensorFrame &frame)
{
    const size_t steps = std::min(size_t(std::max(frame.lostBefore, 0)) + 1, upcoming_.size());
    std::fill(std::shift_left(upcoming_.begin(), upcoming_.end(), ptrdiff_t(steps)), upcoming_.end(),
              history_.back());
    if (frame.controls && *frame.controls == history_.back()->applied)
        unchanged_ = *frame.controls;
    else if (frame.discontinuity)
        unchanged_ = {};
    // A write that never shows means that the camera now makes something else of it, as after a change by
    // another program. Applying it again tells us what.
    const bool isUnlike = frame.controls && *frame.controls != history_.back()->applied;
    framesUnlikeWrite_ = isUnlike ? framesUnlikeWrite_ + 1 : 0;
    isPending_ |= frame.discontinuity || framesUnlikeWrite_ > upcoming_.size() + kWritesInDriver;
    certain_ = frame.controls ? *frame.controls : unchanged_;
}

const Controls &ControlPlanner::appliedFor(const Controls &wanted) const
{
    const auto write = std::find_if(history_.rbegin(), history_.rend(),
                                    [&](const auto &one) { return one->wanted == wanted; });
    return write == history_.rend() ? wanted : (*write)->applied;
}

bool ControlPlanner::shows(const SensorFrame &frame, const Controls &wanted) const
{
    return std::any_of(history_.rbegin(), history_.rend(), [&](const std::shared_ptr<const Write> &write) {
        // A sensor without controls has nothing to be in doubt about.
        return write->wanted == wanted &&
               (frame.controls ? write->applied == *frame.controls : write->applied == Controls{});
    });
}

} // namespace camera3::device
