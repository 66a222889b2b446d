// The settings that a sensor itself applies, in physical units and free of camera3 tags.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "hal/sensor/focus.h"

namespace camera3 {

// Numbered as android.control.aeAntibandingMode.
enum class AntiBanding { Off, Hz50, Hz60, Auto };

// In a request, an unset value leaves the sensor as it is, except that one with SensorInfo::ownModes goes
// back to the camera's own value. In a frame, it means that the sensor does not tell. Each optional has a
// descriptor in hal/device/tags/sensor_settings.cpp.
struct Controls {
    std::optional<bool> autoExposure;
    // Holds the exposure that the sensor's automatic mode has reached.
    std::optional<bool> exposureLock;
    // In ns.
    std::optional<int64_t> exposureTime;
    // ISO; 100 is the lowest gain.
    std::optional<int> sensitivity;
    // In steps of ControlLimits::compensationStep.
    std::optional<int> exposureCompensation;
    // In ns. Never shorter than the mode's interval.
    std::optional<int64_t> frameDuration;
    std::optional<AntiBanding> antiBanding;

    std::optional<bool> autoWhiteBalance;
    std::optional<bool> whiteBalanceLock;
    // In kelvin.
    std::optional<int> colorTemperature;
    // For red, green and blue.
    std::optional<std::array<float, 3>> colorGains;

    // The continuous autofocus.
    std::optional<bool> autoFocus;
    // In dioptres: 0 is the far end.
    std::optional<float> focusDistance;
    FocusControls focus;

    // The virtual scene's light: a factor on its brightness, and kelvin.
    std::optional<float> sceneLight;
    std::optional<int> sceneTemperature;

    // Raw V4L2 controls, one name=value a line. They win over the values above.
    std::string extra;
    // Nobody has asked for this exposure: it is that of our own algorithm, left to itself.
    bool exposureIsMetered = false;
    // Tells requests apart whose values our own loops have yet to fill in. A sensor always gets 0.
    uint64_t meteringAim = 0;

    bool operator==(const Controls &) const = default;
};

template <typename T>
struct Limits {
    T min;
    T max;
    T initial;
};

// Just the controls that a sensor has.
struct ControlLimits {
    bool autoExposure = false;
    bool exposureLock = false;
    std::optional<Limits<int64_t>> exposureTime;
    std::optional<Limits<int>> sensitivity;
    std::optional<Limits<int>> exposureCompensation;
    // In EV.
    float compensationStep = 0;
    std::optional<int64_t> maxFrameDuration;
    // The sensor's default comes first.
    std::vector<AntiBanding> antiBanding;

    bool autoWhiteBalance = false;
    bool whiteBalanceLock = false;
    std::optional<Limits<int>> colorTemperature;
    bool colorGains = false;

    bool autoFocus = false;
    std::optional<Limits<float>> focusDistance;
    FocusLimits focus;

    bool sceneLight = false;
    // Its automatic exposure keeps a time or a sensitivity that is given with it, and chooses the other.
    bool exposurePriority = false;
};

} // namespace camera3
