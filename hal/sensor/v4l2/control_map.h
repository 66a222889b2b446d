// Our controls as V4L2 controls: which, in what units and in what order.
#pragma once

#include "hal/sensor/sensor.h"
#include "hal/sensor/v4l2/extra_controls.h"

namespace camera3::v4l2 {

class ControlMap {
public:
    ControlMap(const Driver &driver, const Warn &warn);

    // All but the frame duration, which is no V4L2 control.
    const ControlLimits &limits() const { return limits_; }
    // As in SensorInfo.
    Facing facing() const;
    int orientation() const;
    DriverControls &driverControls() { return controls_; }

    // Writes what differs and returns what is then in force.
    Controls apply(const Controls &request);
    bool hasUnwritten() const { return controls_.hasUnwritten(); }
    // An exposure that counts rows takes its unit from the format.
    void noteFormat();
    // What the automatic modes have chosen just now, where the driver tells.
    Controls measure(const Controls &inForce) const;

private:
    const ControlInfo *writable(uint32_t id) const;
    void findExposureControls();
    void findLimits();
    bool hasLock(int64_t bit) const;
    int64_t timeOfExposure(int64_t value) const;
    int64_t exposureOfTime(int64_t time) const;

    void readExtras(const std::string &text);
    void set(uint32_t id, int64_t value);
    void writeExtras(bool switches);
    void writeSwitches(const Controls &request);
    void writeManual(const ControlInfo *control, bool automatic, std::optional<int64_t> value);
    void writeValues(const Controls &request);
    void writeLocks(const Controls &request);

    // For each manual control, whether an automatic mode governs it.
    std::map<const ControlInfo *, bool> automaticStates();
    bool exposureIsAutomatic();
    bool gainIsAutomatic();
    bool isOn(uint32_t id);
    Controls inForce();

    const Driver &driver_;
    DriverControls controls_;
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
    // In thousandths of an EV.
    int64_t biasStep_ = 0;

    std::string extraText_;
    std::vector<ExtraControl> extras_;
};

} // namespace camera3::v4l2
