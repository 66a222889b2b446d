// Our exposure loop on cameras that the virtual one cannot stand for.
#include <cstdio>
#include <jpeglib.h>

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

} // namespace
} // namespace camera3::test
