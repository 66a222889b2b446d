#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "hal/image/raw/auto_white_balance.h"
#include "hal/sensor/virtual/chart.h"

namespace camera3::test {
namespace {

constexpr Matrix3 kPaleSensorMatrix{1.7F, -0.55F, -0.15F, -0.3F, 1.65F, -0.35F, 0, -0.6F, 1.6F};

struct SimulatedSensor {
    const char *name;
    WhiteBalanceGains daylightGains;
    Matrix3 matrix;
    SensorColors known;

    WhiteBalanceGains trueGains(int kelvin) const
    {
        return gainsForTemperature(kelvin, daylightGains, matrix);
    }

    // The colours are linear sRGB. They share the frame equally, and are lit unevenly.
    FrameStatistics view(const std::vector<Vector3> &colors, int kelvin) const
    {
        const WhiteBalanceGains gains = trueGains(kelvin);
        FrameStatistics statistics;
        for (size_t i = 0; i < 1536; i++) {
            Vector3 cell = multiply(inverse(matrix), colors[i % colors.size()]);
            const float brightness = (0.9F - 0.5F * float(i) / 1536) * std::ranges::min(gains);
            for (int c = 0; c < 3; c++)
                cell[c] *= brightness / gains[c];
            statistics.cells.push_back(cell);
        }
        return statistics;
    }

    AutoWhiteBalance::Result balance(AutoWhiteBalance &algorithm, const FrameStatistics &statistics,
                                     int frames = 1) const
    {
        AutoWhiteBalance::Result result;
        for (int i = 0; i < frames; i++)
            result = algorithm.update(statistics, known.daylightGains, known.colorMatrix);
        return result;
    }

    AutoWhiteBalance::Result firstResult(const std::vector<Vector3> &colors, int kelvin) const
    {
        AutoWhiteBalance algorithm;
        return balance(algorithm, view(colors, kelvin));
    }
};

const SimulatedSensor kCalibrated{
    "calibrated", {2.4F, 1, 1.5F}, kPaleSensorMatrix, {{{2.4F, 1, 1.5F}}, kPaleSensorMatrix}};
const SimulatedSensor kSimulatedSensors[] = {
    kCalibrated,
    {"with only unusual gains stated", {0.6F, 1, 4}, kPaleSensorMatrix, {{{0.6F, 1, 4}}}},
    {"with only its matrix known", {2, 1, 1.6F}, kPaleSensorMatrix, {{}, kPaleSensorMatrix}},
    {"unknown and balanced", {1, 1, 1}, kIdentityMatrix, {}},
    {"unknown, like an imx219", {1.9F, 1, 1.4F}, kPaleSensorMatrix, {}},
    {"unknown, like an imx477", {3.2F, 1, 1.4F}, kPaleSensorMatrix, {}},
    {"unknown, like an imx415", {2.2F, 1, 2.2F}, kPaleSensorMatrix, {}},
    {"unknown, like an ov5647", {1.5F, 1, 1.1F}, kPaleSensorMatrix, {}},
};
const std::vector<Vector3> kGreyCard{{0.5F, 0.5F, 0.5F}};

// The larger relative error of red and blue.
float gainError(const WhiteBalanceGains &gains, const WhiteBalanceGains &truth)
{
    return std::max(std::abs(std::log(gains[0] / truth[0])), std::abs(std::log(gains[2] / truth[2])));
}

std::vector<Vector3> colorChart()
{
    const auto linear = [](uint8_t code) { return std::pow(float(code) / 255, 2.2F); };
    std::vector<Vector3> colors;
    colors.reserve(kChartColors.size());
    for (const Srgb color : kChartColors)
        colors.push_back({linear(color.red), linear(color.green), linear(color.blue)});
    return colors;
}

void expectNeutralUnderEveryLamp(const std::vector<Vector3> &colors, float tolerance)
{
    for (const SimulatedSensor &sensor : kSimulatedSensors) {
        for (const int kelvin : {2500, 2850, 3400, 4200, 5000, 6500, 8000})
            EXPECT_LT(gainError(sensor.firstResult(colors, kelvin).gains, sensor.trueGains(kelvin)),
                      tolerance)
                << sensor.name << ", " << kelvin << " K";
    }
}

TEST(AutoWhiteBalance, AGreyCardIsNeutralInTheFirstFrame)
{
    expectNeutralUnderEveryLamp(kGreyCard, 0.002F);
}

TEST(AutoWhiteBalance, AColourChartIsNeutralInTheFirstFrame)
{
    expectNeutralUnderEveryLamp(colorChart(), 0.02F);
}

TEST(AutoWhiteBalance, ColoursThatAverageToGreyAreNeutralWithoutAnyGreyAmongThem)
{
    std::vector<Vector3> colors;
    for (const float low : {0.1F, 0.3F}) {
        for (int corner = 1; corner < 7; corner++)
            colors.push_back({corner & 1 ? 0.7F : low, corner & 2 ? 0.7F : low, corner & 4 ? 0.7F : low});
    }
    expectNeutralUnderEveryLamp(colors, 0.01F);
}

TEST(AutoWhiteBalance, AGreyCardUnderAGreenishTubeIsNeutral)
{
    const WhiteBalanceGains lamp = kCalibrated.trueGains(4000);
    AutoWhiteBalance algorithm;
    FrameStatistics statistics = kCalibrated.view(kGreyCard, 4000);
    for (Vector3 &cell : statistics.cells)
        cell[1] *= 1.15F;
    EXPECT_LT(
        gainError(kCalibrated.balance(algorithm, statistics).gains, {lamp[0] * 1.15F, 1, lamp[2] * 1.15F}),
        0.002);
}

TEST(AutoWhiteBalance, AFrameOfOneColourThatNoLampHasGetsDaylight)
{
    const SimulatedSensor &balanced = kSimulatedSensors[3];
    for (const Vector3 color : {Vector3{0.1F, 0.5F, 0.05F},
                                {0.7F, 0.04F, 0.04F},
                                {0.05F, 0.1F, 0.7F},
                                {0.6F, 0.1F, 0.6F},
                                {0.7F, 0.7F, 0.02F},
                                {0, 0.5F, 0}}) {
        for (const SimulatedSensor &sensor : {kCalibrated, balanced})
            EXPECT_LT(gainError(sensor.firstResult({color}, 6504).gains, sensor.daylightGains), 0.01)
                << sensor.name << ", " << testing::PrintToString(color);
    }
}

TEST(AutoWhiteBalance, FollowsANewLampWithinEightFramesAndTellsItsTemperature)
{
    AutoWhiteBalance algorithm;
    for (const int kelvin : {6500, 2500, 8000, 4000}) {
        const FrameStatistics statistics = kCalibrated.view(colorChart(), kelvin);
        EXPECT_EQ(kCalibrated.balance(algorithm, statistics).converged, kelvin == 6500);
        const AutoWhiteBalance::Result result = kCalibrated.balance(algorithm, statistics, 7);
        EXPECT_TRUE(result.converged);
        EXPECT_NEAR(result.temperature.value_or(0), kelvin, 0.03 * kelvin);
    }
    for (const SimulatedSensor &sensor : std::span(kSimulatedSensors).subspan(1))
        EXPECT_FALSE(sensor.firstResult(kGreyCard, 4000).temperature) << sensor.name;
}

TEST(AutoWhiteBalance, NoticesANewSceneThatHasTheSameMeanColour)
{
    AutoWhiteBalance algorithm;
    const Vector3 beige{0.5F, 0.4F, 0.25F};
    kCalibrated.balance(algorithm, kCalibrated.view({beige}, 6500), 3);
    const FrameStatistics withGrey = kCalibrated.view({{0.5F, 0.5F, 0.5F}, {0.5F, 0.3F, 0}}, 6500);
    EXPECT_LT(gainError(kCalibrated.balance(algorithm, withGrey, 15).gains, kCalibrated.daylightGains), 0.02);
}

TEST(AutoWhiteBalance, NoiseDoesNotMoveTheGains)
{
    const std::vector<Vector3> leaves{{0.1F, 0.4F, 0.03F}, {0.2F, 0.5F, 0.1F}, {0.3F, 0.4F, 0.05F}};
    std::mt19937 random(1);
    std::uniform_real_distribution<float> noise(-0.005F, 0.005F);
    for (const SimulatedSensor &sensor : kSimulatedSensors) {
        for (const std::vector<Vector3> &colors : {kGreyCard, colorChart(), leaves}) {
            AutoWhiteBalance algorithm;
            std::vector<WhiteBalanceGains> gains;
            for (int frame = 0; frame < 25; frame++) {
                FrameStatistics statistics = sensor.view(colors, 4000);
                for (Vector3 &cell : statistics.cells) {
                    for (float &sample : cell)
                        sample = std::max(sample + noise(random), 0.0F);
                }
                gains.push_back(sensor.balance(algorithm, statistics).gains);
            }
            EXPECT_EQ(std::ranges::count(gains, gains[0]), 25) << sensor.name << ", " << colors.size();
        }
    }
}

TEST(AutoWhiteBalance, ASenselessMatrixOrAnEmptyFrameStillGivesUsableGains)
{
    for (const Matrix3 &matrix :
         {Matrix3{}, {-1, 0, 0, 0, -1, 0, 0, 0, -1}, {64, 0, 0, 0, 0.01F, 0, 0, 0, -64}}) {
        for (const FrameStatistics &statistics : {FrameStatistics{}, kCalibrated.view(colorChart(), 3000)}) {
            for (const float gain : AutoWhiteBalance().update(statistics, {{2, 1, 1.5F}}, matrix).gains)
                EXPECT_TRUE(gain > 0.05F && gain < 20) << gain;
        }
    }
}

} // namespace
} // namespace camera3::test
