// A driver's single autofocus, and the status that it gives of any autofocus.
#pragma once

#include "hal/sensor/sensor.h"
#include "hal/sensor/v4l2/driver_controls.h"

namespace camera3::v4l2 {

class FocusSearch {
public:
    explicit FocusSearch(DriverControls &controls) : controls_(controls) {}

    FocusLimits limits() const;
    // Stops a search that is no longer wanted. A new one starts with the next frame, since a driver may
    // refuse it until the camera streams.
    void ask(const FocusControls &wanted);
    const FocusControls &inForce() const { return asked_; }
    // Call it for each frame. Sets its focus report, and its convergence while the lens is searching.
    void follow(SensorFrame &frame, bool isContinuous);

private:
    enum class Phase { Idle, Due, Started, SeenBusy, Ended };

    void start();
    void watch();
    void end(FocusOutcome outcome);

    DriverControls &controls_;
    FocusControls asked_;
    Phase phase_ = Phase::Idle;
    // When the search was started, or when it was seen to have ended.
    int64_t since_ = 0;
    std::optional<int64_t> statusBeforeStart_;
    FocusOutcome outcome_ = FocusOutcome::Unknown;
};

} // namespace camera3::v4l2
