#include <algorithm>
#include <cmath>
#include <deque>

#include "hal/image/raw/auto_exposure.h"
#include "hal/image/raw/auto_white_balance.h"
#include "tests/hal/image/test_images.h"

namespace camera3::test {
namespace {

double srgbToLinear(double value)
{
    value /= 255;
    return 255 * (value <= 0.04045 ? value / 12.92 : std::pow((value + 0.055) / 1.055, 2.4));
}

// A sensor with a black level of 1/16, crosstalk between its colours and a green cast.
Scene asSensed(const Scene &scene)
{
    return [=](double x, double y) {
        Color light = scene(x, y);
        std::ranges::transform(light, light.begin(), srgbToLinear);
        const double grey = (light[0] + light[1] + light[2]) / 3;
        const auto sense = [&](int i, double response) {
            return 255.0 / 16 + (0.8 * light[i] + 0.2 * grey) * response * 15 / 16;
        };
        return Color{sense(0, 0.5), sense(1, 1), sense(2, 0.625)};
    };
}

RawParams paramsForSensor(const FormatInfo &info, Demosaic demosaic)
{
    constexpr float same = 7.0F / 6;
    constexpr float other = -1.0F / 12;
    return {1 << (info.bitDepth - 4),
            0,
            {2, 1, 1.6F},
            demosaic,
            {same, other, other, other, same, other, other, other, same}};
}

TEST(RawDeveloper, DevelopsEveryOrderAndDepth)
{
    for (const FormatInfo &info : allFormats()) {
        if (info.family != FormatFamily::Bayer)
            continue;
        TestImage mosaic(info.format, {75, 41}, {}, 3);
        mosaic.draw(asSensed(smoothScene));
        for (const Demosaic demosaic : {Demosaic::Fast, Demosaic::HighQuality}) {
            const TestImage rgb(PixelFormat::RGB, {69, 35});
            const TestImage nv12(PixelFormat::NV12, {50, 27});
            const TestImage raw(info.format, {75, 41});
            // The outermost pixels lack neighbours.
            const Rect inner{3, 3, 69, 35};
            Converter converter;
            converter.convert(mosaic.view,
                              std::array{rgb.showing(inner), nv12.showing(inner), raw.showing({})},
                              paramsForSensor(info, demosaic));
            // In the shadows, one step of 8 linear bits is several of sRGB.
            const int allowed = info.bitDepth == 8 ? 14 : 4;
            EXPECT_LE(largestError(rgb, cropped(smoothScene, inner, {69, 35})), allowed) << info.name;
            EXPECT_LE(largestError(nv12, cropped(smoothScene, inner, {50, 27})), allowed) << info.name;
            EXPECT_EQ(raw.bytes(), mosaic.bytes());

            const Rect zoom{31, 13, 25, 14};
            converter.convert(mosaic.view, std::array{nv12.showing(zoom)}, paramsForSensor(info, demosaic));
            EXPECT_LE(largestError(nv12, cropped(smoothScene, zoom, {50, 27})), allowed) << info.name;
        }
    }
}

TEST(RawDeveloper, FollowsTheToneCurveFromBlackToWhite)
{
    const Scene ramp = [](double x, double) {
        return Color{std::floor(x / 8), std::floor(x / 8), std::floor(x / 8)};
    };
    Converter converter;
    for (const float gamma : {0.0F, 1.0F, 2.2F}) {
        TestImage mosaic(PixelFormat::GRBG16, {2048, 2});
        mosaic.draw([&](double x, double y) {
            const double value =
                gamma == 0 ? srgbToLinear(ramp(x, y)[0]) : 255 * std::pow(ramp(x, y)[0] / 255, gamma);
            return Color{value, value, value};
        });
        for (const Demosaic demosaic : {Demosaic::Fast, Demosaic::HighQuality}) {
            const TestImage rgb(PixelFormat::RGB, {2048, 2});
            converter.convert(mosaic.view, std::array{rgb.showing({0, 0, 2048, 2})},
                              {.demosaic = demosaic, .gamma = gamma});
            // A pure power is too steep for 12 bits in the deepest shadows.
            for (int level = gamma > 2 ? 24 : 0; level < 256; level++)
                ASSERT_NEAR(rgb.view.row(0, 0)[3 * (8 * level + 4)], level, level % 255 == 0 ? 0 : 1)
                    << "gamma " << gamma;
        }
    }
}

TEST(RawDeveloper, ClippedHighlightsStayWhiteAtAnySize)
{
    const Scene white = [](double, double) { return Color{255, 255, 255}; };
    for (const Size size : {Size{1, 1}, {2, 2}, {3, 1}, {2, 5}, {70, 3}}) {
        for (const Demosaic demosaic : {Demosaic::Fast, Demosaic::HighQuality}) {
            TestImage mosaic(PixelFormat::BGGR8, size);
            const RawParams raw = paramsForSensor(formatInfo(PixelFormat::BGGR8), demosaic);
            EXPECT_EQ(
                largestError(converted(mosaic.draw(white).view, PixelFormat::RGB, size, {}, raw), white), 0);
        }
    }
}

// The linear filters of Malvar, He and Cutler (2004), for RGGB.
Scene malvarHeCutler(const ImageView &mosaic)
{
    return [=](double atX, double atY) {
        const int x = int(atX);
        const int y = int(atY);
        const auto reflect = [](int i, int count) { return i < 0 ? -i : std::min(i, 2 * count - 2 - i); };
        const auto at = [&](int dx, int dy) {
            return double(
                mosaic.row(0, reflect(y + dy, mosaic.size.height))[reflect(x + dx, mosaic.size.width)]);
        };
        const auto both = [&](int dx, int dy) { return at(dx, dy) + at(-dx, -dy); };
        const double centre = at(0, 0);
        const double corners = both(1, 1) + both(1, -1);
        const double far = both(2, 0) + both(0, 2);
        const double green = (4 * centre + 2 * (both(1, 0) + both(0, 1)) - far) / 8;
        const double opposite = (6 * centre + 2 * corners - 1.5 * far) / 8;
        const double beside = (5 * centre + 4 * both(1, 0) - corners - both(2, 0) + both(0, 2) / 2) / 8;
        const double upright = (5 * centre + 4 * both(0, 1) - corners - both(0, 2) + both(2, 0) / 2) / 8;
        const Color bySite[] = {{centre, green, opposite},
                                {beside, centre, upright},
                                {upright, centre, beside},
                                {opposite, green, centre}};
        return bySite[y % 2 * 2 + x % 2];
    };
}

TEST(RawDeveloper, HighQualityBeatsMalvarHeCutler)
{
    const Size size{128, 128};
    const Scene rings = [](double x, double y) {
        const double detail =
            40 * std::sin((x * x + y * y) / 200) + (int(x / 9 + y / 23) % 2 != 0 ? 10 : -10);
        const Color tint = smoothScene(x, y);
        return Color{tint[0] * 0.7 + 40 + detail, tint[1] * 0.7 + 40 + detail, tint[2] * 0.7 + 40 + detail};
    };
    TestImage truth(PixelFormat::RGB, size);
    TestImage mosaic(PixelFormat::RGGB8, size);
    truth.draw(rings);
    mosaic.draw(rings);
    const double reference = psnr(TestImage(PixelFormat::RGB, size).draw(malvarHeCutler(mosaic.view)), truth);
    const RawParams raw{.demosaic = Demosaic::HighQuality, .gamma = 1};
    EXPECT_GT(psnr(converted(mosaic.view, PixelFormat::RGB, size, {}, raw), truth), reference + 1);
}

TEST(FrameStatistics, GivesLinearColoursOfTheRegion)
{
    for (const PixelFormat format :
         {PixelFormat::RGGB8, PixelFormat::GRBG10, PixelFormat::GBRG12, PixelFormat::BGGR16}) {
        TestImage mosaic(format, {201, 101}, {}, 1);
        mosaic.draw([](double x, double) { return x < 100 ? Color{255, 0, 0} : Color{204, 153, 102}; });
        const RawParams raw{.blackLevel = (1 << formatInfo(format).bitDepth) / 5};
        const FrameStatistics statistics = measureBayer(mosaic.view, raw, {101, 1, 500, 500});
        ASSERT_EQ(statistics.cells.size(), 48U * 32);
        for (const auto &cell : statistics.cells) {
            for (int i = 0; i < 3; i++)
                ASSERT_NEAR(cell[i], 0.75 - 0.25 * i, 0.005);
        }
        EXPECT_TRUE(measureBayer(mosaic.view, raw, {300, 0, 10, 10}).cells.empty());
    }
}

// An 8-bit view of greys and colours, with a share of it a lamp. Light 1 is about right for 10 ms.
FrameStatistics viewOfChart(double light, const Exposure &exposure, Color cast = {1, 1, 1},
                            double lampShare = 0)
{
    FrameStatistics statistics;
    for (int i = 0; i < 600; i++) {
        const double reflectance = i < 600 * lampShare ? 200 : 0.02 * std::pow(30, i % 25 / 24.0);
        auto &cell = statistics.cells.emplace_back();
        for (int c = 0; c < 3; c++) {
            const double pigment = i % 7 < 3 && c != 0 ? 0.4 : 1;
            const double level =
                reflectance * pigment * cast[c] * light * double(exposure.time) * exposure.sensitivity / 1e9;
            cell[c] = float(std::min(std::round(level * 255) / 255, 1.0));
        }
    }
    return statistics;
}

struct ExposureLoop {
    ExposureLimits limits{{20'000, 100}, {33'000'000, 1600}};
    float compensation = 0;
    double lampShare = 0;
    AutoExposure algorithm;
    // A control delay of 2.
    std::deque<Exposure> pending{3};
    std::vector<double> means;
    std::vector<bool> converged;

    void run(double light)
    {
        means.clear();
        converged.clear();
        for (int frame = 0; frame < 40; frame++) {
            const Exposure exposure = pending.front();
            const FrameStatistics statistics =
                viewOfChart(light * (1 + 0.01 * (frame % 3)), exposure, {1, 1, 1}, lampShare);
            double sum = 0;
            for (const auto &cell : statistics.cells)
                sum += std::min(cell[1] * exposure.digitalGain, 1.0F);
            const auto result = algorithm.update(statistics, exposure, limits, compensation);
            means.push_back(sum / double(statistics.cells.size()));
            converged.push_back(result.converged);
            pending.pop_front();
            pending.push_back(result.next);
        }
    }

    void expectSettledAt(double mean) const
    {
        for (size_t frame = 14; frame < means.size(); frame++) {
            ASSERT_TRUE(converged[frame]) << frame;
            ASSERT_NEAR(means[frame], mean, mean * 0.08) << frame;
        }
        EXPECT_EQ(pending.front(), pending.back());
        int turns = 0;
        for (size_t i = 1, rising = means[0] < mean; i < means.size(); i++) {
            if (std::abs(means[i] / means[i - 1] - 1) > 0.04 &&
                std::exchange(rising, means[i] > means[i - 1]) != (means[i] > means[i - 1]))
                turns++;
        }
        EXPECT_LE(turns, 1);
    }
};

TEST(AutoExposure, SettlesWithin15FramesOfAStep)
{
    for (const double lampShare : {0.0, 0.1}) {
        ExposureLoop loop{.lampShare = lampShare};
        loop.run(1);
        for (const double light : {4.0, 1.0, 0.25, 2.0, 3.0, 0.05, 12.0, 200.0, 0.5}) {
            SCOPED_TRACE(testing::Message() << "light " << light << ", lamp " << lampShare);
            loop.run(light);
            EXPECT_FALSE(loop.converged[0]);
            loop.expectSettledAt(0.18);
        }
    }
}

TEST(AutoExposure, FollowsCompensation)
{
    ExposureLoop loop;
    for (const float compensation : {1.0F, -2.0F, 1.5F}) {
        loop.compensation = compensation;
        loop.run(1);
        loop.expectSettledAt(0.18 * std::exp2(compensation));
    }
}

TEST(AutoExposure, SettlesAtItsLimits)
{
    ExposureLoop loop;
    loop.run(0);
    EXPECT_EQ(loop.pending.back(), loop.limits.max);
    EXPECT_TRUE(loop.converged.back());
    loop.run(1e6);
    EXPECT_EQ(loop.pending.back(), loop.limits.min);
    EXPECT_TRUE(loop.converged.back());
}

TEST(AutoExposure, UsesDigitalGainWhereTheSensorHasNoControls)
{
    ExposureLoop loop{.limits = {.max = {.digitalGain = 8}}};
    loop.run(0.25);
    loop.expectSettledAt(0.18);
    EXPECT_EQ(loop.pending.back().time, Exposure().time);
    EXPECT_GT(loop.pending.back().digitalGain, 3);
}

TEST(AutoExposure, KeepsToWholePeriodsOfFlicker)
{
    ExposureLoop loop;
    loop.limits.flickerPeriod = 10'000'000;
    loop.run(0.55);
    loop.expectSettledAt(0.18);
    EXPECT_EQ(loop.pending.back().time, 20'000'000);
}

TEST(AutoWhiteBalance, FindsTheGreysWithin15FramesDespiteRedThings)
{
    AutoWhiteBalance algorithm;
    for (const Color cast : {Color{0.5, 1, 0.6}, {0.9, 1, 0.3}, {0.35, 1, 0.9}}) {
        std::vector<AutoWhiteBalance::Result> results(30);
        std::ranges::generate(results, [&] { return algorithm.update(viewOfChart(1, {}, cast, 0.1)); });
        EXPECT_TRUE(results[14].converged);
        EXPECT_EQ(results[14].gains, results.back().gains);
        for (int i = 0; i < 3; i++)
            EXPECT_NEAR(results[14].gains[i] * cast[i], 1, 0.04);
    }
}

TEST(AutoWhiteBalance, HoldsThroughBlackAndWhiteFrames)
{
    AutoWhiteBalance algorithm;
    const WhiteBalanceGains daylight{2, 1, 1.5F};
    EXPECT_EQ(algorithm.update(viewOfChart(0, {}), daylight).gains, daylight);
    const WhiteBalanceGains found = algorithm.update(viewOfChart(1, {}), daylight).gains;
    EXPECT_EQ(algorithm.update(viewOfChart(1000, {}), daylight).gains, found);
}

TEST(AutoWhiteBalance, GainsForATemperatureUndoThatLamp)
{
    const WhiteBalanceGains daylight = gainsForTemperature(6504, {2, 1, 1.5F});
    EXPECT_NEAR(daylight[0], 2, 1e-4);
    EXPECT_NEAR(daylight[2], 1.5, 1e-4);
    // Illuminant A is 1.85, 0.83, 0.23 in linear sRGB.
    const WhiteBalanceGains tungsten = gainsForTemperature(2856, {1, 1, 1});
    EXPECT_NEAR(tungsten[0], 0.83 / 1.85, 0.04);
    EXPECT_NEAR(tungsten[2], 0.83 / 0.23, 0.2);
}

} // namespace
} // namespace camera3::test
