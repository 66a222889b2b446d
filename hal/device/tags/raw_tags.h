// How a mosaic is developed, to and from metadata.
#pragma once

#include "hal/image/raw/auto_white_balance.h"
#include "hal/metadata/metadata.h"
#include "hal/sensor/sensor.h"

namespace camera3::device {

// android.control.postRawSensitivityBoost for a digital gain of 1.
inline constexpr int32_t kUnitBoost = 100;

Rational toRational(float value);

// RawParams as results state them, with the digital gain apart from the white balance.
struct Development {
    RawParams params;
    int32_t boost = kUnitBoost;
    // Of the light, in kelvin, as our automatic white balance has estimated it.
    std::optional<int> temperature;

    // The sensor's levels and matrix, balanced for daylight.
    static Development calibrated(const RawCalibration &calibration, PixelFormat format);

    // Takes over what a result, or settings made from one, says.
    void readFrom(const Metadata &result);
    void compensate(float stops);
    void writeTo(Metadata &result) const;
    RawParams boosted() const;
};

// The calibration's, or else those that follow from what the sensor's own white balance tells of this frame.
std::optional<WhiteBalanceGains> knownDaylightGains(const RawCalibration &calibration,
                                                    const SensorFrame &frame);

// All three are empty if the tags are missing or make no sense.
std::optional<WhiteBalanceGains> colorGainsIn(const Metadata &metadata);
std::optional<Matrix3> colorMatrixIn(const Metadata &metadata);
std::optional<float> gammaIn(const Metadata &metadata);

void setColorGains(Metadata &metadata, const WhiteBalanceGains &gains);
void setColorCorrection(Metadata &metadata, const WhiteBalanceGains &gains, const Matrix3 &matrix);

// The static tags that a DNG file needs.
void describeRawSensor(Metadata &characteristics, const RawCalibration &calibration, PixelFormat format);

} // namespace camera3::device
