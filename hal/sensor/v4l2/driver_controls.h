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
    // Whether it decides the effect or the range of other controls, and so must be written before them.
    bool isSwitch() const;
    // Whether a write makes the camera do something, as a button or a relative pan does.
    bool isAction() const;
    // Whether it may change the driver's formats, as a flip changes a raw sensor's Bayer order.
    bool mayChangeLayout() const;
    bool takes(int64_t value) const { return menu.empty() || menu.contains(value); }
    // The nearest value that an integer control can hold.
    int64_t clamped(int64_t value) const;
};

class DriverControls {
public:
    enum class Outcome { Written, Refused, NotReady, Unplugged };

    DriverControls(const Driver &driver, Warn warn);

    const std::vector<ControlInfo> &all() const { return controls_; }
    const ControlInfo *find(uint32_t id) const;
    // Asks the driver for the control's range and flags again. Returns whether the range has changed.
    bool describeAgain(uint32_t id);

    // Asks the driver the first time only.
    std::optional<int64_t> value(uint32_t id);
    // Asks the driver now.
    std::optional<int64_t> read(uint32_t id) const;

    // Writes a valid value unless the control has it, or has just refused it. A transfer that fails is
    // tried a few times; a refusal is a warning.
    void set(uint32_t id, int64_t value);
    void setText(uint32_t id, const std::string &text);
    // As set(), but without the warning.
    void setQuietly(uint32_t id, int64_t value);
    // Writes an action once. Unless it is written or refused, it is still to be done.
    Outcome perform(const ControlInfo &control, int64_t value, const std::string &text);
    // The next set() asks the driver what the control holds, and writes it if that differs.
    void forget(uint32_t id);
    // The next set() is written whatever its value, as an automatic mode may have moved the control.
    void invalidate(uint32_t id) { states_[id] = {.stale = true}; }
    bool stale(uint32_t id) { return states_[id].stale; }

    // Has the driver report what other programs, or the camera itself, do to the controls. Nobody else may
    // take events from it then. Call it after each opening.
    void watch();
    // Notes the values and ranges that were reported, and returns the controls that have changed.
    std::vector<uint32_t> takeChanges();

    // Others may have written while the camera was not ours.
    void forgetAll() { states_.clear(); }
    // Gives a camera that has lost power the values that it had.
    void restore();
    // Some cameras drop manual values when they start to stream. The first call notes what the known controls
    // read as, which may be rounded; the second writes again those that have moved by themselves. If another
    // program has set a control meanwhile, only the values that we have asked for are written again.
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

    std::vector<v4l2_event> takeEvents() const;
    // The value becomes what the driver has made of it.
    Outcome write(const ControlInfo &control, int64_t &value, std::string text, bool mayRepeat = true);

    const Driver &driver_;
    Warn warn_;
    std::vector<ControlInfo> controls_;
    std::map<uint32_t, State> states_;
    // Taken from the driver by rewriteMoved(), and kept for takeChanges().
    std::vector<v4l2_event> heldEvents_;
    uint64_t writeCount_ = 0;
    bool hasUnwritten_ = false;
    bool isWatching_ = false;
};

} // namespace camera3::v4l2
