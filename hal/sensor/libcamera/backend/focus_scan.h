// libcamera's single autofocus: its triggers, and which requests' states belong to which search.
#pragma once

#include <libcamera/controls.h>
#include <optional>

#include "hal/sensor/libcamera/backend/field_of_view.h"

namespace camera3::libcam {

FocusLimits focusLimitsOf(const libcamera::ControlInfoMap &camera);
// Sets the mode of a search, the range and the windows, as far as the camera has them.
void addFocusControls(libcamera::ControlList &list, const FocusControls &focus,
                      const libcamera::ControlInfoMap &camera, const std::optional<FieldOfView> &field);

class FocusScan {
public:
    // Requests are counted from 0 again. A search that has not ended starts anew.
    void startStream();
    // Call it for each request that is queued, in order.
    void addTrigger(libcamera::ControlList &list, const FocusControls &focus, int64_t request);
    // Call it for each frame, in order, once the metadata is read. Makes its focus report that of the search.
    void follow(SensorFrame &frame, int64_t request);

private:
    enum class Phase { Idle, CancelDue, StartDue, Started, SeenScanning, Ended };

    FocusReport report_;
    Phase phase_ = Phase::Idle;
    // The request that started the search, or the first that shows how it ended.
    int64_t request_ = 0;
};

} // namespace camera3::libcam
