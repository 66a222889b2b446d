// One descriptor for each optional member of Controls: how it is advertised, read and reported.
#pragma once

#include "hal/device/tags/settings.h"

namespace camera3::device {

// The sensor's part of the static metadata, and of the template of one CAMERA3_TEMPLATE_* type.
struct Advertised {
    int templateType;
    Metadata statics;
    Metadata defaults;
};

// What became of a request's settings on one frame.
struct SettingsOutcome {
    const Settings &request;
    const Controls &known;
    const Controls &measured;
    AutoModes automatic;
};

struct SensorSetting {
    template <typename... T>
    using Member = std::variant<std::optional<T> Controls::*...>;

    Member<bool, int, int64_t, float, AntiBanding, WhiteBalanceGains> member;
    // A tag that has a default is thereby among the available request and result keys.
    void (*advertise)(Advertised &out, const Capabilities &can);
    void (*read)(Settings &out, const Capabilities &can, const StreamSet &streams);
    // The result starts as the echo of the request.
    void (*report)(Metadata &result, const SettingsOutcome &applied);
};

extern const std::span<const SensorSetting> kSensorSettings;

// Unsets the controls that have their value only from the template, once all settings are read.
void leaveUnnamedToCamera(Settings &out);

Advertised advertiseSensorSettings(const Capabilities &can, int templateType = CAMERA3_TEMPLATE_PREVIEW);

} // namespace camera3::device
