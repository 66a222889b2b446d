// The virtual sensor's controls, and the automatic modes that it has in YUV, as a webcam does.
#pragma once

#include "hal/sensor/virtual/optics.h"
#include "hal/sensor/virtual/virtual_lens.h"

namespace camera3 {

ControlLimits virtualControlLimits();

// What the user has set, within the limits.
class VirtualControls {
public:
    VirtualControls();

    void update(const Controls &wanted);
    // Those that have an effect in this mode, with the frame duration that follows from them.
    Controls inForce(const SensorMode &mode) const;

private:
    Controls values_;
};

// What one frame is taken with.
struct VirtualShot {
    Lighting lighting;
    float focusDistance = 0;
    FocusReport focus;
    bool isFocusing = false;
    // What the automatic modes chose.
    Controls measured;
};

// It knows the scene's light, so it is right from the first frame.
class VirtualAutomatics {
public:
    // The controls are from VirtualControls::inForce().
    VirtualShot shoot(const Controls &controls);

private:
    struct Exposure {
        int64_t time;
        int sensitivity;
    };
    static Exposure meter(const Controls &controls);

    // What a lock holds on to.
    std::optional<Exposure> exposure_;
    std::optional<int> balanceKelvin_;
    VirtualLens lens_;
};

} // namespace camera3
