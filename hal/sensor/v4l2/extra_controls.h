// Raw V4L2 controls as users type them, and their way to the driver.
#pragma once

#include <deque>
#include <set>

#include "hal/sensor/sensor.h"
#include "hal/sensor/v4l2/driver_controls.h"

namespace camera3::v4l2 {

struct ExtraControl {
    const ControlInfo *control = nullptr;
    // Not yet clamped, since the range may depend on the mode and on other controls.
    int64_t value = 0;
    // In place of the value, for a string control.
    std::string text;
};

// Writes Controls::extra and what Sensor::queueExtra() is given. A number out of range is clamped and any
// other bad line is left out, each with a warning.
class ExtraWriter {
public:
    ExtraWriter(const Driver &driver, DriverControls &controls, Warn warn);

    void queue(const std::string &lines);
    bool hasQueued() const { return !queued_.empty() || !actions_.empty(); }
    // Reads a request's lines and the queued ones. Call the three writes after it, in their order.
    void read(const std::string &lines);
    const std::string &lines() const { return lines_; }
    bool names(uint32_t id) const;

    void writeSwitches();
    // A value that an automatic mode has kept out or moved is written again once a mode has changed.
    void writeValues(bool hasModeChanged);
    void performActions();

    // Writes those of the lines that may change the formats. Call it before the formats are listed. From
    // then on, a write that would change the format is undone.
    void chooseLayout(const std::string &lines);
    // Gives a camera that has lost power that layout again.
    void restoreLayout();

private:
    int64_t valueInRange(const ExtraControl &extra);
    void write(const ExtraControl &extra);
    void writeKeepingFormat(const ControlInfo &control, int64_t value);

    const Driver &driver_;
    DriverControls &controls_;
    Warn warn_;

    std::string lines_;
    // Each control once, in the order of their last writes. No action is among them.
    std::vector<ExtraControl> extras_;
    std::string queued_;
    std::deque<ExtraControl> actions_;
    // By control: what it was last clamped to, with a warning.
    std::map<uint32_t, int64_t> clampedTo_;
    // By control: its value when the formats were listed.
    std::map<uint32_t, int64_t> layout_;
    std::set<std::pair<uint32_t, int64_t>> undoneLayouts_;
};

// Those that can be set.
std::vector<RawControl> describeExtraControls(std::span<const ControlInfo> controls);

} // namespace camera3::v4l2
