// Lines from v4l2src, and the words for settings and caps that come to nothing.

#include <algorithm>

#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

using namespace std::string_literals;

const std::string kTwoFrames = "camera3src name=c device=virtual num-buffers=2 ";

std::string warningsOf(const std::string &settings)
{
    Pipeline pipeline(kTwoFrames + settings + " ! " + kSmall + " ! fakesink");
    pipeline.run();
    return pipeline.warnings();
}

CAMERA3_TEST(aSettingThatComesToNothingGetsOneWarning)
{
    for (const auto &[settings, words] : {
             std::pair("extra-controls=c,horizontal_flip=1", "horizontal_flip=1"),
             {"brightness=10", "brightness=10"},
#ifdef CAMERA3_PHOTOGRAPHY
             {"flash-mode=on", "flash-mode"},
             {"scene-mode=night", "scene-mode"},
             {"min-exposure-time=5000", "min-exposure-time"},
#endif
             {"src::crop=<10,10>", "four numbers"},
             {"src::interval=3", "no effect on a video pad"},
             {"loop=true", "loop has no effect"},
             {"control-delay=7", "control-delay has no effect"},
             {"io-mode=userptr", "io-mode has no effect"},
             {"video-direction=custom", "custom"},
             {"controls=c,control.afMode=macro", "takes only off, auto, continuous_video"},
             {"awb-enable=true colour-temperature=3000", "(colour-temperature) has no effect"},
             {"exposure-time=5000 exposure-value=1", "(exposure-value) has no effect"},
             {"controls=c,scaler.rotateAndCrop=180", "video-direction turns"},
             {"analogue-gain=32", "analogue-gain is 32 times, but this camera takes 1 to 16 times"},
             {"exposure-time=50", "takes 100 to 1000000 µs"},
             {"controls=c,control.aeMode=off,sensor.exposureTime=10",
              "10 ns, but this camera takes 100000 to"},
             {"exposure-value=-9", "-4 to 4 stops"},
             {"zoom=40", "1 to 16 times"},
             {"controls=\"c,control.aeTargetFpsRange=<500,500>\"", "runs at 30/1 fps"},
             {"controls=\"c,scaler.cropRegion=<9000,9000,900,900>\"",
              "mostly outside the sensor's 3840x2160"},
             {"snapshot=true", "num-buffers has no effect"},
         }) {
        const std::string warnings = warningsOf(settings);
        CHECK_CONTAINS(warnings, words);
        fail_unless(std::ranges::count(warnings, '\n') == 1, "%s gave: %s", settings, warnings.c_str());
    }
    CHECK_TEXT(warningsOf("do-timestamp=true io-mode=mmap analogue-gain=31 exposure-time=51 zoom=20"), "");
}

CAMERA3_TEST(aWarningFromOpeningTheCameraReachesTheBus)
{
    writeFile(scratchPath("cut.raw"), std::string(100, 'x'));
    Pipeline pipeline("camera3src device=" + scratchPath("cut.raw") +
                      " sensor-caps=video/x-raw,format=GRAY8,width=8,height=8 ! fakesink");
    pipeline.run();
    CHECK_CONTAINS(pipeline.warnings(), "is not a whole number of");
}

CAMERA3_TEST(durationsMayHaveAUnit)
{
    const auto lineWith = [](const std::string &time) {
        return kTwoFrames + "controls=\"c,control.aeMode=off,sensor.exposureTime=" + time + "\" ! " + kSmall;
    };
    for (const auto &[text, time] : {std::pair("10ms", 10'000'000),
                                     {"1/60s", 16'666'667},
                                     {"0.02s", 20'000'000},
                                     {"250us", 250'000},
                                     {"5e6ns", 5'000'000},
                                     {"\\\"1.5 MS\\\"", 1'500'000}})
        CHECK_EQ(firstShotOf(lineWith(text)).integer(kExposureTime), time);
    for (const char *text : {"10m", "1/0s", "-3ms", "ms", "1/60"})
        CHECK_CONTAINS(Pipeline(lineWith(text) + " ! fakesink").runToError().text,
                       "a time such as 5ms or 1/60s");
}

CAMERA3_TEST(aCapsRefusalNamesTheField)
{
    for (const auto &[fields, words] :
         {std::pair("pixel-aspect-ratio=16/15", "pixel-aspect-ratio=16/15 (pixels are square"),
          {"interlace-mode=interleaved", "interlace-mode=interleaved"},
          {"width=640,framerate=1000/1", "framerate=1000/1"},
          {"width=9000,height=480", "width=9000 (no mode serves that size; videoscale can enlarge). "},
          {"height=9000,framerate=999/1",
           "height=9000 (no mode serves that size; videoscale can enlarge) and framerate=999/1"},
          {"format=GRAY16_LE", "format=GRAY16_LE"}})
        CHECK_CONTAINS(Pipeline(kTwoFrames + "! video/x-raw," + fields + " ! fakesink").runToError().text,
                       "What fails is "s + words);
}

CAMERA3_TEST(theFormatsOfV4l2srcComeOnlyWhenAskedAndAreOpaque)
{
    // The fourth byte of BGRx means nothing, and is 0 here.
    std::string pixels;
    for (int i = 0; i < 16 * 8; i++)
        pixels += "\x20\x80\xc0\0"s;
    writeFile(scratchPath("bgrx"), pixels);
    const std::string source =
        "camera3src is-live=false device=" + scratchPath("bgrx") + " sensor-caps=video/x-raw,";
    const auto shotIn = [&](const std::string &format) {
        return firstShotOf(source + "format=BGRx,width=16,height=8 ! video/x-raw,format=" + format);
    };
    CHECK(shotIn("BGRA").bytes().starts_with("\x20\x80\xc0\xff"));
    CHECK(shotIn("RGBA").bytes().starts_with("\xc0\x80\x20\xff"));
    for (const std::string format : {"UYVY", "NV21"}) {
        CHECK(psnr(shotIn(format).rgb(), shotIn("RGB").rgb()) > 33);
        const std::string camera = concat(source, "format=", format, ",width=16,height=8");
        CHECK(firstShotOf(camera).format().format == PixelFormat::NV12);
        CHECK(pixels.starts_with(firstShotOf(concat(camera, " ! video/x-raw,format=", format)).bytes()));
    }
}

CAMERA3_TEST(aUriNamesTheDevice)
{
    const Ref<GstElement> element(GST_ELEMENT(gst_object_ref_sink(
        gst_element_make_from_uri(GST_URI_SRC, "camera3:///a%20b/100%25", nullptr, nullptr))));
    const auto text = [&](const char *property) {
        gchar *value = nullptr;
        g_object_get(element.get(), property, &value, nullptr);
        return takeString(value);
    };
    GstURIHandler *handler = GST_URI_HANDLER(element.get());
    CHECK_TEXT(text("device"), "/a b/100%");
    CHECK_TEXT(takeString(gst_uri_handler_get_uri(handler)), "camera3:///a%20b/100%25");
    CHECK(!gst_uri_handler_set_uri(handler, "camera3://100%", nullptr));
    CHECK(gst_uri_handler_set_uri(handler, "camera3://virtual", nullptr));
    CHECK_TEXT(text("device-name"), "");
    gst_element_set_state(element.get(), GST_STATE_READY);
    CHECK_TEXT(text("device-name"), "Virtual camera");
    gst_element_set_state(element.get(), GST_STATE_NULL);
}

} // namespace
} // namespace camera3::test
