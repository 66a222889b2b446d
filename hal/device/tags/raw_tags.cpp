#include "hal/device/tags/raw_tags.h"

#include <algorithm>
#include <cmath>

#include "hal/base/matrix.h"
#include "hal/device/tags/templates.h"

namespace camera3::device {
namespace {

// Exposure compensation takes the boost up to four stops beyond what a request may set.
constexpr int32_t kLeastBoost = kUnitBoost / 16;
constexpr int32_t kLargestBoost = kUnitBoost * kMaxDigitalGain * 16;

constexpr int32_t kRationalScale = 1 << 16;
constexpr float kLargestFactor = 64;

// Adapted to the D50 white that DNG's forward matrices lead to.
constexpr Matrix3 kSrgbToXyzD50{0.4361F, 0.3851F, 0.1431F, 0.2225F, 0.7169F,
                                0.0606F, 0.0139F, 0.0971F, 0.7142F};

std::array<Rational, 9> toRationals(const Matrix3 &matrix)
{
    std::array<Rational, 9> values{};
    std::transform(matrix.begin(), matrix.end(), values.begin(), toRational);
    return values;
}

float toFloat(Rational value)
{
    return value.denominator ? float(double(value.numerator) / value.denominator) : NAN;
}

// False for NaN too.
bool isFactor(float value)
{
    return std::abs(value) <= kLargestFactor;
}

} // namespace

Rational toRational(float value)
{
    return {isFactor(value) ? int32_t(std::lround(value * kRationalScale)) : 0, kRationalScale};
}

std::optional<WhiteBalanceGains> colorGainsIn(const Metadata &metadata)
{
    WhiteBalanceGains gains{};
    if (const auto four = metadata.values(tags::colorCorrection::gains); four.size() == 4)
        gains = {four[0], (four[1] + four[2]) / 2, four[3]};
    else if (const auto neutral = metadata.values(tags::sensor::neutralColorPoint); neutral.size() == 3)
        std::transform(neutral.begin(), neutral.end(), gains.begin(), [](Rational value) {
            return toFloat({value.denominator, value.numerator});
        });
    else
        return std::nullopt;
    const bool sane =
        std::all_of(gains.begin(), gains.end(), [](float gain) { return gain >= 0 && isFactor(gain); });
    return sane ? std::optional(gains) : std::nullopt;
}

std::optional<Matrix3> colorMatrixIn(const Metadata &metadata)
{
    const std::span<const Rational> values = metadata.values(tags::colorCorrection::transform);
    Matrix3 matrix{};
    if (values.size() != matrix.size())
        return std::nullopt;
    std::transform(values.begin(), values.end(), matrix.begin(), toFloat);
    return std::all_of(matrix.begin(), matrix.end(), isFactor) ? std::optional(matrix) : std::nullopt;
}

std::optional<float> gammaIn(const Metadata &metadata)
{
    const std::optional<float> gamma = metadata.get(tags::tonemap::gamma);
    const bool chosen = metadata.get(tags::tonemap::mode) == tags::tonemap::Mode::kGammaValue;
    if (!gamma || !std::isfinite(*gamma) || (!chosen && *gamma == kTemplateGamma))
        return std::nullopt;
    return std::clamp(*gamma, 0.2F, 5.0F);
}

void setColorGains(Metadata &metadata, const WhiteBalanceGains &gains)
{
    metadata.set(tags::colorCorrection::gains, {gains[0], gains[1], gains[1], gains[2]});
}

void setColorCorrection(Metadata &metadata, const WhiteBalanceGains &gains, const Matrix3 &matrix)
{
    setColorGains(metadata, gains);
    metadata.set(tags::colorCorrection::transform, toRationals(matrix));
}

std::optional<WhiteBalanceGains> knownDaylightGains(const RawCalibration &calibration,
                                                    const SensorFrame &frame)
{
    constexpr WhiteBalanceGains kUnitGains{1, 1, 1};
    if (calibration.hasStatedDaylightGains || calibration.daylightGains != kUnitGains)
        return calibration.daylightGains;
    const std::optional<WhiteBalanceGains> &gains = frame.measured.colorGains;
    const std::optional<int> &kelvin = frame.measured.colorTemperature;
    if (!gains || !kelvin || !frame.colorMatrix ||
        !std::ranges::all_of(*gains, [](float gain) { return std::isnormal(gain) && gain > 0; }))
        return std::nullopt;
    const WhiteBalanceGains ofLamp = gainsForTemperature(*kelvin, kUnitGains, *frame.colorMatrix);
    return WhiteBalanceGains{(*gains)[0] / ofLamp[0], 1, (*gains)[2] / ofLamp[2]};
}

Development Development::calibrated(const RawCalibration &calibration, PixelFormat format)
{
    const int white = (1 << formatInfo(format).bitDepth) - 1;
    RawParams params{.blackLevel = calibration.statedBlackLevel.value_or(
                         int(std::lround(calibration.blackLevel * float(white)))),
                     .whiteLevel = white,
                     .gains = calibration.daylightGains};
    // Rounded as results state it, so that developing again from a result gives the same pixels.
    std::transform(calibration.colorMatrix.begin(), calibration.colorMatrix.end(), params.colorMatrix.begin(),
                   [](float value) { return toFloat(toRational(value)); });
    return {params};
}

void Development::readFrom(const Metadata &result)
{
    const int white = result.get(tags::sensor::dynamicWhiteLevel).value_or(params.whiteLevel);
    const float black = result.get(tags::sensor::dynamicBlackLevel).value_or(float(params.blackLevel));
    if (white <= UINT16_MAX && black >= 0 && black + 1 <= float(white)) {
        params.whiteLevel = white;
        params.blackLevel = int(std::lround(black));
    }
    params.gains = colorGainsIn(result).value_or(params.gains);
    params.colorMatrix = colorMatrixIn(result).value_or(params.colorMatrix);
    params.gamma = gammaIn(result).value_or(params.gamma);
    boost = std::clamp(result.get(tags::control::postRawSensitivityBoost).value_or(boost), kLeastBoost,
                       kLargestBoost);
}

void Development::compensate(float stops)
{
    boost = std::clamp(int32_t(std::lround(float(boost) * std::exp2(stops))), kLeastBoost, kLargestBoost);
}

void Development::writeTo(Metadata &result) const
{
    const auto black = float(params.blackLevel);
    const auto neutral = [&](int channel) { return toRational(params.gains[1] / params.gains[channel]); };
    result.set(tags::sensor::dynamicBlackLevel, {black, black, black, black});
    result.set(tags::sensor::dynamicWhiteLevel, params.whiteLevel);
    result.set(tags::sensor::neutralColorPoint, {neutral(0), neutral(1), neutral(2)});
    result.set(tags::control::postRawSensitivityBoost, boost);
    setColorCorrection(result, params.gains, params.colorMatrix);
    if (temperature)
        result.set(tags::colorCorrection::colorTemperature, *temperature);
    result.set(tags::tonemap::mode,
               params.gamma > 0 ? tags::tonemap::Mode::kGammaValue : tags::tonemap::Mode::kFast);
    if (params.gamma > 0)
        result.set(tags::tonemap::gamma, params.gamma);
}

RawParams Development::boosted() const
{
    RawParams result = params;
    // Darkening comes after the gains, so that what the sensor has clipped stays grey.
    for (float &factor :
         boost < kUnitBoost ? std::span<float>(result.colorMatrix) : std::span<float>(result.gains))
        factor *= float(boost) / kUnitBoost;
    return result;
}

void describeRawSensor(Metadata &characteristics, const RawCalibration &calibration, PixelFormat format)
{
    namespace sensor = tags::sensor;
    const RawParams raw = Development::calibrated(calibration, format).params;
    const Matrix3 srgbToSensor = inverse(multiply(raw.colorMatrix, diagonal(raw.gains)));
    characteristics.set(sensor::info::colorFilterArrangement, uint8_t(formatInfo(format).order));
    characteristics.set(sensor::info::whiteLevel, raw.whiteLevel);
    characteristics.set(sensor::blackLevelPattern,
                        {raw.blackLevel, raw.blackLevel, raw.blackLevel, raw.blackLevel});
    characteristics.set(sensor::referenceIlluminant1, sensor::ReferenceIlluminant1::kD65);
    characteristics.set(sensor::calibrationTransform1, toRationals(kIdentityMatrix));
    characteristics.set(sensor::colorTransform1, toRationals(multiply(srgbToSensor, kXyzToSrgb)));
    characteristics.set(sensor::forwardMatrix1, toRationals(multiply(kSrgbToXyzD50, raw.colorMatrix)));
    characteristics.set(tags::tonemap::availableToneMapModes,
                        {tags::tonemap::Mode::kFast, tags::tonemap::Mode::kGammaValue});
    characteristics.set(tags::control::postRawSensitivityBoostRange,
                        {kUnitBoost, kUnitBoost * kMaxDigitalGain});
}

} // namespace camera3::device
