// Our exposure loop on cameras that the virtual one cannot stand for.
#include <cstdio>
#include <jpeglib.h>
#include <map>
#include <set>

#include "tests/gst/scripted/camera.h"

namespace camera3::test {

static std::atomic<int> decodes = 0;

// Every decode begins with this call, which the linker sends here.
int realReadHeader(j_decompress_ptr codec, boolean needsImage) asm("__real_jpeg_read_header");
int countedReadHeader(j_decompress_ptr codec, boolean needsImage) asm("__wrap_jpeg_read_header");

int countedReadHeader(j_decompress_ptr codec, boolean needsImage)
{
    decodes++;
    return realReadHeader(codec, needsImage);
}

namespace {

constexpr int kFrames = 30;

CAMERA3_TEST(meteringMjpegDecodesEachFrameOnce)
{
    for (const char *caps : {"video/x-raw,format=RGB,width=160,height=120", "image/jpeg"}) {
        for (const bool isCapped : {false, true}) {
            ScriptedCamera camera({modeAt30(PixelFormat::Jpeg, {320, 240})});
            camera.addExposure(2, false);
            decodes = 0;
            const std::vector<Shot> shots =
                shotsOf(concat("camera3src num-buffers=", std::to_string(kFrames),
                               isCapped ? " max-exposure-time=20000 ! " : " ! ", caps));
            CHECK_EQ(decodes, isCapped || caps[0] == 'v' ? kFrames : 0);
            // It starts at 10 ms, which is too dark.
            if (isCapped)
                CHECK_EQ(shots.back().integer(kExposureTime), 20'000'000);
        }
    }
}

CAMERA3_TEST(ourLoopTakesOverFromTheCameraAndNotFromItsOwnLastJpegFrame)
{
    constexpr int64_t kCamerasOwn = 3'000'000;
    ScriptedCamera camera({modeAt30(PixelFormat::Jpeg, {320, 240})});
    camera.addExposure(0, true);
    camera.edit = [&](int, SensorFrame &frame) { frame.measured.exposureTime = kCamerasOwn; };
    std::atomic<int64_t> firstTime = -1;
    camera.onApply = [&](const Controls &controls) {
        if (firstTime == 0)
            firstTime = controls.exposureTime.value_or(0);
    };
    Pipeline pipeline("camera3src name=c max-exposure-time=20000 ! video/x-raw ! fakesink name=a");
    const Tap &video = pipeline.tap("a");
    pipeline.play();
    waitForMore(video, 20);
    pipeline.set("c", "max-exposure-time", "0");
    waitForMore(video, 20);
    firstTime = 0;
    pipeline.set("c", "max-exposure-time", "20000");
    waitForMore(video, 20);
    CHECK_EQ(firstTime, kCamerasOwn);
}

std::string warningsWith(const std::string &properties)
{
    Pipeline pipeline("camera3src num-buffers=2 " + properties + " ! fakesink");
    pipeline.run();
    return pipeline.warnings();
}

CAMERA3_TEST(aCameraThatLacksTheControlsForMeteringSaysSo)
{
    ScriptedCamera camera({modeAt30(PixelFormat::NV12, {320, 240})});
    CHECK_CONTAINS(warningsWith("max-exposure-time=5000"),
                   "(max-exposure-time), so that setting is ignored. It needs a camera with manual exposure");
    CHECK_CONTAINS(warningsWith("controls=\"c,control.aeRegions=<0,0,9,9,1>\""), "manual exposure");
    CHECK_CONTAINS(warningsWith("controls=\"c,control.awbRegions=<0,0,9,9,1>\""), "manual white balance");
    camera.addExposure(0, true);
    CHECK_CONTAINS(warningsWith("max-exposure-time=5000"), "no manual gain");
    camera.info.limits.sensitivity = {100, 800, 100};
    CHECK_CONTAINS(warningsWith("exposure-value=1"), "It works together with max-exposure-time");
    CHECK_TEXT(warningsWith("exposure-value=1 max-exposure-time=5000 controls=c,control.aeLock=on"), "");
    CHECK_CONTAINS(warningsWith("max-exposure-time=5"), "so 1000 µs is used");
    CHECK_CONTAINS(warningsWith("max-exposure-time=5000 exposure-time=2000"), "automatic exposure is off");
}

CAMERA3_TEST(aCameraThatCanFixTheTimeKeepsItsOwnAutomaticGain)
{
    ScriptedCamera camera({modeAt30(PixelFormat::NV12, {320, 240})});
    camera.addExposure(0, true);
    camera.info.limits.sensitivity = {100, 800, 100};
    for (const bool hasPriority : {true, false}) {
        camera.info.limits.exposurePriority = hasPriority;
        const Shot shot = shotsOf("camera3src num-buffers=3 ae-enable=true exposure-time=5000").back();
        CHECK_EQ(shot.integer(kExposureTime), 5'000'000);
        CHECK_EQ(shot.integer("android.control.aeMode"), 1);
        CHECK(camera.written.autoExposure == hasPriority);
        CHECK_EQ(camera.written.sensitivity.has_value(), !hasPriority);
    }
}

// The camera's luma is its exposure time in ms. It shows a write three frames late, and does not tell that.
struct LateCamera : ScriptedCamera {
    explicit LateCamera(const std::string &properties)
        : ScriptedCamera({modeAt30(PixelFormat::NV12, {64, 48})})
    {
        addExposure(3, false);
        pipeline.emplace("camera3src name=c " + properties + " ! fakesink name=a");
        video = &pipeline->tap("a");
        pipeline->play();
        waitForMore(*video, 15);
    }

    // From the frame with the label to the next one.
    int framesLostAfter(const std::string &label) const
    {
        const std::vector<Shot> shots = video->shots();
        const auto at = size_t(std::ranges::find(shots, label, &Shot::label) - shots.begin());
        return int(std::lround(30.0 * double(shots.at(at + 1).pts() - shots[at].pts()) / GST_SECOND)) - 1;
    }

    std::optional<Pipeline> pipeline;
    const Tap *video = nullptr;
};

CAMERA3_TEST(automaticVideoGoesOnAtOnceAfterACapture)
{
    const LateCamera camera("");
    CHECK(captureBurst(*camera.pipeline, "long,exposure-time=30000"));
    waitForMore(*camera.video, 20);
    CHECK_EQ(camera.framesLostAfter("long"), 0);
}

CAMERA3_TEST(manualVideoAndBurstsNeverShowTheExposureOfAnotherLabel)
{
    const LateCamera camera("exposure-time=20000");
    CHECK(captureBurst(*camera.pipeline, "long,exposure-time=30000"));
    waitForMore(*camera.video, 20);
    camera.pipeline->set("c", "burst", "short,exposure-time=5000;long,exposure-time=30000");
    waitForMore(*camera.video, 20);
    camera.pipeline->set("c", "burst", "");
    waitForMore(*camera.video, 20);
    const std::map<std::string, int> lumas{{"short", 5}, {"default", 20}, {"long", 30}};
    std::set<std::string> labels;
    for (const Shot &shot : camera.video->shots()) {
        if (shot.offset() < 15)
            continue;
        CHECK_EQ(int(uint8_t(shot.bytes()[0])), lumas.at(shot.label()));
        labels.insert(shot.label());
    }
    CHECK_EQ(labels.size(), 3);
}

CAMERA3_TEST(aBurstOfCropsKeepsItsRateWhileTheExposureChanges)
{
    const LateCamera camera("exposure-time=20000 burst=\"wide;near,control.zoomRatio=2,jpeg.quality=50\"");
    const size_t before = camera.video->count();
    for (int frame = 0; frame < 20; frame++) {
        camera.pipeline->set("c", "exposure-time", std::to_string(1000 * (frame + 1)));
        advance(Nanoseconds(1s) / 30);
    }
    CHECK_NEAR(double(camera.video->count() - before), 20, 1);
}

} // namespace
} // namespace camera3::test
