// Automatic exposure, white balance and focus: their states, and our own algorithms where those run.
#pragma once

#include "hal/device/capture/auto_focus.h"
#include "hal/device/capture/balance_loop.h"
#include "hal/device/capture/exposure_loop.h"
#include "hal/device/capture/frame_meter.h"
#include "hal/device/tags/settings.h"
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
    // The request awaits its controls, and our loops need another frame to get there.
    bool needsAnotherFrame = false;
    // For the renderer to fill from a JPEG frame.
    std::shared_ptr<MeteringImage> meteringImage;
};

class ThreeA {
public:
    explicit ThreeA(const SensorInfo &sensor);

    // Before the sensor starts.
    void restart(const SensorMode &mode);
    // What to write to the sensor for a request. Valid until the next call.
    const Controls &controlsFor(const Settings &settings);
    // What the sensor made of those. Returns whether to write again, since it has rounded the exposure.
    bool noteApplied(const Settings &settings, const Controls &applied);
    // Call it for each frame, in order, with the number of frames that the request has let pass before. It
    // adds to the known controls what the picture has shown.
    ThreeAResult process(const Settings &settings, CapturedFrame &captured, const Framing &framing, int round,
                         FrameMeter::Decoding decoding);

private:
    struct Balance {
        // For a mosaic that we develop, and for any other frame.
        AutoWhiteBalance algorithm;
        WhiteBalanceGains gains{1, 1, 1};
        std::optional<int> temperature;
        BalanceLoop loop;
        bool converged = false;
        bool isBranch = false;

        Balance branch() const { return {algorithm, gains, temperature, loop, false, true}; }
    };

    Balance &balanceOf(const Settings &settings);
    ExposureGoal goalOf(const Settings &settings) const;
    std::optional<Exposure> exposureIn(const Controls &controls) const;
    void followCamera(const Settings &settings, const CapturedFrame &captured, AutoModes &automatic);
    std::optional<ExposureLoop::Shot> shoot(const Settings &settings, CapturedFrame &captured, int round);
    FrameMeter::Use meteringOf(const Settings &settings, const CapturedFrame &captured,
                               const std::optional<ExposureLoop::Shot> &shot, bool balances);
    bool needsAnotherFrame(const Settings &settings, const std::optional<ExposureLoop::Shot> &shot,
                           int round);
    void develop(Development &development, const Settings &settings, const Metadata *recorded);
    uint8_t exposureState(AutoMode exposure, uint8_t trigger);

    const SensorInfo &sensor_;
    FrameMeter meter_;
    ExposureLoop exposure_;
    RegionTracks<Balance> balance_;
    AutoFocus autoFocus_;
    Controls sent_;
    Controls lastMeasured_;
    // False while another client or a raw control keeps the exposure from us.
    bool controlsExposure_ = true;
    bool exposureConverged_ = false;
    bool balanceConverged_ = false;
    bool precapture_ = false;
};

} // namespace camera3::device
