// What the device can do with a given sensor. Static metadata, stream checks and settings all rest on this.
#pragma once

#include <optional>
#include <vector>

#include "hal/sensor/sensor.h"

namespace camera3::device {

inline constexpr int kMaxOutputStreams = 10;
inline constexpr int kMaxZoom = 16;
inline constexpr int kPartialResultCount = 2;

// What our own automatic exposure and white balance accept, in Bayer modes.
inline constexpr Limits<int> kSoftwareTemperature{2000, 15000, 6500};
inline constexpr int kMaxDigitalGain = 4;
// The exposure compensation of our own loop, and its step in EV.
inline constexpr Limits<int> kSoftwareCompensation{-12, 12, 0};
inline constexpr float kSoftwareCompensationStep = 1.0F / 3;
// What is passed on to a camera that clamps the exposure time itself, in ns.
inline constexpr int64_t kLongestExposure = 3600 * kNanosecondsPerSecond;

struct ListedStream {
    int format;
    Size size;
    // Of the fastest mode that serves it, in ns.
    int64_t minFrameDuration;
    bool alsoInput;
};

struct Capabilities {
    Capabilities(SensorInfo info, bool hasSensor);

    // The Bayer format behind RAW8 or RAW16 where the host does not set the mode.
    std::optional<PixelFormat> rawFormat(int streamFormat) const;
    const ListedStream *findListed(int format, Size size) const;
    // Requests that must be in flight for exact settings at the full rate.
    int pipelineDepth() const { return std::max(3, sensor.controlDelay.value_or(0) + 2); }

    SensorInfo sensor;
    bool hasSensor;
    // The size of the largest mode.
    Size activeArray;
    bool someBayer = false;
    bool onlyBayer = true;
    // The sensor's, with those of our own algorithms laid over them if it has only Bayer modes.
    ControlLimits limits;
    // Whole frames a second, ascending.
    std::vector<int> frameRates;
    int usualFrameRate = 0;
    std::vector<ListedStream> streams;
};

} // namespace camera3::device
