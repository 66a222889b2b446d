// A request's tags, read once into what the sensor and the pixel work need.
#pragma once

#include "hal/device/tags/raw_tags.h"
#include "hal/device/tags/streams.h"

namespace camera3::device {

// White balance modes with the kelvin of their lamps.
inline constexpr std::pair<uint8_t, int> kWhiteBalancePresets[] = {
    {tags::control::AwbMode::kIncandescent, 2850},    {tags::control::AwbMode::kFluorescent, 4200},
    {tags::control::AwbMode::kWarmFluorescent, 3000}, {tags::control::AwbMode::kDaylight, 6500},
    {tags::control::AwbMode::kCloudyDaylight, 7000},  {tags::control::AwbMode::kTwilight, 10000},
    {tags::control::AwbMode::kShade, 7500},
};

struct Settings {
    // A focus lock lasts from trigger to trigger, so it is carried over from the settings before, if any.
    Settings(Metadata submitted, const Capabilities &capabilities, const StreamSet &streams,
             const Settings *before);

    Metadata request;
    // The results that follow from the request alone.
    Metadata echo;
    SensorMode mode;
    // For the sensor. In Bayer modes our automatic exposure adds its own values.
    Controls controls;

    struct {
        bool automatic = true;
        bool locked = false;
        // In EV.
        float compensation = 0;
        uint8_t trigger = tags::control::AePrecaptureTrigger::kIdle;
    } exposure;

    struct {
        bool automatic = true;
        bool locked = false;
        // For our own development; the sensor's is in controls.
        std::optional<int> temperature;
    } balance;

    struct {
        uint8_t mode = tags::control::AfMode::kOff;
        bool locked = false;
    } focus;

    // What the request says of developing a mosaic, where it departs from the template.
    struct {
        std::optional<WhiteBalanceGains> gains;
        std::optional<Matrix3> matrix;
        std::optional<float> gamma;
        std::optional<int32_t> boost;
        Demosaic demosaic = Demosaic::Fast;
    } raw;

    Rect crop;
    float zoom = 1;
    int jpegQuality = 0;
    bool unwanted = false;
    bool earlyRelease = false;
    // Takes only a frame that is known to show its controls, even if the control delay is unknown.
    bool settle = false;
};

} // namespace camera3::device
