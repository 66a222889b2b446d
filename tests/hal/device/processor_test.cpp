// A sensor with an image processor, which crops, balances and measures by itself.
#include "hal/image/raw/color_temperature.h"
#include "tests/hal/device/host.h"

namespace camera3::device::test {
namespace {

constexpr int kProcessorLag = 4;
constexpr int kRampWidth = 320;

// Its scene has a luma that rises from 0 at the left to 240 at the right. It crops some frames late.
struct CroppingScript : FakeScript {
    CroppingScript()
    {
        info.freeRunning = true;
        onView = [this](Rect view) { asked = view; };
        onFrame = [this](int, SensorFrame &frame) {
            underWay.push_back(asked);
            frame.view = underWay.front();
            underWay.pop_front();
            for (int y = 0; y < frame.image.size.height; y++) {
                for (int x = 0; x < kRampWidth; x++)
                    frame.image.row(0, y)[x] =
                        uint8_t(240 * (frame.view.x + frame.view.width * x / kRampWidth) / kWholeView.width);
            }
            lastShown = frame.view.width;
        };
    }

    Rect asked = kWholeView;
    std::deque<Rect> underWay{kProcessorLag, kWholeView};
    std::atomic<int> lastShown = 0;
};

void expectZoom(const TestFrame &frame, float zoom)
{
    const std::span<const uint8_t> row = frame.buffers[0]->bytes().first(kRampWidth);
    EXPECT_NEAR(row.front(), 120 - 120 / zoom, 3) << zoom;
    EXPECT_NEAR(row.back(), 120 + 120 / zoom, 3) << zoom;
    EXPECT_EQ(frame.result.get(tags::control::zoomRatio), zoom);
    EXPECT_NEAR(frame.result.values(tags::scaler::cropRegion)[2], kRampWidth / zoom, 2);
}

TEST(ImageProcessor, TakesOverACropAtRestAndEveryFrameShowsItsOwnZoom)
{
    CroppingScript script;
    Host host(script);
    camera3_stream_t *stream = host.only();
    const auto run = [&](int count, const std::function<float(int)> &zoomOf) {
        for (int i = 0; i < count; i++) {
            Metadata settings = host.defaults();
            settings.set(tags::control::zoomRatio, zoomOf(i));
            expectZoom(host.capture(settings, stream), zoomOf(i));
        }
    };
    run(20, [](int) { return 2.0F; });
    EXPECT_EQ(script.lastShown, kWholeView.width / 2);
    run(20, [](int) { return 4.0F; });
    EXPECT_EQ(script.lastShown, kWholeView.width / 4);
    EXPECT_EQ(script.given, 40);

    // Only the first step outwards waits for the sensor.
    run(20, [](int i) { return 3.5F - float(i) / 8; });
    EXPECT_EQ(script.lastShown, kWholeView.width);
    EXPECT_EQ(script.given, 60 + kProcessorLag);
}

TEST(ImageProcessor, OneThatNeverWidensCostsAFewFramesAndIsReportedTruly)
{
    CroppingScript script;
    script.asked = {kWholeView.width / 4, kWholeView.height / 4, kWholeView.width / 2, kWholeView.height / 2};
    script.underWay.assign(kProcessorLag, script.asked);
    script.onView = [&](Rect) {};
    Host host(script);
    camera3_stream_t *stream = host.only();
    Metadata settings = host.defaults();
    settings.set(tags::control::zoomRatio, 2.0F);
    host.capture(settings, stream);
    for (int i = 0; i < 5; i++)
        expectZoom(host.capture(host.defaults(), stream), 2);
    EXPECT_LT(script.given, 20);
}

TEST(ImageProcessor, GetsColourGainsAndResultsHoldOnlyWhatItMeasures)
{
    FakeScript script;
    script.addExposure(0, true);
    script.info.measuresControls = true;
    script.info.limits.autoWhiteBalance = script.info.limits.colorGains = script.info.limits.autoFocus = true;
    script.info.limits.colorTemperature = {2000, 8000, 5000};
    script.onFrame = [](int count, SensorFrame &frame) {
        frame.measured.colorGains = {1.5F, 1, 2.25F};
        frame.convergence = count == 0 ? Convergence::BothSearching : Convergence::Unknown;
    };
    Host host(script);
    camera3_stream_t *stream = host.only();
    for (const bool seeks : {true, false}) {
        const Metadata &result = host.capture(host.defaults(), stream).result;
        EXPECT_EQ(result.get(tags::control::aeState) == tags::control::AeState::kSearching, seeks);
        EXPECT_EQ(result.get(tags::control::afState) == tags::control::AfState::kPassiveScan, seeks);
    }
    EXPECT_FALSE(script.written.colorGains);

    Metadata settings = host.defaults(CAMERA3_TEMPLATE_MANUAL);
    settings.set(tags::colorCorrection::gains, {1.5F, 1.0F, 1.0F, 2.2F});
    const Metadata &result = host.capture(settings, stream).result;
    EXPECT_EQ(script.written.colorGains, (std::array{1.5F, 1.0F, 2.2F}));
    EXPECT_FALSE(script.written.colorTemperature);
    EXPECT_TRUE(
        std::ranges::equal(result.values(tags::colorCorrection::gains), std::array{1.5F, 1.0F, 1.0F, 2.25F}));
    EXPECT_EQ(script.written.exposureTime, 10 * kMs);
    EXPECT_FALSE(result.has(tags::sensor::exposureTime));
}

TEST(ImageProcessor, AMosaicIsDevelopedWithTheBlackLevelOfItsFrame)
{
    FakeScript script;
    script.info.modes[0].format = PixelFormat::RGGB8;
    script.onFrame = [](int, SensorFrame &frame) { frame.blackLevel = 1.0F / 16; };
    Host host(script);
    const TestFrame &frame = host.capture(host.defaults(), host.only());
    EXPECT_EQ(frame.result.get(tags::sensor::dynamicBlackLevel), 16);
    EXPECT_EQ(frame.buffers[0]->bytes()[0], 0);
}

TEST(ImageProcessor, ItsGainsAndTemperatureCalibrateOurWhiteBalance)
{
    FakeScript script;
    script.info.modes[0].format = PixelFormat::RGGB8;
    // No unknown sensor is thought to need such gains. The mosaic is black, so it gets those for daylight.
    script.onFrame = [](int, SensorFrame &frame) {
        frame.blackLevel = 0.9F;
        frame.colorMatrix = {1.6F, -0.45F, -0.15F, -0.25F, 1.5F, -0.25F, -0.05F, -0.5F, 1.55F};
        frame.measured.colorTemperature = 3000;
        frame.measured.colorGains = gainsForTemperature(3000, {4, 1, 0.5F}, *frame.colorMatrix);
    };
    Host host(script);
    const std::span<const float> gains =
        host.capture(host.defaults(), host.only()).result.values(tags::colorCorrection::gains);
    ASSERT_EQ(gains.size(), 4U);
    EXPECT_NEAR(gains[0], 4, 0.01);
    EXPECT_NEAR(gains[3], 0.5, 0.01);
}

TEST(ImageProcessor, IsAskedForTheSizeAndFormatOfTheLargestStream)
{
    std::vector<ModeRange> offered;
    for (const PixelFormat format : {PixelFormat::NV12, PixelFormat::RGB})
        offered.push_back({format, {64, 64}, {3280, 2464}, {2, 2}, {1, 1}, {30, 1}, {}, {}, false, true});
    Metadata characteristics;
    setModeRanges(characteristics, offered);
    ASSERT_EQ(modeRanges(characteristics), offered);

    const auto chosen = [&](const std::vector<StreamNeed> &needs) {
        return chooseMode(offered, needs).value_or(SensorMode{}).toString();
    };
    EXPECT_EQ(chosen({{PixelFormat::RGB, {640, 640}}, {PixelFormat::NV12, {320, 240}}}),
              "RGB 640x640 at 30/1 fps");
    EXPECT_EQ(chosen({{PixelFormat::RGB, {320, 240}}, {PixelFormat::NV12, {1280, 720}}}),
              "NV12 1280x720 at 30/1 fps");
    EXPECT_EQ(chosen({{PixelFormat::RGB, {320, 240}}, {PixelFormat::Jpeg, {1001, 751}}}),
              "NV12 1002x752 at 30/1 fps");
}

} // namespace
} // namespace camera3::device::test
