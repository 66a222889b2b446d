// The range of each type that arrives from another process. Members have been checked before their parent is.
#pragma once

#include <algorithm>

#include "hal/sensor/sensor.h"
#include "hal/sensor/shared/protocol.h"

namespace camera3::shared::wire {

// Far beyond any camera, and far from overflowing a sum of times.
inline constexpr int64_t kLongestDuration = 86'400 * kNanosecondsPerSecond;
inline constexpr int64_t kLatestTime = INT64_MAX / 4;

template <typename T>
bool isBetween(T value, std::type_identity_t<T> least, std::type_identity_t<T> most)
{
    return value >= least && value <= most;
}

template <typename T>
bool isBetween(const std::optional<T> &value, std::type_identity_t<T> least, std::type_identity_t<T> most)
{
    return !value || isBetween(*value, least, most);
}

// clang-format off
inline bool isValid(PixelFormat value) { return isBetween(value, {}, kLastSharedFormat); }
inline bool isValid(ColorMatrix value) { return isBetween(value, {}, ColorMatrix::Bt2020); }
inline bool isValid(ColorRange value) { return isBetween(value, {}, ColorRange::Full); }
inline bool isValid(FieldOrder value) { return isBetween(value, {}, FieldOrder::BottomFirst); }
inline bool isValid(AntiBanding value) { return isBetween(value, {}, AntiBanding::Auto); }
inline bool isValid(NoticeKind value) { return isBetween(value, {}, NoticeKind::CameraBack); }
inline bool isValid(ErrorKind value) { return isBetween(value, {}, ErrorKind::Contract); }

inline bool isValid(const Size &size) { return size.covers({}) && Size{kMaxFrameSide, kMaxFrameSide}.covers(size); }
inline bool isValid(const Fraction &value) { return value.numerator >= 0 && value.denominator > 0; }
inline bool isValid(const Raster &raster) { return bool(raster.pixelAspect); }
inline bool isValid(const DeepSamples &deep) { return isBetween(deep.bitDepth, 1, 16); }
inline bool isValid(const WireStream &stream) { return !stream.size.empty(); }
inline bool isValid(const PlacedImage &image) { return !image.size.empty(); }
inline bool isValid(const WireCalibration &raw) { return isBetween(raw.blackLevel, 0, 1); }
inline bool isValid(const FocusLimits &limits) { return isBetween(limits.maxRegions, 0, kMaxFocusRegions); }
inline bool isValid(const Failure &failure) { return !failure.text.empty() && failure.text[0] != '\0'; }
// clang-format on

inline bool isValid(const WireMode &mode)
{
    return !mode.size.empty() && isBetween(mode.rate.interval(), 1000, kLongestDuration);
}

inline bool isValid(const WireModeRange &range)
{
    return !range.minSize.empty() && range.maxSize.covers(range.minSize) && range.minRate &&
           range.minRate <= range.maxRate;
}

template <typename T>
bool isValid(const WireLimits<T> &limits)
{
    return limits.min <= limits.max;
}

inline bool isValid(const WireControlValues &controls)
{
    return isBetween(controls.exposureTime, 0, kLongestDuration) &&
           isBetween(controls.frameDuration, 0, kLongestDuration) &&
           isBetween(controls.exposureCompensation, INT16_MIN, INT16_MAX);
}

inline bool isValidDelay(std::optional<int> frames)
{
    return isBetween(frames, 0, kMaxControlDelay);
}

inline bool isValid(const WireSensorInfo &info)
{
    return !info.modes.empty() && isValidDelay(info.controlDelay) && isBetween(info.orientation, 0, 270) &&
           info.orientation % 90 == 0 && isBetween(info.facing, 0, int32_t(Facing::External));
}

inline bool isValid(const WireFrame &frame)
{
    const Rect &view = frame.view;
    return isBetween(frame.timestamp, 0, kLatestTime) && isBetween(frame.position, 0, kLatestTime) &&
           frame.lostBefore >= 0 && isBetween(frame.blackLevel, 0, 1) && isValid(Size{view.x, view.y}) &&
           !view.size().empty() && Size{kMaxFrameSide - view.x, kMaxFrameSide - view.y}.covers(view.size());
}

inline bool isValid(const Hello &hello)
{
    return isValidDelay(hello.controlDelay);
}

inline bool isValid(const Configure &configure)
{
    constexpr size_t kMostStreams = 16;
    return configure.streams.size() <= kMostStreams;
}

inline bool isValid(const Pixels &pixels)
{
    return !pixels.decoded ||
           (pixels.image.format == PixelFormat::Jpeg && pixels.decoded->size == pixels.image.size);
}

} // namespace camera3::shared::wire
