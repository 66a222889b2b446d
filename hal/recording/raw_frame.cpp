#include "hal/recording/raw_frame.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace camera3 {

static float ratioOf(Rational value)
{
    return value.denominator ? float(double(value.numerator) / value.denominator) : 0;
}

template <typename T>
static std::optional<int> meanLevel(std::span<const T> levels)
{
    const double mean =
        std::accumulate(levels.begin(), levels.end(), 0.0) / std::max<double>(levels.size(), 1);
    return !levels.empty() && mean >= 0 && mean <= UINT16_MAX ? std::optional(int(std::lround(mean)))
                                                              : std::nullopt;
}

static std::array<float, 3> balanceGains(const Metadata &tags)
{
    const std::span<const Rational> neutral = tags.values(tags::sensor::neutralColorPoint);
    if (neutral.size() == 3 &&
        std::ranges::all_of(neutral, [](Rational value) { return ratioOf(value) > 0; }))
        return {1 / ratioOf(neutral[0]), 1 / ratioOf(neutral[1]), 1 / ratioOf(neutral[2])};
    const std::span<const float> gains = tags.values(tags::colorCorrection::gains);
    if (gains.size() == 4 &&
        std::ranges::all_of(gains, [](float gain) { return std::isfinite(gain) && gain > 0; }))
        return {gains[0], (gains[1] + gains[2]) / 2, gains[3]};
    return {1, 1, 1};
}

RawParams dngRawParams(const Metadata &tags, int bitDepth)
{
    RawParams raw;
    raw.blackLevel = meanLevel(tags.values(tags::sensor::dynamicBlackLevel))
                         .value_or(meanLevel(tags.values(tags::sensor::blackLevelPattern)).value_or(0));
    raw.whiteLevel = tags.get(tags::sensor::dynamicWhiteLevel)
                         .value_or(tags.get(tags::sensor::info::whiteLevel).value_or(0));
    // The static levels are those of the camera's deepest mode.
    while (raw.whiteLevel >= 1 << bitDepth) {
        raw.whiteLevel /= 2;
        raw.blackLevel /= 2;
    }
    raw.gains = balanceGains(tags);
    if (const auto matrix = tags.values(tags::colorCorrection::transform);
        matrix.size() == raw.colorMatrix.size())
        std::ranges::transform(matrix, raw.colorMatrix.begin(), ratioOf);
    return raw;
}

PhotoInfo dngPhotoInfo(const Metadata &tags)
{
    const std::string name = tags.text(tags::vendor::info::name);
    return {.make = "gst-camera3",
            .model = name.empty() ? "Camera" : name,
            .time = std::chrono::system_clock::now(),
            .exposureTime = tags.get(tags::sensor::exposureTime),
            .iso = tags.get(tags::sensor::sensitivity),
            .orientation =
                tags.get(tags::jpeg::orientation).value_or(tags.get(tags::sensor::orientation).value_or(0)),
            .gps = gpsFixIn(tags),
            .isMirrored = tags.get(tags::vendor::info::mirrored) == 1,
            .exposure = exposureChoiceIn(tags),
            .artist = tags.text(tags::vendor::photo::artist),
            .copyright = tags.text(tags::vendor::photo::copyright)};
}

static std::optional<double> exposureBiasIn(const Metadata &tags)
{
    // A recording may say anything.
    constexpr double kLargestBias = 100;
    const std::optional<int32_t> steps = tags.get(tags::control::aeExposureCompensation);
    double stops = steps.value_or(0) == 0 ? 0 : NAN;
    if (const std::optional<float> stated = tags.get(tags::vendor::photo::exposureValue))
        stops = *stated;
    // Only another vendor's step is sure to be that of the frame. One of our cameras may be replaying it.
    else if (const auto step = tags.get(tags::control::aeCompensationStep);
             steps && step && !tags.has(tags::vendor::info::name))
        stops = *steps * double(ratioOf(*step));
    const bool isInDoubt =
        !steps && tags.get(tags::sync::frameNumber) == tags::sync::FrameNumber::kConverging;
    return !isInDoubt && std::abs(stops) <= kLargestBias ? std::optional(stops) : std::nullopt;
}

std::optional<ExposureChoice> exposureChoiceIn(const Metadata &tags)
{
    namespace control = tags::control;
    const std::optional<uint8_t> mode = tags.get(control::aeMode);
    if (!mode)
        return std::nullopt;
    if (*mode == control::AeMode::kOff || tags.get(control::mode) == control::Mode::kOff)
        return ExposureChoice{ExposureMode::Manual, ExposureProgram::Manual, 0};
    const bool fixesTime =
        tags.get(control::aePriorityMode) == control::AePriorityMode::kSensorExposureTimePriority;
    return ExposureChoice{
        tags.has(tags::vendor::photo::isBracketed) ? ExposureMode::AutoBracket : ExposureMode::Auto,
        fixesTime ? ExposureProgram::ShutterPriority : ExposureProgram::Normal, exposureBiasIn(tags)};
}

std::optional<GpsFix> gpsFixIn(const Metadata &tags)
{
    const std::span<const double> place = tags.values(tags::jpeg::gpsCoordinates);
    if (place.size() < 2 || !std::ranges::all_of(place, [](double value) { return std::isfinite(value); }))
        return std::nullopt;
    return GpsFix{place[0], place[1], place.size() > 2 ? place[2] : 0, tags.get(tags::jpeg::gpsTimestamp),
                  tags.text(tags::jpeg::gpsProcessingMethod)};
}

} // namespace camera3
