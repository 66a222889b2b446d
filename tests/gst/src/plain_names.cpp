// The names of plain properties in the settings of captures, bursts and `controls`.
#include "gst/camera3src/settings/plain_properties.h"
#include "tests/gst/src/photos.h"

namespace camera3::test {
namespace {

constexpr char kCropRegion[] = "android.scaler.cropRegion";

std::string settingsShownBy(const Shot &shot)
{
    const Ref<GstStructure> meta(gst_structure_copy(shot.meta()));
    gst_structure_remove_fields(meta.get(), kSensorTime, "request", "request-id", nullptr);
    return takeString(gst_structure_to_string(meta.get()));
}

CAMERA3_TEST(aPlainNameDoesInAStructureWhatItsPropertyDoes)
{
    const auto firstWith = [](const std::string &settings) {
        return firstShotOf("camera3src device=virtual is-live=false num-buffers=1 " + settings + " ! " +
                           kSmall);
    };
    const Shot usual = firstWith("");
    for (const auto &[property, field] : {
             std::pair("exposure-value=-2", "exposure-value=-2"),
             {"exposure-value=-0.5", "exposure_value=-1/2"},
             {"exposure-time=5000", "exposure-time=4999.6"},
             {"analogue-gain=2", "analogue-gain=2"},
             {"ae-enable=true exposure-time=5000 exposure-value=1",
              "ae-enable=1,exposure-time=5000,exposure-value=1"},
             {"colour-temperature=3000", "colour-temperature=(uint)3000"},
             {"awb-enable=false colour-temperature=9000", "awb-enable=off,colour-temperature=9e3"},
             {"zoom=2", "zoom=2"},
             {"af-mode=manual lens-position=9", "af-mode=Manual,lens-position=9"},
         }) {
        const Shot wanted = firstWith(property);
        CHECK(wanted.bytes() != usual.bytes());
        for (const char *structure : {"controls=c,", "burst=b,"}) {
            const Shot shot = firstWith(concat(structure, field));
            CHECK_TEXT(settingsShownBy(shot), settingsShownBy(wanted));
            CHECK(shot.bytes() == wanted.bytes());
        }
    }
}

CAMERA3_TEST(aCaptureTakesEveryPlainPropertyInItsOwnType)
{
    PhotoCamera camera;
    camera.play();
    for (const Property<PlainControls> &property : plainProperties()) {
        Value value(property.spec->value_type);
        g_object_get_property(G_OBJECT(camera.pipeline.element("c")), property.spec->name, value.get());
        const Ref<GstStructure> settings(gst_structure_new_empty("still"));
        value.moveInto(settings.get(), property.spec->name);
        guint64 id = 0;
        g_signal_emit_by_name(camera.pipeline.element("c"), "capture", settings.get(), &id);
        fail_unless(id != 0, "%s", camera.pipeline.warnings().c_str());
    }
}

CAMERA3_TEST(anExposureTimeSwitchesAutomaticExposureOffForItsCaptureOnly)
{
    PhotoCamera camera("ae-enable=true");
    camera.play();
    const Shot usual = camera.take();
    const Shot dark = camera.take("dark,exposure-time=2500");
    CHECK_EQ(dark.integer(kExposureTime), 2'500'000);
    CHECK_EQ(dark.integer("android.control.aeMode"), 0);
    CHECK_NEAR(dark.brightness(), camera.take("under,exposure-value=-2").brightness(), 2);
    CHECK(dark.brightness() < usual.brightness() - 40);
    CHECK_EQ(camera.laterFrame().integer("android.control.aeMode"), 1);
    CHECK_NEAR(camera.take().brightness(), usual.brightness(), 2);
    CHECK_TEXT(camera.pipeline.warnings(), "");
}

CAMERA3_TEST(aCaptureCanCapOrFixTheExposureTimeAndGainMakesUpTheRest)
{
    for (const char *mode : {"video/x-raw", "video/x-bayer"}) {
        PhotoCamera camera(concat("max-exposure-time=5000 sensor-caps=", mode, ",width=320,height=180"));
        camera.play();
        const Shot usual = camera.take();
        CHECK_EQ(usual.integer(kExposureTime), 5'000'000);
        for (const auto &[settings, time] : {std::pair("s,max-exposure-time=2000", 2'000'000),
                                             {"s,ae-enable=true,exposure-time=7000", 7'000'000}}) {
            const Shot shot = camera.take(settings);
            CHECK_EQ(shot.integer(kExposureTime), time);
            CHECK_EQ(shot.integer("android.control.aeMode"), 1);
            CHECK_NEAR(shot.brightness(), usual.brightness(), 6);
        }
        const Shot uncapped = camera.take("s,max-exposure-time=0");
        CHECK(uncapped.integer(kExposureTime) > 5'000'000);
        CHECK_NEAR(uncapped.brightness(), usual.brightness(), 6);
        CHECK_EQ(camera.laterFrame().integer(kExposureTime), 5'000'000);
        CHECK_TEXT(camera.pipeline.warnings(), "");
    }
}

CAMERA3_TEST(aPlainNameWinsOverItsTagInEitherOrder)
{
    PhotoCamera camera;
    camera.play();
    for (const char *settings :
         {"s,sensor.exposureTime=1ms,exposure-time=3000", "s,exposure-time=3000,sensor.exposureTime=1ms"})
        CHECK_EQ(camera.take(settings).integer(kExposureTime), 3'000'000);
}

CAMERA3_TEST(aCapturesZoomReplacesThatOfTheVideo)
{
    PhotoCamera camera("zoom=4 controls=\"c,scaler.cropRegion=<0,0,1920,1080>\"");
    camera.play();
    CHECK_TEXT(camera.take().text(kCropRegion), "< (int)720, (int)405, (int)480, (int)270 >");
    CHECK_TEXT(camera.take("s,zoom=2").text(kCropRegion), "< (int)480, (int)270, (int)960, (int)540 >");
    CHECK_TEXT(camera.take("s,zoom=1").text(kCropRegion), "< (int)0, (int)0, (int)1920, (int)1080 >");
    CHECK_TEXT(camera.take("s,zoom=2,scaler.cropRegion=<1920,0,1920,1080>").text(kCropRegion),
               "< (int)2400, (int)270, (int)960, (int)540 >");
    camera.take("s,zoom=40");
    CHECK_CONTAINS(camera.pipeline.warnings(), "1 to 16 times");
}

CAMERA3_TEST(aBadPlainNameOrValueIsRefusedWithItsCause)
{
    PhotoCamera camera;
    camera.play();
    for (const auto &[field, words] : {
             std::pair("exposure-val=1", "Did you mean exposure-value?"),
             {"analog-gain=2", "Did you mean analogue-gain?"},
             {"exposureTime=2", "Did you mean android.sensor.exposureTime?"},
             {"ev=2", "or one of these: ae-enable, exposure-time"},
             {"exposure-value=dark", "exposure-value cannot be dark: it takes a number from -16 to 16"},
             {"exposure-value=17", "from -16 to 16"},
             {"exposure-value=true", "from -16 to 16"},
             {"exposure-time=-1", "microseconds"},
             {"exposure-time=1/60", "microseconds"},
             {"zoom=<2,2>", "zoom cannot be"},
             {"ae-enable=2", "true or false"},
             {"af-mode=macro", "one of manual, auto, continuous"},
             {"af-windows=<1,2,3>", "<<x,y,width,height>>"},
             {"af-windows=7", "<<x,y,width,height>"},
             {"brightness=3", "Set the property of that name"},
         }) {
        for (const bool isBurst : {false, true}) {
            const size_t before = camera.pipeline.warnings().size();
            const std::string settings = concat("s,", field);
            CHECK_EQ(isBurst ? captureBurst(camera.pipeline, settings) : capture(camera.pipeline, settings),
                     0);
            CHECK_CONTAINS(camera.pipeline.warnings().substr(before), words);
        }
    }
    CHECK_CONTAINS(Pipeline("camera3src device=virtual burst=a,zom=2 ! fakesink").runToError().text, "zom");
}

} // namespace
} // namespace camera3::test
