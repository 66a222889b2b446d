// Our controls as V4L2 controls: which, in what units and in what order.
#pragma once

#include "hal/sensor/sensor.h"
#include "hal/sensor/v4l2/extra_controls.h"
#include "hal/sensor/v4l2/focus_search.h"

namespace camera3::v4l2 {

class ControlMap {
public:
    // The layout is as in SensorOptions.
    ControlMap(const Driver &driver, const Warn &warn, const std::string &layout = {});
    ControlMap(const ControlMap &) = delete;
    ControlMap &operator=(const ControlMap &) = delete;
    // Switches on again the automatic modes that our settings have switched off.
    ~ControlMap();

    // All but the frame duration, which is no V4L2 control. They follow the mode.
    const ControlLimits &limits() const { return limits_; }
    // As in SensorInfo.
    Facing facing() const;
    int orientation() const;
    std::optional<Controls> ownModes();
    ExtraWriter &extras() { return extras_; }
    FocusSearch &focusSearch() { return search_; }
    DriverControls &driverControls() { return controls_; }

    // Writes what differs and returns what is then in force.
    Controls apply(const Controls &request);
    // Whether apply() has work to do even for the same request.
    bool hasUnwritten() const { return controls_.hasUnwritten() || extras_.hasQueued() || isOutdated_; }
    // Takes in what other programs have done to the controls. Returns whether apply() would now tell more.
    bool noteChanges();
    // Call it once the format and the rate are set. Ranges depend on them, and so does the unit of an
    // exposure that counts rows.
    void noteFormat();
    // What the automatic modes have chosen just now, where the driver tells.
    Controls measure(const Controls &inForce) const;

private:
    const ControlInfo *writable(uint32_t id) const;
    void findExposureControls();
    void findExposureUnit();
    void findLimits();
    bool hasLock(int64_t bit) const;
    int64_t timeOfExposure(int64_t value) const;
    int64_t exposureOfTime(int64_t time) const;

    void set(uint32_t id, std::optional<int64_t> value);
    bool hasChangedModeOf(const ControlInfo *control) const;
    void writeModes(const Controls &request);
    void writeSwitches(const Controls &request);
    void writeManual(const ControlInfo *control, bool automatic, std::optional<int64_t> value);
    void warnOfLongExposure(int64_t time);
    void writeValues(const Controls &request);
    void writeLocks(const Controls &request);

    // For each manual control, whether an automatic mode governs it.
    std::map<const ControlInfo *, bool> automaticStates();
    bool exposureIsAutomatic();
    bool gainIsAutomatic();
    bool focusIsAutomatic();
    bool isOn(uint32_t id);
    Controls modesInForce();
    Controls inForce();

    const Driver &driver_;
    DriverControls controls_;
    ExtraWriter extras_;
    FocusSearch search_{controls_};
    Warn warn_;
    ControlLimits limits_;

    const ControlInfo *exposure_ = nullptr;
    const ControlInfo *gain_ = nullptr;
    const ControlInfo *bias_ = nullptr;
    const ControlInfo *temperature_ = nullptr;
    const ControlInfo *focus_ = nullptr;
    // The items of the exposure menu that stand for on and off.
    std::optional<int64_t> automaticItem_;
    std::optional<int64_t> manualItem_;
    // In ns.
    double exposureUnit_ = 100'000;
    std::optional<double> nominalExposureUnit_;
    // The longest exposure that a warning has named.
    int64_t warnedExposure_ = 0;
    // In thousandths of an EV.
    int64_t biasStep_ = 0;

    // By control: the camera's own value, for as long as our settings have put another in its place.
    std::map<uint32_t, int64_t> ownValues_;
    // Whether the driver's controls have changed since the last apply().
    bool isOutdated_ = false;
};

} // namespace camera3::v4l2
