#include "hal/sensor/v4l2/focus_search.h"

#include "hal/base/clock.h"

namespace camera3::v4l2 {
namespace {

// For this long after a start, a status that has not changed may still be that of the search before.
constexpr int64_t kFocusStatusLag = kNanosecondsPerSecond;

FocusOutcome outcomeOfStatus(int64_t status)
{
    if (status & V4L2_AUTO_FOCUS_STATUS_BUSY)
        return FocusOutcome::Unknown;
    if (status & V4L2_AUTO_FOCUS_STATUS_FAILED)
        return FocusOutcome::Failed;
    return status & V4L2_AUTO_FOCUS_STATUS_REACHED ? FocusOutcome::Focused : FocusOutcome::Unknown;
}

} // namespace

FocusLimits FocusSearch::limits() const
{
    const ControlInfo *start = controls_.find(V4L2_CID_AUTO_FOCUS_START);
    const ControlInfo *range = controls_.find(V4L2_CID_AUTO_FOCUS_RANGE);
    return {start && start->writable(),
            range && range->writable() && range->menu.contains(V4L2_AUTO_FOCUS_RANGE_MACRO)};
}

void FocusSearch::ask(const FocusControls &wanted)
{
    if (!limits().searches)
        return;
    if (wanted.search != asked_.search) {
        const ControlInfo *stop = controls_.find(V4L2_CID_AUTO_FOCUS_STOP);
        if (stop && (phase_ == Phase::Started || phase_ == Phase::SeenBusy))
            controls_.perform(*stop, 1, {});
        phase_ = wanted.search ? Phase::Due : Phase::Idle;
    }
    asked_ = {wanted.mode, wanted.search};
}

void FocusSearch::start()
{
    using Outcome = DriverControls::Outcome;
    statusBeforeStart_ = controls_.read(V4L2_CID_AUTO_FOCUS_STATUS);
    const Outcome outcome = controls_.perform(*controls_.find(V4L2_CID_AUTO_FOCUS_START), 1, {});
    since_ = monotonicNow();
    if (outcome == Outcome::Written)
        phase_ = Phase::Started;
    else if (outcome == Outcome::Refused)
        end(FocusOutcome::Failed);
}

void FocusSearch::watch()
{
    const std::optional<int64_t> status = controls_.read(V4L2_CID_AUTO_FOCUS_STATUS);
    const FocusOutcome outcome = outcomeOfStatus(status.value_or(V4L2_AUTO_FOCUS_STATUS_IDLE));
    const bool isNews = outcome != FocusOutcome::Unknown &&
                        (phase_ == Phase::SeenBusy || (statusBeforeStart_ && status != statusBeforeStart_));
    // A driver without a status cannot report a failure, so its search only gets time to finish.
    const bool isFocused = outcome == FocusOutcome::Focused || !controls_.find(V4L2_CID_AUTO_FOCUS_STATUS);
    if (status && *status & V4L2_AUTO_FOCUS_STATUS_BUSY)
        phase_ = Phase::SeenBusy;
    else if (isNews || monotonicNow() - since_ >= kFocusStatusLag)
        end(isFocused ? FocusOutcome::Focused : FocusOutcome::Failed);
}

void FocusSearch::end(FocusOutcome outcome)
{
    phase_ = Phase::Ended;
    outcome_ = outcome;
    since_ = monotonicNow();
}

void FocusSearch::follow(SensorFrame &frame, bool isContinuous)
{
    if (phase_ == Phase::Due)
        start();
    else if (phase_ == Phase::Started || phase_ == Phase::SeenBusy)
        watch();

    bool isSearching = false;
    if (phase_ != Phase::Idle) {
        // The frames that were waiting in the driver were exposed while the lens still moved.
        isSearching = phase_ != Phase::Ended || frame.timestamp < since_;
        frame.focus = {isSearching ? FocusOutcome::Unknown : outcome_, asked_.search};
    } else if (isContinuous) {
        const int64_t status =
            controls_.read(V4L2_CID_AUTO_FOCUS_STATUS).value_or(V4L2_AUTO_FOCUS_STATUS_IDLE);
        isSearching = status & V4L2_AUTO_FOCUS_STATUS_BUSY;
        frame.focus = {outcomeOfStatus(status)};
    }
    if (isSearching)
        frame.convergence = Convergence::FocusSearching;
}

} // namespace camera3::v4l2
