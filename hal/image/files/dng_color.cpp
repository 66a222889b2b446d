#include "hal/image/files/dng_color.h"

#include <algorithm>
#include <optional>

#include <tiff.h>

#include "hal/base/matrix.h"

namespace camera3 {
namespace {

constexpr float kDaylightKelvin = 6500;

// Nothing unless the tag has just that many values.
template <typename Array>
std::optional<Array> floatsOf(const TiffValues &values)
{
    Array floats{};
    if (values.size() != floats.size())
        return std::nullopt;
    // No colour tag comes near this limit, which keeps their products finite.
    for (size_t i = 0; i < floats.size(); i++)
        floats[i] = float(std::clamp(values[i], -1e6, 1e6));
    return floats;
}

bool isPossibleWhite(const Vector3 &white)
{
    return std::ranges::all_of(white, [](float value) { return value > 1e-9F; });
}

Vector3 reciprocalOf(const Vector3 &values)
{
    return {1 / values[0], 1 / values[1], 1 / values[2]};
}

// From sensor RGB that has been balanced for this white to linear sRGB.
Matrix3 balancedToSrgb(const Matrix3 &xyzToSensor, const Vector3 &white)
{
    return multiply(kXyzToSrgb, inverse(multiply(diagonal(reciprocalOf(white)), xyzToSensor)));
}

// The temperature of a light source as EXIF numbers them. One that is unknown counts as 5000 K.
float kelvinOfIlluminant(uint32_t illuminant)
{
    constexpr std::pair<uint32_t, float> kKelvins[] = {
        {1, 5500},  {2, 4200},  {3, 2850},  {4, 5500},  {9, 5500},  {10, 6500}, {11, 7500},
        {12, 6400}, {13, 5000}, {14, 4200}, {15, 3500}, {16, 2900}, {17, 2850}, {18, 4900},
        {19, 6800}, {20, 5500}, {21, 6500}, {22, 7500}, {23, 5000}, {24, 3200}};
    for (const auto &[number, kelvin] : kKelvins) {
        if (number == illuminant)
            return kelvin;
    }
    return 5000;
}

// How the sensor sees colours under one light.
struct DngCalibration {
    Matrix3 xyzToSensor;
    float kelvin;
};

// The colour tags list the sensor's colours in the order of CFAPlaneColor. This sorts them as red, green,
// blue.
Matrix3 planesToRgb(const DngTags &tags)
{
    const TiffValues colors = tags[TIFFTAG_CFAPLANECOLOR];
    if (colors.size() != 3)
        return kIdentityMatrix;
    Matrix3 matrix{};
    for (size_t plane = 0; plane < 3; plane++)
        matrix[colors.whole(plane) % 3 * 3 + plane] = 1;
    return matrix;
}

Vector3 d65White()
{
    return multiply(inverse(kXyzToSrgb), Vector3{1, 1, 1});
}

// None to two, with the one nearest to daylight last.
std::vector<DngCalibration> readCalibrations(const DngTags &tags)
{
    const Vector3 balance = floatsOf<Vector3>(tags[TIFFTAG_ANALOGBALANCE]).value_or(Vector3{1, 1, 1});
    std::vector<DngCalibration> calibrations;
    // Each tag of the second light directly follows that of the first.
    for (const unsigned light : {0, 1}) {
        const std::optional<Matrix3> model = floatsOf<Matrix3>(tags[TIFFTAG_COLORMATRIX1 + light]);
        if (!model)
            continue;
        const Matrix3 individual =
            floatsOf<Matrix3>(tags[TIFFTAG_CAMERACALIBRATION1 + light]).value_or(kIdentityMatrix);
        const Matrix3 matrix =
            multiply(multiply(planesToRgb(tags), diagonal(balance)), multiply(individual, *model));
        if (isPossibleWhite(multiply(matrix, d65White())))
            calibrations.push_back(
                {matrix, kelvinOfIlluminant(tags[TIFFTAG_CALIBRATIONILLUMINANT1 + light].wholeOr(0))});
    }
    const auto distance = [](const DngCalibration &it) { return std::abs(it.kelvin - kDaylightKelvin); };
    if (calibrations.size() == 2 && distance(calibrations[0]) < distance(calibrations[1]))
        std::swap(calibrations[0], calibrations[1]);
    return calibrations;
}

// What the sensor gives for a white of this chromaticity. DNG blends two calibrations by inverse temperature.
Vector3 sensorWhiteAt(float x, float y, const DngCalibration &one, const DngCalibration &other)
{
    // McCamy's formula for the correlated colour temperature.
    const float n = (x - 0.3320F) / std::max(y - 0.1858F, 0.01F);
    const float kelvin = std::max(((-449 * n + 3525) * n - 6823.3F) * n + 5520.33F, 1000.0F);
    const float span = 1 / one.kelvin - 1 / other.kelvin;
    const float share = span == 0 ? 0 : std::clamp((1 / kelvin - 1 / other.kelvin) / span, 0.0F, 1.0F);
    Matrix3 blend{};
    for (size_t i = 0; i < blend.size(); i++)
        blend[i] = std::lerp(other.xyzToSensor[i], one.xyzToSensor[i], share);
    return multiply(blend, Vector3{x, y, 1 - x - y});
}

std::optional<Vector3> readAsShotWhite(const DngTags &tags, std::span<const DngCalibration> calibrations)
{
    Vector3 white{};
    if (const auto neutral = floatsOf<Vector3>(tags[TIFFTAG_ASSHOTNEUTRAL]))
        white = multiply(planesToRgb(tags), *neutral);
    else if (const auto xy = floatsOf<std::array<float, 2>>(tags[TIFFTAG_ASSHOTWHITEXY]);
             xy && !calibrations.empty())
        white = sensorWhiteAt((*xy)[0], (*xy)[1], calibrations.front(), calibrations.back());
    return isPossibleWhite(white) ? std::optional(white) : std::nullopt;
}

float baselineGain(const DngTags &tags)
{
    const TiffValues stops = tags[TIFFTAG_BASELINEEXPOSURE];
    return stops.empty() ? 1 : std::exp2(float(std::clamp(stops[0], -16.0, 16.0)));
}

} // namespace

// The matrix was made for the frame's own white, so this undoes writeDng() exactly.
RawParams readOwnDngColor(const DngTags &tags)
{
    const std::optional<Vector3> neutral = floatsOf<Vector3>(tags[TIFFTAG_ASSHOTNEUTRAL]);
    const std::optional<Matrix3> matrix = floatsOf<Matrix3>(tags[TIFFTAG_COLORMATRIX1]);
    // A tag editor may have removed them.
    if (!neutral || !matrix)
        return readForeignDngColor(tags);
    checkTiff(isPossibleWhite(*neutral), "its neutral is impossible");
    RawParams raw{.gains = reciprocalOf(*neutral), .colorMatrix = balancedToSrgb(*matrix, *neutral)};
    for (float &gain : raw.gains)
        gain *= baselineGain(tags);
    return raw;
}

// As in LibRaw, the gains make the light neutral, and the daylight matrix then keeps grey grey.
RawParams readForeignDngColor(const DngTags &tags)
{
    const std::vector<DngCalibration> calibrations = readCalibrations(tags);
    RawParams raw;
    Vector3 daylight{1, 1, 1};
    if (!calibrations.empty()) {
        daylight = multiply(calibrations.back().xyzToSensor, d65White());
        raw.colorMatrix = balancedToSrgb(calibrations.back().xyzToSensor, daylight);
    }
    const Vector3 white = readAsShotWhite(tags, calibrations).value_or(daylight);
    // A gain below 1 would tint the highlights that the sensor has clipped.
    const float scale = std::ranges::max(white) * std::max(baselineGain(tags), 1.0F);
    for (size_t i = 0; i < white.size(); i++)
        raw.gains[i] = scale / white[i];
    return raw;
}

} // namespace camera3
