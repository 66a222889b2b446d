// GstPhotography's settings in terms of ours: some are other names for plain controls, the rest are tags.
#pragma once

#include <gst/interfaces/photography.h>

#include "gst/camera3src/settings/request_composer.h"

namespace camera3 {

enum class PhotoSetting : guint {
    EvCompensation,
    IsoSpeed,
    AnalogGain,
    ExposureMode,
    ColorTemperature,
    LensFocus,
    WhiteBalanceMode,
    ColorToneMode,
    SceneMode,
    FlashMode,
    FlickerMode,
    FocusMode,
    // No camera3 setting means these, so they stay at 0, which is automatic or off.
    Aperture,
    NoiseReduction,
    MinExposureTime,
    // The plain control of the same name.
    MaxExposureTime,
};

// Every value, enums too, is a number here. False, and no change, if the camera cannot do it. Without
// characteristics, anything that camera3 can express is taken.
bool setPhotoSetting(UserSettings &settings, PhotoSetting setting, double value,
                     const Metadata *characteristics);
double getPhotoSetting(const UserSettings &settings, PhotoSetting setting);

guint photoCapabilities(const Metadata &characteristics);

} // namespace camera3
