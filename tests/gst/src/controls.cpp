// Settings: how they are typed, how they combine, and that they hit the right frame.
#include <gst/controller/controller.h>

#include "hal/base/thread.h"
#include "hal/sensor/virtual/chart.h"
#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

std::vector<Shot> shotsWith(const std::string &properties, int count = 1)
{
    Pipeline pipeline("camera3src device=virtual is-live=false num-buffers=" + std::to_string(count) + " " +
                      properties + " ! " + kSmall + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.run();
    return tap.shots();
}

std::string refusalOf(const std::string &properties)
{
    const BusError error = Pipeline("camera3src device=virtual " + properties + " ! fakesink").runToError();
    CHECK(error.domain == GST_RESOURCE_ERROR && error.code == GST_RESOURCE_ERROR_SETTINGS);
    return error.text;
}

double brightnessAt(int64_t exposure)
{
    return shotsWith("exposure-time=" + std::to_string(exposure / 1000))[0].brightness();
}

CAMERA3_TEST(alternatingExposuresMatchTheirLabelsFromTheFirstFrame)
{
    const double dark = brightnessAt(4'000'000);
    const double bright = brightnessAt(24'000'000);
    CHECK(bright > dark + 60);
    Pipeline pipeline(
        "camera3src device=virtual num-buffers=20 src::max-queued=20 controls=c,control.aeMode=off "
        "burst=\"short,sensor.exposureTime=4000000; long,android.sensor.exposureTime=24000000;\" ! " +
        kSmall + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.run();
    const std::vector<Shot> shots = tap.shots();
    CHECK_EQ(shots.size(), 20);
    for (size_t i = 0; i < shots.size(); i++) {
        CHECK_TEXT(shots[i].label(), i % 2 ? "long" : "short");
        CHECK_EQ(shots[i].integer(kExposureTime), i % 2 ? 24'000'000 : 4'000'000);
        CHECK_EQ(shots[i].integer("request-id"), shots[0].integer("request-id") + i % 2);
        CHECK_NEAR(shots[i].brightness(), i % 2 ? bright : dark, 5);
        if (i > 0)
            CHECK_NEAR(shots[i].pts() - shots[i - 1].pts(), GST_SECOND / 30.0, 1);
    }
}

CAMERA3_TEST(aBurstStartsWithoutAMissingFrame)
{
    Pipeline pipeline("camera3src name=c device=virtual num-buffers=4 ae-enable=false "
                      "burst=\"a,sensor.exposureTime=4000000;b,sensor.exposureTime=24000000\" ! " +
                      kSmall + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.run();
    CHECK_NEAR(tap.shots().at(3).pts() - tap.shots()[0].pts(), GST_SECOND / 10.0, 1);
    CHECK_EQ(stat(pipeline, "lost"), 0);
}

CAMERA3_TEST(valuesAreTakenAsPeopleTypeThem)
{
    for (const char *controls : {"control.aeMode=OFF,sensor.exposureTime=5000000",
                                 "android.control.aeMode=0,sensor.exposureTime=5e6",
                                 "control.aeMode=false,sensor.exposureTime=(guint64)5000000",
                                 "control.mode=Off,sensor.exposureTime=(string)5000000"})
        CHECK_EQ(shotsWith(std::string("controls=\"c,") + controls + "\"")[0].integer(kExposureTime),
                 5'000'000);

    const Shot shot = shotsWith(
        "controls=\"c,label=\\\"été/1\\\",control.aeAntibandingMode=50hz,scaler.cropRegion=<0,0,1920,1080>\"")
        [0];
    CHECK_TEXT(shot.label(), "été/1");
    CHECK_EQ(shot.integer("android.control.aeAntibandingMode"), 1);
    CHECK_TEXT(shot.text("android.scaler.cropRegion"), "< (int)0, (int)0, (int)1920, (int)1080 >");
}

CAMERA3_TEST(textInABurstStaysText)
{
    Pipeline pipeline("camera3src name=c device=virtual is-live=false num-buffers=4 ! " + kSmall +
                      " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.set(
        "c", "burst",
        R"-(a,label="a b"; b, label = 007; c,label=(string)"yes"; d,label="\"<[",jpeg.quality="50")-");
    pipeline.run();
    const char *labels[] = {"a b", "007", "yes", "\"<["};
    for (size_t i = 0; i < 4; i++)
        CHECK_TEXT(tap.shots().at(i).label(), labels[i]);
}

CAMERA3_TEST(badSettingsAreNamedWithWhatWouldDo)
{
    CHECK_CONTAINS(refusalOf("controls=c,sensor.exposureTme=1"), "Did you mean android.sensor.exposureTime?");
    CHECK_CONTAINS(refusalOf("controls=c,aemode=1"), "Did you mean android.control.aeMode?");
    CHECK_CONTAINS(refusalOf("controls=c,control.aeMode=maybe"), "one of OFF (0), ON (1)");
    CHECK_CONTAINS(refusalOf("controls=c,control.aeMode=99"), "one of OFF (0), ON (1)");
    CHECK_CONTAINS(refusalOf("controls=c,jpeg.quality=300"), "a whole number from 0 to 255");
    CHECK_CONTAINS(refusalOf("controls=c,sensor.exposureTime=0.5"), "a whole number");
    CHECK_CONTAINS(refusalOf("controls=\"c,scaler.cropRegion=<1,2>\""), "4 values");
    CHECK_CONTAINS(refusalOf("controls=c,sensor.exposureTime=3000000000"), "nanoseconds");
    CHECK_CONTAINS(refusalOf("controls=c,foo=1"), "camera3 tag names");
    CHECK_CONTAINS(refusalOf("controls=c,control.aeState=1"), "cannot be set");
    CHECK_CONTAINS(refusalOf("burst=\"a,jpeg.quality=1; sensor.exposureTime=1\""), "frame 2 of the burst");

    std::string tooLong;
    for (int i = 0; i < 257; i++)
        tooLong += "a;";
    CHECK_CONTAINS(refusalOf("burst=\"" + tooLong + "\""), "256 frames");
}

CAMERA3_TEST(whilePlayingBadSettingsWarnAndChangeNothing)
{
    Pipeline pipeline(
        "camera3src name=c device=virtual controls=c,control.aeMode=off,sensor.exposureTime=3000000 ! " +
        kSmall + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.setState(GST_STATE_PLAYING);
    pipeline.set("c", "controls", "c,sensor.nonsense=1");
    CHECK_CONTAINS(pipeline.warnings(), "sensor.nonsense");
    waitForMore(tap, 8);
    CHECK_EQ(tap.shots().back().integer(kExposureTime), 3'000'000);

    pipeline.set("c", "controls", "c,sensor.exposureTime=3000000,edge.strength=3");
    CHECK_CONTAINS(pipeline.warnings(), "Add control.aeMode=off");
    CHECK_CONTAINS(pipeline.warnings(), "has no android.edge.strength");
    pipeline.set("c", "controls", "c,lens.focusDistance=3,tonemap.gamma=1");
    CHECK_CONTAINS(pipeline.warnings(), "Add control.afMode=off");
    CHECK_CONTAINS(pipeline.warnings(),
                   "android.tonemap.gamma has no effect unless the sensor is in a Bayer mode");
}

CAMERA3_TEST(controlsMayChangeFromManyThreads)
{
    const double expected[] = {brightnessAt(2'000'000), brightnessAt(16'000'000)};
    Pipeline pipeline("camera3src name=c device=virtual exposure-time=2000 ! " + kSmall +
                      " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.setState(GST_STATE_PLAYING);
    {
        const auto fiddle = [&](const char *property, const char *one, const char *other) {
            for (int i = 0; tap.count() < 20; i++, sleepFor(7ms))
                pipeline.set("c", property, i % 2 ? one : other);
        };
        const Thread first("first", [&] { fiddle("exposure-time", "2000", "16000"); });
        const Thread second("second", [&] { fiddle("controls", "a,jpeg.quality=50", "b,jpeg.quality=60"); });
    }
    for (const Shot &shot : tap.shots())
        CHECK_NEAR(shot.brightness(), expected[shot.integer(kExposureTime) == 16'000'000], 5);
}

CAMERA3_TEST(plainPropertiesGoOverControlsAndUnderABurst)
{
    const std::vector<Shot> shots = shotsWith("controls=c,sensor.exposureTime=1000000 exposure-time=2000 "
                                              "analogue-gain=4 burst=\"a;b,sensor.exposureTime=3000000\"",
                                              2);
    CHECK_EQ(shots[0].integer(kExposureTime), 2'000'000);
    CHECK_EQ(shots[0].integer("android.sensor.sensitivity"), 400);
    CHECK_EQ(shots[1].integer(kExposureTime), 3'000'000);
    CHECK_NEAR(shots[0].brightness(), brightnessAt(8'000'000), 2);

    CHECK_EQ(shotsWith("ae-enable=true exposure-time=2000")[0].integer(kExposureTime), 2'000'000);
    CHECK_NEAR(shotsWith("exposure-value=-1")[0].brightness(), brightnessAt(kSceneExposureTime / 2), 2);
    CHECK_EQ(shotsWith("awb-enable=false")[0].integer("android.control.awbMode"), 0);
    CHECK_EQ(shotsWith("colour-temperature=3000")[0].integer("android.colorCorrection.colorTemperature"),
             3000);
    CHECK_TEXT(shotsWith("lens-position=5")[0].text("android.lens.focusDistance"), "5");
}

CAMERA3_TEST(zoomShowsTheCentre)
{
    const Shot shot = shotsWith("zoom=2 sensor-caps=video/x-raw,width=640,height=360")[0];
    CHECK_TEXT(shot.text("android.scaler.cropRegion"), "< (int)960, (int)540, (int)1920, (int)1080 >");
    const Rect red = chartPatch(14, {320, 180});
    const size_t pixel = size_t(red.y + red.height / 2 - 45) * 160 + red.x + red.width / 2 - 80;
    CHECK_NEAR(shot.rgb()[pixel * 3], kChartColors[14].red, 6);
    CHECK_NEAR(shot.rgb()[pixel * 3 + 1], kChartColors[14].green, 6);
}

CAMERA3_TEST(aControlSourceDrivesEachFrame)
{
    Pipeline pipeline("camera3src name=c device=virtual is-live=false num-buffers=10 ! " + kSmall +
                      ",framerate=10/1 ! fakesink name=a");
    const Ref<GstControlSource> ramp(gst_interpolation_control_source_new());
    g_object_set(ramp.get(), "mode", GST_INTERPOLATION_MODE_LINEAR, nullptr);
    gst_timed_value_control_source_set(GST_TIMED_VALUE_CONTROL_SOURCE(ramp.get()), 0, 1000);
    gst_timed_value_control_source_set(GST_TIMED_VALUE_CONTROL_SOURCE(ramp.get()), GST_SECOND, 11000);
    GstObject *camera = GST_OBJECT(pipeline.element("c"));
    gst_object_add_control_binding(
        camera, gst_direct_control_binding_new_absolute(camera, "exposure-time", ramp.get()));
    const Tap &tap = pipeline.tap("a");
    pipeline.run();
    const std::vector<Shot> shots = tap.shots();
    for (size_t i = 0; i < 10; i++)
        CHECK_NEAR(shots.at(i).integer(kExposureTime), 1e6 * (i + 1), 1000);
    CHECK(shots[9].brightness() > shots[0].brightness() + 50);
}

} // namespace
} // namespace camera3::test
