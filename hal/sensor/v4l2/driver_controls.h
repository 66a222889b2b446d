// A driver's controls and the values that they hold, so that only changes are written.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string_view>
#include <vector>

#include "hal/sensor/v4l2/driver.h"

namespace camera3::v4l2 {

using Warn = std::function<void(const std::string &message)>;

// "White Balance, Auto" becomes "white_balance_auto", as in v4l2src and v4l2-ctl.
std::string normalizedName(std::string_view name);

struct ControlInfo {
    struct MenuItem {
        std::string name;
        // Of an integer menu.
        int64_t number = 0;
    };

    uint32_t id = 0;
    std::string name;
    uint32_t type = 0;
    uint32_t flags = 0;
    int64_t min = 0;
    int64_t max = 0;
    uint64_t step = 1;
    int64_t initial = 0;
    // By index, which may have gaps.
    std::map<int64_t, MenuItem> menu;

    bool writable() const { return !(flags & V4L2_CTRL_FLAG_READ_ONLY); }
    // Whether it decides if other controls have any effect, and so must be written before them.
    bool isSwitch() const;
    // The nearest value that an integer control can hold.
    int64_t clamped(int64_t value) const;
};

class DriverControls {
public:
    DriverControls(const Driver &driver, Warn warn);

    const std::vector<ControlInfo> &all() const { return controls_; }
    const ControlInfo *find(uint32_t id) const;

    // Asks the driver the first time only.
    std::optional<int64_t> value(uint32_t id);
    // Asks the driver now.
    std::optional<int64_t> read(uint32_t id) const;

    // Writes a valid value unless the control has it, or has just refused it. A transfer that fails is
    // tried a few times; a refusal is a warning.
    void set(uint32_t id, int64_t value);
    void setText(uint32_t id, const std::string &text);
    // The next set() is written whatever its value, as an automatic mode may have moved the control.
    void invalidate(uint32_t id) { states_[id] = {.stale = true}; }
    bool stale(uint32_t id) { return states_[id].stale; }

    // Others may have written while the camera was not ours.
    void forgetAll();
    // Gives a camera that has lost power the values that it had.
    void restore();
    // Some cameras drop manual values when they start to stream. The first call notes what the controls that
    // were set read as, which may be rounded; the second writes again those that have moved by themselves.
    void noteReadings();
    void rewriteMoved();
    // Whether the camera was not ready for some value since the last new round. The next set() tries again.
    bool hasUnwritten() const { return hasUnwritten_; }
    void beginRound() { hasUnwritten_ = false; }
    // Rises with every write.
    uint64_t writeCount() const { return writeCount_; }

private:
    struct State {
        std::optional<int64_t> value;
        std::optional<int64_t> asked;
        std::optional<int64_t> reading;
        std::optional<std::string> text;
        bool stale = false;
        bool warned = false;
        int timesNotReady = 0;
    };

    bool write(const ControlInfo &control, v4l2_ext_control &argument, const std::string &shown);

    const Driver &driver_;
    Warn warn_;
    std::vector<ControlInfo> controls_;
    std::map<uint32_t, State> states_;
    uint64_t writeCount_ = 0;
    bool hasUnwritten_ = false;
};

} // namespace camera3::v4l2
