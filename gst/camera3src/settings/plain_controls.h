// The everyday settings that are plain, controllable properties, with libcamerasrc's names and units.
#pragma once

#include <array>
#include <gst/gst.h>
#include <optional>
#include <vector>

#include "hal/base/geometry.h"
#include "hal/metadata/metadata.h"

namespace camera3 {

enum class FocusMode { Manual, Auto, Continuous };
enum class FocusTrigger { Idle, Start, Cancel };
enum class FocusMetering { Auto, Windows };

inline constexpr float kLargestZoom = 100;
// v4l2src's properties, which are raw controls of the same names.
inline constexpr std::array kPictureControls{"brightness", "contrast", "saturation", "hue"};

// What was never set leaves the tags to `controls` and the camera's defaults.
struct PlainControls {
    std::optional<bool> aeEnable;
    // In µs; 0 is unset, as for the gain and the temperature.
    guint exposureTime = 0;
    guint maxExposureTime = 0;
    float analogueGain = 0;
    std::optional<float> exposureValue;
    std::optional<bool> awbEnable;
    guint colourTemperature = 0;
    float zoom = 1;
    std::optional<FocusMode> afMode;
    std::optional<float> lensPosition;
    // The element resets it to Idle as soon as a request has it.
    FocusTrigger afTrigger = FocusTrigger::Idle;
    std::optional<FocusMetering> afMetering;
    // In the sensor's pixels.
    std::vector<Rect> afWindows;
    std::array<std::optional<int>, kPictureControls.size()> picture;

    // Whoever sets an exposure and says nothing of the automatic one means that exposure to hold.
    bool autoExposure() const { return aeEnable.value_or(exposureTime == 0 && analogueGain == 0); }
    bool autoWhiteBalance() const { return awbEnable.value_or(colourTemperature == 0); }
    FocusMode focus() const
    {
        return afMode.value_or(lensPosition ? FocusMode::Manual : FocusMode::Continuous);
    }
    FocusMetering focusMetering() const
    {
        return afMetering.value_or(afWindows.empty() ? FocusMetering::Auto : FocusMetering::Windows);
    }
    bool operator==(const PlainControls &) const = default;

    // As request tags, for a camera with these characteristics and settings so far.
    Metadata toTags(const Metadata &characteristics, const Metadata &settings) const;
    // One name=value a line.
    std::string toExtraControls() const;
};

} // namespace camera3
