// Automatic exposure, white balance and focus: their states, and in Bayer modes the algorithms themselves.
#pragma once

#include "hal/device/capture/auto_focus.h"
#include "hal/device/tags/settings.h"
#include "hal/image/raw/auto_exposure.h"
#include "hal/image/raw/auto_white_balance.h"

namespace camera3::device {

// A sensor frame that a request has taken.
struct CapturedFrame {
    SensorFrame frame;
    // The controls that are known to have made it.
    Controls known;
    // Whether those are the request's.
    bool exact = false;
    // Since the captured frame before.
    int lost = 0;
    bool discontinuity = false;
    // What the sensor made of the request's controls, whether or not the frame shows them yet.
    Controls applied;
};

struct ThreeAResult {
    // What the modes really did, which raw controls or a refused write can make differ from the request.
    AutoModes automatic;
    uint8_t exposureState = tags::control::AeState::kInactive;
    uint8_t balanceState = tags::control::AwbState::kInactive;
    uint8_t focusState = tags::control::AfState::kInactive;
    // In Bayer modes.
    std::optional<Development> development;
};

class ThreeA {
public:
    explicit ThreeA(const SensorInfo &sensor);

    // What to write to the sensor for a request. Valid until the next call.
    const Controls &controlsFor(const Settings &settings);
    // Call once for each frame, in order. The region is the part of the frame that is metered.
    ThreeAResult process(const Settings &settings, const CapturedFrame &captured, Rect region);

private:
    Development develop(const Settings &settings, const CapturedFrame &captured, Rect region);
    void meter(const Settings &settings, const CapturedFrame &captured, const BayerStatistics &statistics);
    ExposureLimits exposureLimits(const Settings &settings) const;
    void watchSensor(const CapturedFrame &captured);
    uint8_t exposureState(AutoMode exposure, uint8_t trigger);

    const SensorInfo &sensor_;
    AutoExposure autoExposure_;
    AutoWhiteBalance autoBalance_;
    AutoFocus autoFocus_;
    // What the algorithm wants next, and what was last written of that: a lock holds the latter.
    Exposure wanted_;
    Exposure written_;
    WhiteBalanceGains gains_;
    std::optional<int> temperature_;
    Controls sent_;
    Controls lastMeasured_;
    bool exposureConverged_ = false;
    bool balanceConverged_ = false;
    bool precapture_ = false;
};

} // namespace camera3::device
