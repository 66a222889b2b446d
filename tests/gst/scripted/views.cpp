// A pad's view on cameras with several modes, with pixels that are not square, and with an image processor.

#include <deque>

#include "tests/gst/scripted/camera.h"
#include "tests/gst/src/ramps.h"

namespace camera3::test {
namespace {

using enum PixelFormat;

// Draws the ramps as a frame that shows this part of the sensor would have them.
void drawRamps(const ImageView &image, const Area &area)
{
    for (int y = 0; y < image.size.height; y++) {
        for (int x = 0; x < image.size.width; x++) {
            uint8_t *pixel = image.row(0, y) + size_t(3) * x;
            pixel[0] = uint8_t(area.x + (x + 0.5) * area.width / image.size.width);
            pixel[1] = uint8_t(area.y + (y + 0.5) * area.height / image.size.height);
            pixel[2] = kRampBlue;
        }
    }
}

std::string rgbCaps(int width, int height)
{
    return strprintf(" ! video/x-raw,format=RGB,width=%d,height=%d", width, height);
}

// Its sensor has 256x144 pixels.
struct Webcam : ScriptedCamera {
    explicit Webcam(const std::vector<SensorMode> &modes) : ScriptedCamera(modes)
    {
        edit = [](int, SensorFrame &frame) {
            const Size size = frame.image.size;
            drawRamps(frame.image, Area{0, 0, 256, 144}.centred(double(size.width) / size.height));
        };
    }
};

CAMERA3_TEST(aViewGetsAModeThatSeesAllOfTheSensor)
{
    const Webcam camera({modeAt30(RGB, {128, 96}), modeAt30(RGB, {256, 144})});
    const auto shotWith = [](const std::string &view) {
        return firstShotOf("camera3src num-buffers=1 " + view + rgbCaps(64, 48));
    };
    checkShows(shotWith(""), {32, 0, 192, 144}, {0, 0, 64, 48}, 2);
    CHECK_TEXT(camera.mode.size.toString(), "128x96");
    checkShows(shotWith("src::fit=letterbox"), {0, 0, 256, 144}, {0, 6, 64, 36}, 2);
    checkShows(shotWith("src::fit=stretch"), {0, 0, 256, 144}, {0, 0, 64, 48}, 2);
    checkShows(shotWith("src::region=<0,0,32,24>"), {0, 0, 32, 24});
}

CAMERA3_TEST(whilePlayingAFitWidensTheModeAndARegionStaysWithinIt)
{
    const Webcam camera({modeAt30(RGB, {128, 96}), modeAt30(RGB, {256, 144})});
    Pipeline pipeline("camera3src name=c" + rgbCaps(64, 48) + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.play();
    waitForMore(tap, 2);
    setOnPad(pipeline, "src", "region", "<0,30,48,36>");
    waitForMore(tap, 6);
    checkShows(tap.shots().back(), {32, 30, 48, 36}, {0, 0, 64, 48}, 2);
    CHECK_EQ(camera.starts.load(), 1);

    setOnPad(pipeline, "src", "region", "<>");
    setOnPad(pipeline, "src", "fit", "letterbox");
    waitForMore(tap, 10);
    checkShows(tap.shots().back(), {0, 0, 256, 144}, {0, 6, 64, 36}, 2);
    CHECK_EQ(tap.events(GST_EVENT_CAPS).size(), 1U);
}

CAMERA3_TEST(aPadIsScaledUpFromTheLargestModeAndOnlyIfNoneIsLargeEnough)
{
    const Webcam camera({modeAt30(RGB, {128, 72}), {RGB, {256, 144}, {15, 1}, kJpegColorSpace}});
    checkShows(firstShotOf("camera3src num-buffers=1" + rgbCaps(512, 288)), {0, 0, 256, 144});
    CHECK_TEXT(camera.mode.size.toString(), "256x144");
    const std::string fast = rgbCaps(160, 90) + ",framerate=30/1";
    CHECK_CONTAINS(errorTextOf("camera3src" + fast + " ! fakesink"), "no mode of that size is so fast");
    checkShows(firstShotOf("camera3src num-buffers=1 src::fit=letterbox" + fast), {0, 0, 256, 144},
               {0, 0, 160, 90}, 2);
    CHECK_TEXT(camera.mode.size.toString(), "128x72");
}

CAMERA3_TEST(aLetterboxOfWidePixelsHasThePicturesTrueAspect)
{
    SensorMode mode = modeAt30(RGB, {120, 120});
    mode.raster.pixelAspect = {2, 1};
    ScriptedCamera camera({mode});
    camera.edit = [](int, SensorFrame &frame) { drawRamps(frame.image, {0, 0, 120, 120}); };
    checkShows(firstShotOf("camera3src num-buffers=1 src::fit=letterbox" + rgbCaps(100, 100)),
               {0, 0, 120, 120}, {0, 25, 100, 50}, 2);
}

CAMERA3_TEST(theCamerasOwnH264RefusesAView)
{
    const ScriptedCamera camera({modeAt30(H264, {256, 144}), modeAt30(RGB, {256, 144})});
    CHECK_CONTAINS(errorTextOf("camera3src src::region=<0,0,64,64> ! video/x-h264 ! fakesink"),
                   "The camera's own H.264 is passed on whole, so it can have no fit or region");
}

// It crops three frames late, lends its buffers, and makes a second picture of a quarter of the size.
struct Processor : ScriptedCamera {
    Processor() : ScriptedCamera({modeAt30(RGB, kRampSize)})
    {
        onView = [this](Rect view) { asked = view; };
        edit = [this](int, SensorFrame &frame) {
            // The crop keeps the mode's aspect.
            const int side = std::max(asked.width, asked.height);
            underWay.push_back({std::min(asked.x, kWholeView.width - side),
                                std::min(asked.y, kWholeView.height - side), side, side});
            frame.view = underWay.front();
            underWay.pop_front();
            shownWidth = frame.view.width;
            const Area area = Area::of(Rect::of(kRampSize)).partFor(frame.view, kWholeView.size());
            drawRamps(frame.image, area);
            frame.lendable = {-1, {frame.image.row(0, 0), size_t(kRampSize.area()) * 3}};

            const FrameLayout layout = FrameLayout::packed(RGB, {120, 90});
            const auto small = std::make_shared<std::vector<uint8_t>>(layout.bytes);
            frame.processed.push_back(
                {ImageView::over(small->data(), layout, RGB, {120, 90}, frame.image.color), small,
                 DriverBuffer{-1, *small}, frame.view});
            drawRamps(frame.processed[0].image, area);
        };
    }

    Rect asked = kWholeView;
    std::deque<Rect> underWay{3, kWholeView};
    std::atomic<int> shownWidth = 0;
};

CAMERA3_TEST(aSensorThatCropsShowsWhatAllPadsNeedAndLosesNoFrame)
{
    const Processor camera;
    Pipeline pipeline(concat("camera3src name=c zoom=2 c.src", rgbCaps(240, 180),
                             " ! fakesink name=a c.src_0", rgbCaps(120, 90), " ! fakesink name=b"));
    const Tap &large = pipeline.tap("a");
    const Tap &small = pipeline.tap("b");
    pipeline.play();
    waitForMore(small, 6);
    CHECK_EQ(camera.shownWidth.load(), kWholeView.width / 2);
    checkShows(small.shots().back(), {60, 45, 120, 90}, {0, 0, 120, 90}, 2);

    for (const Rect region : {Rect{0, 0, 60, 45}, {180, 135, 60, 45}, {0, 0, 240, 180}}) {
        setOnPad(pipeline, "src_0", "region", textOf(region));
        waitForMore(small, 20);
        checkShows(small.shots().back(), region, {0, 0, 120, 90}, 2);
    }
    pipeline.setState(GST_STATE_NULL);
    for (const Shot &shot : small.shots())
        checkShows(shot, sensorPartOf(shot), {0, 0, 120, 90}, 2);
    for (const Shot &shot : large.shots())
        checkShows(shot, {60, 45, 120, 90}, {0, 0, 240, 180}, 2);
    CHECK_EQ(stat(pipeline, "lost"), 0);
}

CAMERA3_TEST(aViewIsNotTakenFromAProcessedPictureThatLacksAPartOfIt)
{
    ScriptedCamera camera({modeAt30(RGB, kRampSize)});
    camera.edit = [](int, SensorFrame &frame) {
        drawRamps(frame.image, Area::of(Rect::of(kRampSize)));
        const FrameLayout layout = FrameLayout::packed(RGB, {120, 180});
        const auto middle = std::make_shared<std::vector<uint8_t>>(layout.bytes);
        frame.processed.push_back(
            {ImageView::over(middle->data(), layout, RGB, {120, 180}, frame.image.color), middle,
             std::nullopt, Rect{kWholeView.width / 4, 0, kWholeView.width / 2, kWholeView.height}});
        drawRamps(frame.processed[0].image, {60, 0, 120, 180});
    };
    Pipeline pipeline("camera3src name=c" + rgbCaps(60, 90) + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.play();
    waitForMore(tap, 2);
    setOnPad(pipeline, "src", "region", "<0,0,60,90>");
    waitForMore(tap, 6);
    checkShows(tap.shots().back(), {0, 0, 60, 90});
    setOnPad(pipeline, "src", "region", "<>");
    setOnPad(pipeline, "src", "fit", "stretch");
    waitForMore(tap, 20);
    checkShows(tap.shots().back(), Rect::of(kRampSize), {0, 0, 60, 90}, 2);
}

CAMERA3_TEST(aSensorThatCropsTakesOverARegionThatNeverMoves)
{
    const Processor camera;
    const std::vector<Shot> shots =
        shotsOf("camera3src num-buffers=8 src::region=<120,0,60,45>" + rgbCaps(240, 180));
    CHECK_EQ(camera.shownWidth.load(), kWholeView.width / 4);
    for (const Shot &shot : shots)
        checkShows(shot, {120, 0, 60, 45}, {0, 0, 240, 180}, 2);
}

} // namespace
} // namespace camera3::test
