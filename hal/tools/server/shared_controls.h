// One sensor's controls, as several clients see them.
#pragma once

#include <deque>

#include "hal/device/capture/control_planner.h"

namespace camera3::server {

// Whether these ask for more than a client does that leaves the camera to itself. Its rate is no such matter.
bool setsAnyControl(const Controls &controls, const ControlLimits &limits, const SensorMode &mode);

// Writes to the sensor, and knows what is true of each frame.
class SensorControls {
public:
    explicit SensorControls(Sensor &sensor) : sensor_(sensor), planner_(sensor) {}

    // Writes only what has changed.
    void write(const Controls &controls, bool isStreaming);
    const Controls &applied() const { return applied_; }
    bool isPending() const { return planner_.isPending(); }
    // Takes every frame in turn. Gives all that is known of it, whoever asked for it.
    Controls valuesOf(const SensorFrame &frame);

private:
    Sensor &sensor_;
    device::ControlPlanner planner_;
    Controls applied_;
};

// A client's device waits for frames whose controls are what it was granted. The owner of the controls is
// granted what the sensor applied. All others are granted a constant that every frame has, so they never
// wait.
class Grants {
public:
    explicit Grants(const ControlLimits &limits);

    const Controls &ofBystander() const { return ofBystander_; }
    void grant(const Controls &applied) { add(applied, applied); }
    // The sensor makes something else of the same request, as after a change of mode.
    void follow(const Controls &applied);
    std::optional<Controls> shownBy(const SensorFrame &frame) const;

private:
    struct Grant {
        Controls applied;
        Controls told;
    };

    void add(const Controls &applied, const Controls &told);

    Controls ofBystander_;
    std::deque<Grant> latest_;
};

} // namespace camera3::server
