// The project's own types as they cross the camera3 interface: modes in vendor tags, formats in stream
// fields.
#pragma once

#include <optional>
#include <vector>

#include "hal/base/sensor_mode.h"
#include "hal/base/transform.h"
#include "hal/metadata/metadata.h"

namespace camera3 {

void setModeRanges(Metadata &characteristics, std::span<const ModeRange> ranges);
// Empty for another vendor's module.
std::vector<ModeRange> modeRanges(const Metadata &characteristics);

void setModeHint(Metadata &options, const ModeHint &hint);
ModeHint modeHint(const Metadata &options);

void setSensorMode(Metadata &sessionParameters, const SensorMode &mode);
std::optional<SensorMode> sensorMode(const Metadata &sessionParameters);
// What a camera3_stream_t has no field for.
struct StreamExtras {
    Raster raster;
    bool isMirrored = false;
    // Its frames wait until the camera has settled after its start.
    bool awaitsSettling = false;
    // It may show any part of the mode, and not only the centre that has its aspect.
    bool hasOwnView = false;
};

// In the order of the streams.
void setStreamExtras(Metadata &sessionParameters, std::span<const StreamExtras> streams);
StreamExtras streamExtras(const Metadata &sessionParameters, size_t index);

// camera3 turns a stream anticlockwise (CFG-8).
inline int toStreamRotation(Transform transform)
{
    return -transform.quarters & 3;
}
inline Transform fromStreamRotation(int rotation, bool mirrors)
{
    return {-rotation & 3, mirrors};
}

// What makes the camera's frames upright.
void setMounting(Metadata &characteristics, Transform mounting);
Transform mountingOf(const Metadata &characteristics);

void setDeepSamples(Metadata &result, DeepSamples samples);
DeepSamples deepSamples(const Metadata &result);

// The stream format for a pixel format: BLOB for JPEG, RAW8 or RAW16 for Bayer.
std::optional<int> toStreamFormat(PixelFormat format);
// The reverse, except for the RAW formats, whose order and depth are the sensor's.
std::optional<PixelFormat> fromStreamFormat(int format);

int toDataSpace(ColorSpace color);
// What the data space leaves open is as in JFIF, which is what camera3 means by YUV.
ColorSpace fromDataSpace(int dataSpace);

} // namespace camera3
