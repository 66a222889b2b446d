#include <set>
#include <thread>

#include "hal/sensor/virtual/chart.h"
#include "tests/hal/sensor/sensor_support.h"
#include "tests/support/stepped_clock.h"

namespace camera3::test {
namespace {

using Color = std::array<double, 3>;

constexpr int64_t kMs = 1'000'000;
constexpr Size kSmall{320, 180};
constexpr int kMidGreyPatch = 21;

std::unique_ptr<Sensor> startVirtual(const SensorMode &mode, const Controls &controls = {}, bool live = false)
{
    std::unique_ptr<Sensor> sensor = openSensor("virtual", {.live = live});
    sensor->configure(mode);
    sensor->apply(controls);
    sensor->start();
    return sensor;
}

SensorFrame shotWith(const Controls &controls, PixelFormat format = PixelFormat::NV12, Size size = kSmall)
{
    return takeFrame(*startVirtual({format, size, {30, 1}}, controls));
}

Controls manual(int64_t time, int iso = 100)
{
    return {.autoExposure = false, .exposureTime = time, .sensitivity = iso};
}

double meanLuma(const ImageView &image)
{
    double sum = 0;
    for (const uint8_t luma : std::span(image.planes[0].data, image.size.area()))
        sum += luma;
    return sum / double(image.size.area());
}

// Above black, with 1 for white.
Color mosaicCell(const ImageView &image, int x, int y)
{
    const FormatInfo &format = formatInfo(image.format);
    const double white = (1 << format.bitDepth) - 1;
    const double black = std::round(white * openSensor("virtual", {})->info().raw.blackLevel);
    Color color{};
    for (int i = 0; i < 4; i++) {
        const uint8_t *row = image.row(0, y + i / 2);
        const int column = x + i % 2;
        const int sample = format.bitDepth > 8 ? row[2 * column] | row[2 * column + 1] << 8 : row[column];
        color[std::string_view("rgb").find(format.name[i])] = (sample - black) / (white - black);
    }
    return color;
}

Color developed(Color sensor)
{
    const RawCalibration raw = openSensor("virtual", {})->info().raw;
    Color color{};
    for (int i = 0; i < 9; i++)
        color[i / 3] += raw.colorMatrix[i] * raw.daylightGains[i % 3] * sensor[i % 3];
    for (double &value : color)
        value = 255 * (value <= 0.0031308 ? 12.92 * value : 1.055 * std::pow(value, 1 / 2.4) - 0.055);
    return color;
}

// As sRGB for YUV, and as the sensor sees it for Bayer.
Color patchColor(const ImageView &image, int index)
{
    const Rect patch = chartPatch(index, image.size);
    const int x = (patch.x + patch.width / 2) & ~1;
    const int y = (patch.y + patch.height / 2) & ~1;
    if (isBayer(image.format))
        return mosaicCell(image, x, y);
    const bool packed = image.format == PixelFormat::YUYV;
    const uint8_t *chroma = packed ? image.row(0, y) + 2 * x + 1 : image.row(1, y / 2) + x;
    const double luma = (image.row(0, y)[packed ? 2 * x : x] - 16) * 255.0 / 219;
    const double red = luma + 1.5748 * (chroma[packed ? 2 : 1] - 128) * 255 / 224;
    const double blue = luma + 1.8556 * (chroma[0] - 128) * 255 / 224;
    return {red, (luma - 0.2126 * red - 0.0722 * blue) / 0.7152, blue};
}

void expectChart(const ImageView &image, double tolerance)
{
    for (int i = 0; i < int(kChartColors.size()); i++) {
        const Color seen = isBayer(image.format) ? developed(patchColor(image, i)) : patchColor(image, i);
        const auto [red, green, blue] = kChartColors[i];
        EXPECT_LE(std::max({std::abs(seen[0] - red), std::abs(seen[1] - green), std::abs(seen[2] - blue)}),
                  tolerance)
            << formatInfo(image.format).name << " " << image.size.toString() << ", patch " << i;
    }
}

TEST(VirtualSensor, ShowsTheChartInEveryFormat)
{
    const std::vector<ModeRange> ranges = openSensor("virtual", {})->info().modes;
    EXPECT_EQ(ranges.size(), 22u);
    for (const ModeRange &range : ranges) {
        const bool coarse = isBayer(range.format) && formatInfo(range.format).bitDepth < 12;
        const double tolerance = !coarse ? 2 : formatInfo(range.format).bitDepth == 8 ? 14 : 4;
        expectChart(shotWith({}, range.format).image, tolerance);
    }
}

TEST(VirtualSensor, ShowsTheSameViewAtEverySize)
{
    for (const Size size : {Size{3840, 2160}, Size{640, 480}, Size{322, 242}, Size{128, 128}})
        expectChart(shotWith({}, PixelFormat::NV12, size).image, 2);
    EXPECT_NEAR(meanLuma(shotWith({}, PixelFormat::NV12, {16, 10}).image), meanLuma(shotWith({}).image), 10);
    for (const Size size : {Size{2, 2}, Size{3840, 2}, Size{2, 2160}})
        EXPECT_EQ(shotWith({.autoFocus = false, .focusDistance = 10}, PixelFormat::YUYV, size).image.size,
                  size);
}

TEST(VirtualSensor, RefusesOtherModesAndSaysWhatItHas)
{
    for (const Size size : {Size{3842, 2160}, Size{321, 240}})
        EXPECT_TRUE(
            failsWith(ErrorKind::Unsupported, "3840x2160", [&] { shotWith({}, PixelFormat::NV12, size); }));
}

TEST(VirtualSensor, AveragesToMidGrey)
{
    const SensorFrame frame = shotWith({}, PixelFormat::RGGB16);
    Color sum{};
    int cells = 0;
    for (int y = 0; y < kSmall.height; y += 6) {
        for (int x = 0; x < kSmall.width; x += 6, cells++)
            std::ranges::transform(sum, mosaicCell(frame.image, x, y), sum.begin(), std::plus());
    }
    for (const double channel : developed({sum[0] / cells, sum[1] / cells, sum[2] / cells}))
        EXPECT_NEAR(channel, kChartColors[kMidGreyPatch].green, 5);
}

TEST(VirtualSensor, MosaicIsLinearInTimeGainAndLight)
{
    const auto green = [](const Controls &controls) {
        return patchColor(shotWith(controls, PixelFormat::GRBG16).image, kMidGreyPatch)[1];
    };
    const double base = green(manual(2 * kMs));
    EXPECT_NEAR(green(manual(16 * kMs)) / base, 8, 0.01);
    EXPECT_NEAR(green(manual(2 * kMs, 400)) / base, 4, 0.01);
    EXPECT_NEAR(green({.exposureTime = 2 * kMs, .sceneLight = 3}) / base, 3, 0.01);
    EXPECT_EQ(green(manual(500 * kMs)), 1);
}

TEST(VirtualSensor, BracketedExposuresDifferClearly)
{
    double darker = 16;
    for (const int ms : {2, 4, 16, 24}) {
        const double luma = meanLuma(shotWith(manual(ms * kMs)).image);
        EXPECT_GT(luma, darker + 15) << ms;
        darker = luma;
    }
}

TEST(VirtualSensor, AutomaticModesFollowTheLightAndTellWhatTheyChose)
{
    EXPECT_EQ(shotWith({}).measured.exposureTime, 10 * kMs);
    EXPECT_EQ(shotWith({.exposureCompensation = 6}).measured.exposureTime, 20 * kMs);
    EXPECT_EQ(shotWith({.antiBanding = AntiBanding::Hz60}).measured.exposureTime,
              kNanosecondsPerSecond / 120);

    const SensorFrame dim = shotWith({.sceneLight = 0.1f, .sceneTemperature = 3000});
    expectChart(dim.image, 2);
    EXPECT_EQ(dim.measured.sensitivity, 300);
    EXPECT_EQ(dim.measured.colorTemperature, 3000);
    EXPECT_EQ(dim.controls.value_or(manual(1)).exposureTime, std::nullopt);
}

TEST(VirtualSensor, LocksHoldWhenTheLightChanges)
{
    const auto sensor = startVirtual({PixelFormat::NV12, kSmall, {30, 1}});
    takeFrame(*sensor);
    sensor->apply(
        {.exposureLock = true, .whiteBalanceLock = true, .sceneLight = 0.25f, .sceneTemperature = 3000});
    const SensorFrame frame = takeFrame(*sensor);
    const Color grey = patchColor(frame.image, kMidGreyPatch);
    EXPECT_EQ(frame.measured.exposureTime, 10 * kMs);
    EXPECT_LT(grey[1], 70);
    EXPECT_GT(grey[0], grey[2] + 30);
}

TEST(VirtualSensor, ClampsControls)
{
    const auto sensor = startVirtual({PixelFormat::NV12, kSmall, {30, 1}});
    const Controls applied =
        sensor->apply({.autoExposure = false, .exposureTime = 1, .sensitivity = 99999, .sceneLight = NAN})
            .controls;
    EXPECT_EQ(applied.exposureTime, 100'000);
    EXPECT_EQ(applied.sensitivity, 1600);
    EXPECT_EQ(applied.sceneLight, 1);
}

TEST(VirtualSensor, DefocusSoftensEdgesAndKeepsColours)
{
    const auto steepest = [](const ImageView &image) {
        int step = 0;
        for (int i = 1; i < image.size.width; i++)
            step = std::max(step, std::abs(image.row(0, 110)[i] - image.row(0, 110)[i - 1]));
        return step;
    };
    const Controls near{.autoFocus = false, .focusDistance = 10};
    EXPECT_LT(4 * steepest(shotWith(near).image), steepest(shotWith({}).image));
    for (const PixelFormat format : {PixelFormat::NV12, PixelFormat::YUYV, PixelFormat::BGGR12})
        expectChart(shotWith(near, format).image, 2);
}

TEST(VirtualSensor, StampsFramesAtTheExactRateAndLengthensThemForLongExposures)
{
    const auto sensor = startVirtual({PixelFormat::NV12, {16, 16}, {30000, 1001}});
    const int64_t first = takeFrame(*sensor).timestamp;
    for (int i = 1; i < 3000; i++)
        takeFrame(*sensor);
    sensor->apply(manual(900 * kMs));
    const int64_t slow = takeFrame(*sensor).timestamp;
    EXPECT_EQ(slow - first, 100'100 * kMs);
    sensor->stop();
    sensor->start();
    EXPECT_EQ(takeFrame(*sensor).timestamp - slow, 900 * kMs);
}

TEST(VirtualSensor, MovesAndReusesOnlyFramesThatNobodyHolds)
{
    auto sensor = startVirtual({PixelFormat::NV12, kSmall, {30, 1}});
    const SensorFrame held = takeFrame(*sensor);
    const std::string before = bytesOf(held.image);
    std::set<const void *> blocks;
    std::set<std::string> pictures{before};
    for (int i = 0; i < 20; i++) {
        const SensorFrame frame = takeFrame(*sensor);
        blocks.insert(frame.owner.get());
        pictures.insert(bytesOf(frame.image));
    }
    sensor.reset();
    EXPECT_EQ(blocks.size(), 1u);
    EXPECT_EQ(pictures.size(), 21u);
    EXPECT_EQ(bytesOf(held.image), before);
}

TEST(VirtualSensor, LiveControlsShowAfterTwoMoreFrames)
{
    const SteppedClock clock;
    const auto sensor = startVirtual({PixelFormat::NV12, {64, 36}, {200, 1}}, manual(kMs), true);
    EXPECT_EQ(sensor->info().controlDelay, 2);
    std::vector<Controls> applied(3, sensor->apply({}).controls);
    for (int n = 0; n < 12; n++) {
        const SensorFrame frame = takeFrame(*sensor);
        EXPECT_EQ(monotonicNow(), frame.timestamp + 5 * kMs);
        EXPECT_EQ(frame.controls, applied[n]);
        EXPECT_EQ(meanLuma(frame.image) > 60, applied[n].exposureTime == 4 * kMs);
        applied.push_back(sensor->apply(manual(n % 3 ? kMs : 4 * kMs)).controls);
    }
}

TEST(VirtualSensor, KeepsFourFramesForALateCaller)
{
    const SteppedClock clock;
    const auto sensor = startVirtual({PixelFormat::NV12, {16, 16}, {100, 1}}, {}, true);
    const int64_t first = takeFrame(*sensor).timestamp;
    advance(std::chrono::milliseconds(100));
    const SensorFrame late = takeFrame(*sensor);
    EXPECT_EQ(late.lostBefore, 6);
    EXPECT_EQ(late.timestamp - first, (late.lostBefore + 1) * 10 * kMs);
    EXPECT_EQ(late.timestamp + 4 * 10 * kMs, monotonicNow());
}

TEST(VirtualSensor, DrawsNothingThatIsNotWanted)
{
    const auto sensor = startVirtual({PixelFormat::NV12, {16, 16}, {30, 1}}, {}, false);
    sensor->setNeeds({.pixels = false});
    const SensorFrame blind = takeFrame(*sensor);
    EXPECT_FALSE(blind.owner);
    EXPECT_TRUE(blind.measured.exposureTime);
    sensor->setNeeds({.pixels = true});
    EXPECT_EQ(takeFrame(*sensor).image.size, (Size{16, 16}));
}

TEST(VirtualSensor, WaitCanBeInterrupted)
{
    const Event interrupt;
    interrupt.signal();
    const auto sensor = startVirtual({PixelFormat::NV12, {16, 16}, {1, 1}}, {}, true);
    EXPECT_EQ(std::get<NoFrame>(sensor->nextFrame(interrupt)), NoFrame::Interrupted);
}

} // namespace
} // namespace camera3::test
