// A request's tags, read once into what the sensor and the pixel work need.
#pragma once

#include "hal/device/tags/raw_tags.h"
#include "hal/device/tags/streams.h"
#include "hal/image/raw/statistics.h"

namespace camera3::device {

// Automatic exposure, white balance or focus.
struct AutoMode {
    bool on = false;
    bool locked = false;
};

struct AutoModes {
    AutoMode exposure;
    AutoMode balance;
    AutoMode focus;
};

// What the autofocus is asked for. Once it is triggered, this lasts until a trigger or a change of mode.
struct FocusSettings {
    uint8_t mode = tags::control::AfMode::kOff;
    // As in android.control.afRegions.
    std::vector<int32_t> regions;
    bool isTriggered = false;
    // As in FocusControls. It is 0 where the trigger only stops a continuous autofocus.
    int64_t search = 0;
};

// What a request asks of automatic exposure. Times are in ns.
struct ExposureAim {
    // In EV. Only for our own loop.
    float compensation = 0;
    std::optional<int64_t> longestTime;
    // At most one of these two is fixed.
    std::optional<int64_t> time;
    std::optional<int> sensitivity;
    // In the active array.
    std::vector<MeteringRegion> regions;

    bool operator==(const ExposureAim &) const = default;
};

// One field of a write to extra-controls. The numbers rise.
struct ExtraWrite {
    uint32_t number = 0;
    std::string line;
};

struct Settings {
    // A focus lock lasts from trigger to trigger, so it is carried over from the settings before, if any.
    Settings(Metadata submitted, const Capabilities &capabilities, const StreamSet &streams,
             const Settings *before);

    // Whether the frames are mosaics whose exposure, white balance and development are left to us.
    bool runsOwnIsp() const { return isBayer(mode.format) && !sensorProcessesBayer; }
    bool isSet(Tag<uint8_t> tag) const { return request.get(tag).value_or(0) != 0; }

    Metadata request;
    // The results that follow from the request alone.
    Metadata echo;
    SensorMode mode;
    bool sensorProcessesBayer = false;
    // In EV.
    float compensationStep = 0;
    // For the sensor. Our own loops add their values.
    Controls controls;
    // Many requests may carry the same one, but the sensor gets it only once.
    std::vector<ExtraWrite> extraWrites;
    AutoModes automatic;
    // Whether our own exposure and white balance run in place of the camera's.
    bool metersExposure = false;
    bool metersBalance = false;
    ExposureAim exposureAim;
    std::vector<MeteringRegion> balanceRegions;
    uint8_t precaptureTrigger = tags::control::AePrecaptureTrigger::kIdle;
    FocusSettings focus;

    // What the request says of developing a mosaic, where it departs from the template.
    struct {
        std::optional<int> temperature;
        std::optional<WhiteBalanceGains> gains;
        std::optional<Matrix3> matrix;
        std::optional<float> gamma;
        std::optional<int32_t> boost;
        Demosaic demosaic = Demosaic::Fast;
    } raw;

    Rect crop;
    float zoom = 1;
    // The request has a crop or a zoom, which H.264 cannot show.
    bool ignoresCrop = false;
    bool asksKeyFrame = false;
    int jpegQuality = 0;
    bool unwanted = false;
    bool earlyRelease = false;
    // Takes only a frame that is known to show its controls, even if the control delay is unknown.
    bool awaitsControls = false;
};

} // namespace camera3::device
