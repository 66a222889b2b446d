// The receiver of an HDMI or analogue input: whether it has a signal, and setting it to that signal.
#pragma once

#include <optional>
#include <string>

#include "hal/base/clock.h"
#include "hal/sensor/v4l2/input_signal.h"

namespace camera3::v4l2 {

class Receiver {
public:
    // Nothing for an ordinary camera.
    static std::optional<Receiver> of(const Driver &driver);

    // Whether it has timings, as HDMI does. An analogue receiver has a standard, which only the user changes.
    bool isDigital() const { return isDigital_; }
    // What is wrong with the signal, and the remedy; empty if all is well. It continues "The input X ".
    const std::string &fault() const { return fault_; }
    // Whether the signal has changed since lock(), so that the stream must start over.
    bool isStale() const { return isStale_; }

    // Brings those two up to date. It asks the hardware only now and then, so call it for every frame.
    void watch(bool framesCome);
    // The same, but asks now.
    void look();
    // Sets the driver to the timings of the signal. It stays stale if somebody has buffers on the node.
    void lock();

private:
    Receiver(const Driver &driver, bool isDigital) : driver_(&driver), isDigital_(isDigital) {}

    bool takeEvents() const;
    void setTimings();
    std::string faultOf(int number) const;

    const Driver *driver_;
    bool isDigital_;
    bool sendsEvents_ = false;
    std::string fault_;
    bool isStale_ = false;
    // What the last lock() found; unset without a signal.
    std::optional<Timings> timings_;
    Clock::time_point nextLook_;
};

} // namespace camera3::v4l2
