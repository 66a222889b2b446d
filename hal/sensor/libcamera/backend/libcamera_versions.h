// What differs between the versions of libcamera from 0.4 on.
#pragma once

#include <libcamera/control_ids.h>
#include <libcamera/version.h>
#include <optional>
#include <vector>

namespace camera3::libcam {

// From 0.5 on, the software ISP completes a request only once its algorithms have seen the frame, and counts
// damaged frames too if the receiver signals their start.
inline constexpr bool kSoftwareIspKeepsInStep = LIBCAMERA_VERSION_MAJOR > 0 || LIBCAMERA_VERSION_MINOR >= 5;

// Before 0.5, the pipeline of rkisp1 offers a frame duration and does not apply it.
inline constexpr bool kRkisp1SetsFrameDuration = LIBCAMERA_VERSION_MAJOR > 0 || LIBCAMERA_VERSION_MINOR >= 5;

// A control that makes one part of the exposure automatic or manual.
struct ExposureSwitch {
    const libcamera::Control<int32_t> *control;
    int32_t automatic;
    int32_t manual;
    // The control that has its value while it is manual.
    const libcamera::ControlId *value;
};

// From 0.5 on, exposure time and gain each have a switch of their own beside AeEnable.
inline std::vector<ExposureSwitch> exposureSwitches()
{
#if LIBCAMERA_VERSION_MAJOR > 0 || LIBCAMERA_VERSION_MINOR >= 5
    using namespace libcamera::controls;
    return {{&ExposureTimeMode, ExposureTimeModeAuto, ExposureTimeModeManual, &ExposureTime},
            {&AnalogueGainMode, AnalogueGainModeAuto, AnalogueGainModeManual, &AnalogueGain}};
#else
    return {};
#endif
}

// Whether the automatic exposure is still searching. Nothing if the camera does not tell.
inline std::optional<bool> seeksExposure(const libcamera::ControlList &metadata)
{
#if LIBCAMERA_VERSION_MAJOR > 0 || LIBCAMERA_VERSION_MINOR >= 5
    const std::optional<int32_t> state = metadata.get(libcamera::controls::AeState);
    return state ? std::optional(*state == libcamera::controls::AeStateSearching) : std::nullopt;
#else
    const std::optional<bool> converged = metadata.get(libcamera::controls::AeLocked);
    return converged ? std::optional(!*converged) : std::nullopt;
#endif
}

} // namespace camera3::libcam
