#include "hal/sensor/virtual/chart.h"
#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

const std::string kBayerCamera =
    "camera3src name=c device=virtual is-live=false num-buffers=3 exposure-time=10000 ";
const std::string kBayer = "video/x-bayer,format=grbg12le,width=640,height=360";

std::vector<Shot> shotsOf(const std::string &description)
{
    Pipeline pipeline(description + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.run();
    return tap.shots();
}

std::array<int, 3> patchColor(const Shot &shot, int index)
{
    const Rect patch = chartPatch(index, shot.format().size);
    const size_t at =
        (size_t(patch.y + patch.height / 2) * shot.format().size.width + patch.x + patch.width / 2) * 3;
    const std::vector<uint8_t> rgb = shot.rgb();
    return {rgb[at], rgb[at + 1], rgb[at + 2]};
}

CAMERA3_TEST(bayerIsDevelopedAsTheCameraWouldHave)
{
    Pipeline pipeline(
        kBayerCamera + "c.src ! " + kBayer +
        " ! camera3reprocess ! fakesink name=a c.src_0 ! video/x-raw,width=640,height=360 ! fakesink name=b");
    const Tap &developed = pipeline.tap("a");
    const Tap &direct = pipeline.tap("b");
    pipeline.run();
    CHECK_EQ(developed.count(), 3);
    const Shot ours = developed.shots()[2];
    const Shot theirs = direct.shots().at(2);
    CHECK_TEXT(ours.format().toString(), "NV12 640x360 at 30/1 fps");
    CHECK(ours.pts() == theirs.pts() && ours.integer(kSensorTime) == theirs.integer(kSensorTime) &&
          ours.integer("frame-number") == 2);
    for (const int patch : {6, 12, 13, 14, 20}) {
        for (int channel = 0; channel < 3; channel++)
            CHECK_NEAR(patchColor(ours, patch)[channel], patchColor(theirs, patch)[channel], 3);
    }
}

CAMERA3_TEST(aRecordedRawBurstIsDevelopedAgainWithOtherSettings)
{
    const std::string folder = scratchPath("raw");
    Pipeline(kBayerCamera + "! " + kBayer + " ! camera3sink location=" + folder).run();
    const std::string replay =
        "camera3src is-live=false device=" + folder + " ! video/x-bayer ! camera3reprocess ";
    const Shot asTaken = shotsOf(replay + "! image/jpeg").at(2);
    const Shot redder =
        shotsOf(replay + "controls=\"c,colorCorrection.gains=<3.0,1.0,1.0,1.0>\" ! image/jpeg,width=320")
            .at(2);

    constexpr int kGreyPatch = 21;
    CHECK_NEAR(patchColor(asTaken, kGreyPatch)[0], patchColor(asTaken, kGreyPatch)[2], 8);
    CHECK(patchColor(redder, kGreyPatch)[0] > patchColor(redder, kGreyPatch)[2] + 40);
    CHECK(redder.format().size == (Size{320, 180}));
    CHECK_TEXT(redder.text("android.colorCorrection.gains"),
               "< (double)3, (double)1, (double)1, (double)1 >");
    writeFile(scratchPath("again.jpg"), redder.bytes());
    CHECK_TEXT(runCommand("exiftool -n -T -ExposureTime " + scratchPath("again.jpg")), "0.01\n");
}

CAMERA3_TEST(planarRgbIsMadeRecordedReplayedAndReprocessed)
{
    // GStreamer pads rows of this width.
    const std::string camera =
        "camera3src device=virtual is-live=false num-buffers=1 ! video/x-raw,width=322,height=242,format=";
    const std::vector<uint8_t> expected = shotsOf(camera + "RGB").at(0).rgb();
    for (const std::string format : {"RGBP", "BGRP"}) {
        const std::string folder = scratchPath(format);
        Pipeline(concat(camera, format, " ! camera3sink location=", folder)).run();
        const std::string replay = "camera3src is-live=false device=" + folder;
        const std::string planar = " ! video/x-raw,format=" + format;
        for (const std::string &description :
             {camera + format, replay + planar, replay + " ! video/x-raw,format=BGRx",
              concat(camera, "RGB ! camera3reprocess", planar), concat(camera, format, " ! camera3reprocess"),
              concat(camera, format, " ! camera3reprocess ! video/x-raw,format=BGR")})
            fail_unless(shotsOf(description).at(0).rgb() == expected, "%s", description.c_str());
        CHECK(shotsOf(replay).at(0).format().format == PixelFormat::NV12);
    }
}

CAMERA3_TEST(framesWithoutOurMetaPassToo)
{
    const std::string source =
        "videotestsrc num-buffers=2 pattern=smpte75 ! video/x-raw,format=I420,width=322,height=242";
    const Shot original = shotsOf(source).at(1);
    const Shot passed = shotsOf(source + " ! camera3reprocess").at(1);
    CHECK(passed.rgb() == original.rgb());
    CHECK(!passed.has(kSensorTime));
    CHECK(psnr(shotsOf(source + " ! camera3reprocess controls=c,jpeg.quality=100 ! image/jpeg").at(1).rgb(),
               original.rgb()) > 28);
}

CAMERA3_TEST(theInputIsLetGoBeforeTheOutputIsPushed)
{
    Pipeline pipeline(kBayerCamera + "! " + kBayer + " ! camera3reprocess name=r ! fakesink name=a");
    std::atomic<int> held = 0;
    pipeline.tap("r").onBuffer = [&](GstBuffer *buffer) {
        held++;
        gst_mini_object_weak_ref(
            GST_MINI_OBJECT(buffer),
            [](gpointer count, GstMiniObject *) { (*static_cast<std::atomic<int> *>(count))--; }, &held);
    };
    Tap &output = pipeline.tap("a");
    output.onBuffer = [&](GstBuffer *) { CHECK_EQ(held, 0); };
    pipeline.run();
    CHECK_EQ(output.count(), 3);
}

CAMERA3_TEST(theMetaTellsOfNoSettingThatWasNotApplied)
{
    const Shot shot =
        shotsOf(kBayerCamera +
                "! video/x-raw,width=64 ! camera3reprocess controls=c,tonemap.gamma=1,jpeg.quality=5")
            .at(0);
    CHECK(!shot.has("android.tonemap.gamma") && !shot.has("android.jpeg.quality"));
}

CAMERA3_TEST(settingsThatCannotActAreNamed)
{
    Pipeline pipeline(kBayerCamera + "! " + kBayer +
                      " ! camera3reprocess controls=c,sensor.exposureTime=5 ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.run();
    CHECK_CONTAINS(pipeline.warnings(), "android.sensor.exposureTime cannot change");
    CHECK_EQ(tap.shots().at(0).integer(kExposureTime), 10'000'000);
    CHECK_CONTAINS(
        Pipeline(kBayerCamera + "! " + kBayer + " ! camera3reprocess controls=c,jpeg.qality=5 ! fakesink")
            .runToError()
            .text,
        "android.jpeg.quality");
}

} // namespace
} // namespace camera3::test
