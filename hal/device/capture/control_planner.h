// Writes controls ahead of the frames that are to show them, and tells which frame shows which.
#pragma once

#include <deque>
#include <memory>
#include <span>

#include "hal/sensor/sensor.h"

namespace camera3::device {

// With a control delay of 2, the controls of the next two frames are already fixed and a write decides the
// third's. The plan is only a forecast: what a frame really shows is always taken from the frame.
class ControlPlanner {
public:
    // The interrupt, if any, is for Sensor::apply().
    explicit ControlPlanner(Sensor &sensor, const Event *interrupt = nullptr);

    // While the sensor is stopped. wanted is the request's; sent also has our automatic exposure in it.
    void restart(const Controls &wanted, const Controls &sent);
    // Which of the waiting requests, in order, the next write is for; past the end if it has yet to come.
    size_t nextToWrite(std::span<const Controls *const> waiting) const;
    // How many waiting requests nextToWrite() can use.
    size_t horizon() const { return upcoming_.size(); }
    void write(const Controls &wanted, const Controls &sent);
    // As Sensor::queueExtra(). The next restart() or write() takes the lines to the camera.
    void queueExtra(const std::string &lines);
    // Whether the next write() goes to the sensor even if nothing has changed.
    bool isPending() const { return isPending_; }

    void frameTaken(const SensorFrame &frame);
    bool shows(const SensorFrame &frame, const Controls &wanted) const;
    // What the sensor made of these controls; they themselves if they have yet to be written.
    const Controls &appliedFor(const Controls &wanted) const;
    // Whether the next frame is past changing, and will show these.
    bool nextShows(const Controls &wanted) const { return horizon() > 1 && upcoming_[0]->wanted == wanted; }
    // The controls of the last frame taken, without those that are in doubt.
    const Controls &certain() const { return certain_; }

private:
    struct Write {
        Controls wanted;
        Controls sent;
        Controls applied;
    };

    Controls apply(const Controls &sent);

    Sensor &sensor_;
    const Event *const interrupt_;
    bool isPending_ = false;
    // Frames in a row that have shown other controls than the last write gave.
    size_t framesUnlikeWrite_ = 0;
    // For the next frame and those after it. The last is the one that a write replaces.
    std::vector<std::shared_ptr<const Write>> upcoming_;
    // The latest writes, oldest first.
    std::deque<std::shared_ptr<const Write>> history_;
    Controls certain_;
    // What has stayed the same since the last frame whose controls were known.
    Controls unchanged_;
};

} // namespace camera3::device
