// One sensor's controls, as several clients see them.
#pragma once

#include <deque>

#include "hal/device/capture/control_planner.h"

namespace camera3::server {

// Whether any control but the frame rate differs from the camera's automatic default.
bool setsAnyControl(const Controls &controls, const ControlLimits &limits, const SensorMode &mode);

// Writes the controls to the sensor, and tracks which of them each frame shows.
class SensorControls {
public:
    explicit SensorControls(Sensor &sensor) : sensor_(sensor), planner_(sensor) {}

    // Writes only what has changed.
    void write(const Controls &controls, bool isStreaming);
    void queueExtra(const std::string &lines) { planner_.queueExtra(lines); }
    const Controls &applied() const { return applied_; }
    bool isPending() const { return planner_.isPending(); }
    // Must be called for every frame. Returns the values that it was taken with, as far as they are known.
    Controls valuesOf(const SensorFrame &frame);

private:
    Sensor &sensor_;
    device::ControlPlanner planner_;
    Controls applied_;
};

// The controls that one client is told of. Its device waits for a frame that has the controls which apply()
// returned. The owner of the controls is told what the sensor really applied. Every other client is told a
// constant, in each answer and in each frame, so it never waits for settings that will not come.
class ReportedControls {
public:
    explicit ReportedControls(const ControlLimits &limits);

    const Controls &toNonOwner() const { return toNonOwner_; }
    void record(const Controls &applied) { add(applied, applied); }
    // For when the sensor applies the same request differently, as after a change of mode.
    void follow(const Controls &applied);
    std::optional<Controls> shownBy(const SensorFrame &frame) const;

private:
    struct Report {
        Controls applied;
        Controls reported;
    };

    void add(const Controls &applied, const Controls &reported);

    Controls toNonOwner_;
    std::deque<Report> latest_;
};

} // namespace camera3::server
