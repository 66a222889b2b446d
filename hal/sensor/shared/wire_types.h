// The parts of camera3-server's messages. Released clients depend on their members and on their order, so
// they are separate from the sensor's types, which may change freely. conversion.h converts between the two.
// A member means what its namesake in the sensor's type does.
#pragma once

#include <map>
#include <vector>

#include "hal/base/pixel_format.h"
#include "hal/sensor/controls.h"

namespace camera3::shared {

struct WireMode {
    PixelFormat format = PixelFormat::NV12;
    Size size;
    Fraction rate;
    ColorSpace color;
    Raster raster;
};

struct WireModeRange {
    PixelFormat format = PixelFormat::NV12;
    Size minSize;
    Size maxSize;
    Size step{1, 1};
    Fraction minRate;
    Fraction maxRate;
    ColorSpace color;
    Raster raster;
    bool distorts = false;
    bool fitsStreams = false;

    bool operator==(const WireModeRange &) const = default;
};

struct WireModeHint {
    std::optional<PixelFormat> format;
    Size size;
    Fraction rate;
    std::optional<ColorSpace> color;
};

struct WireStream {
    PixelFormat format = PixelFormat::NV12;
    Size size;
    Fraction rate;
    Raster raster;
};

struct WireControlValues {
    std::optional<bool> autoExposure;
    std::optional<bool> exposureLock;
    std::optional<int64_t> exposureTime;
    std::optional<int32_t> sensitivity;
    std::optional<int32_t> exposureCompensation;
    std::optional<int64_t> frameDuration;
    std::optional<AntiBanding> antiBanding;
    std::optional<bool> autoWhiteBalance;
    std::optional<bool> whiteBalanceLock;
    std::optional<int32_t> colorTemperature;
    std::optional<std::array<float, 3>> colorGains;
    std::optional<bool> autoFocus;
    std::optional<float> focusDistance;
    std::optional<float> sceneLight;
    std::optional<int32_t> sceneTemperature;
    std::string extra;
};

struct WireControls {
    WireControlValues values;
    bool exposureIsMetered = false;
};

template <typename T>
struct WireLimits {
    T min{};
    T max{};
    T initial{};
};

struct WireControlLimits {
    bool autoExposure = false;
    bool exposureLock = false;
    std::optional<WireLimits<int64_t>> exposureTime;
    std::optional<WireLimits<int32_t>> sensitivity;
    std::optional<WireLimits<int32_t>> exposureCompensation;
    float compensationStep = 0;
    std::optional<int64_t> maxFrameDuration;
    std::vector<AntiBanding> antiBanding;
    bool autoWhiteBalance = false;
    bool whiteBalanceLock = false;
    std::optional<WireLimits<int32_t>> colorTemperature;
    bool colorGains = false;
    bool autoFocus = false;
    std::optional<WireLimits<float>> focusDistance;
    bool sceneLight = false;
};

struct WireCalibration {
    float blackLevel = 0;
    std::array<float, 9> colorMatrix{};
    std::array<float, 3> daylightGains{};
    std::optional<int32_t> statedBlackLevel;
};

struct WireRawControl {
    std::string name;
    int64_t min = 0;
    int64_t max = 0;
    int64_t initial = 0;
    std::map<int64_t, std::string> menu;
};

struct WireSensorInfo {
    std::string make;
    std::string model;
    std::string path;
    // As android.lens.facing.
    int32_t facing = 0;
    int32_t orientation = 0;
    std::vector<WireModeRange> modes;
    WireControlLimits limits;
    std::optional<int32_t> controlDelay;
    bool measuresControls = false;
    WireCalibration raw;
    bool freeRunning = true;
    bool exportsDmaBuf = false;
    bool mayBeIdle = false;
    bool isMirrored = false;
    std::vector<WireRawControl> rawControls;
    std::optional<int64_t> duration;
};

struct WireRecordedFrame {
    // Packed camera3 metadata; empty if the recording has none.
    std::vector<uint8_t> result;
    std::string label;
    std::optional<int64_t> unixTime;
};

// All of a frame but its pixels.
struct WireFrame {
    std::string damage;
    int64_t timestamp = 0;
    int32_t lostBefore = 0;
    bool discontinuity = false;
    std::optional<WireControls> controls;
    WireControlValues measured;
    // Released servers always send false in this byte, and released clients ignore it.
    bool timestampMeasured = false;
    bool seeksExposure = false;
    bool seeksFocus = false;
    std::optional<float> blackLevel;
    Rect view{0, 0, kMaxFrameSide, kMaxFrameSide};
    std::optional<WireRecordedFrame> recorded;
    std::optional<bool> settled;
    std::optional<int64_t> position;
};

} // namespace camera3::shared
