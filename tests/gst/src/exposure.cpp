// The exposure cap, a fixed time or gain, metering regions and brackets, in the virtual camera's pixels.
#include "hal/base/text.h"
#include "hal/sensor/virtual/chart.h"
#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

constexpr char kSensitivity[] = "android.sensor.sensitivity";
constexpr char kAeState[] = "android.control.aeState";
constexpr int kSearching = 1;
constexpr int kConverged = 2;
constexpr int kLocked = 3;
constexpr int kWhitePatch = 18;
constexpr int kGreyPatch = 21;
constexpr int kDarkPatch = 22;
constexpr int kBlackPatch = 23;
constexpr Size kArray{3840, 2160};

const std::string kBayer = "sensor-caps=video/x-bayer,format=rggb12le,width=320,height=180 ";
const std::string kModes[] = {"", kBayer};
const std::string kBracket =
    "under,control.aeExposureCompensation=-12;even;over,control.aeExposureCompensation=12";

// Red, green or blue in the middle of a patch of the chart, from 0 to 255.
double patchValue(const Shot &shot, int patch, int channel = 1)
{
    const Size size = shot.format().size;
    const Rect area = chartPatch(patch, size);
    return shot
        .rgb()[3 * size_t((area.y + area.height / 2) * size.width + area.x + area.width / 2) + channel];
}

// By how many stops a patch is brighter than its stated colour.
double stopsIn(const Shot &shot, int patch = kDarkPatch)
{
    const auto linear = [](double value) { return std::pow((value / 255 + 0.055) / 1.055, 2.4); };
    // Luma is free of the errors that JPEG makes in the colours of so small a patch.
    const double luma = 0.299 * patchValue(shot, patch, 0) + 0.587 * patchValue(shot, patch) +
                        0.114 * patchValue(shot, patch, 2);
    return std::log2(linear(luma) / linear(kChartColors[size_t(patch)].green));
}

// The same, as the result would have it under this light.
double stopsInResult(const Shot &shot, double light)
{
    constexpr char kBoost[] = "android.control.postRawSensitivityBoost";
    return std::log2(light * double(shot.integer(kExposureTime)) / kSceneExposureTime *
                     double(shot.integer(kSensitivity)) / 100 *
                     double(shot.has(kBoost) ? shot.integer(kBoost) : 100) / 100);
}

std::string boxOf(int patch, int weight = 1)
{
    const Rect area = chartPatch(patch, kArray);
    constexpr int kMargin = 40;
    return strprintf("%d,%d,%d,%d,%d", area.x + kMargin, area.y + kMargin, area.x + area.width - kMargin,
                     area.y + area.height - kMargin, weight);
}

std::string arrayIn(const Shot &shot, const char *field)
{
    const GValue *array = gst_structure_get_value(shot.meta(), field);
    std::string text;
    for (guint i = 0; array && i < gst_value_array_get_size(array); i++)
        text += (i ? "," : "") + std::to_string(g_value_get_int(gst_value_array_get_value(array, i)));
    return text;
}

struct LiveCamera {
    explicit LiveCamera(const std::string &properties, const std::string &branch = "")
        : pipeline(concat("camera3src name=c device=virtual ", properties,
                          " c.src ! video/x-raw,format=RGB,width=320,height=180 ! fakesink name=a ", branch)),
          tap(pipeline.tap("a"))
    {
        pipeline.play();
    }

    std::vector<Shot> next(size_t count) const
    {
        const size_t first = tap.count();
        WAIT_UNTIL(tap.count() >= first + count);
        const std::vector<Shot> all = tap.shots();
        return {all.begin() + ptrdiff_t(first), all.begin() + ptrdiff_t(first + count)};
    }
    Shot settled() const { return next(25).back(); }
    void control(const std::string &fields) const { pipeline.set("c", "controls", "c," + fields); }

    // The frames from the first that has this light.
    std::vector<Shot> lightBy(double light, const std::string &more = "") const
    {
        control(strprintf("gstcamera3.scene.light=%g", light) + more);
        std::vector<Shot> shots = next(36);
        std::erase_if(shots, [&](const Shot &shot) {
            double shown = 0;
            gst_structure_get_double(shot.meta(), "gstcamera3.scene.light", &shown);
            return std::abs(shown / light - 1) > 1e-3;
        });
        CHECK(shots.size() > 25);
        return shots;
    }

    Pipeline pipeline;
    const Tap &tap;
};

void checkFollowsLight(const std::string &properties, const std::function<void(const Shot &)> &checkEach)
{
    for (const std::string &mode : kModes) {
        const LiveCamera camera(mode + properties);
        camera.settled();
        for (const double light : {0.25, 1.0, 4.0, 1.0}) {
            const std::vector<Shot> shots = camera.lightBy(light);
            CHECK_EQ(shots[0].integer(kAeState), kSearching);
            for (size_t i = 0; i < shots.size(); i++) {
                checkEach(shots[i]);
                CHECK_EQ(shots[i].integer("android.control.aeMode"), 1);
                CHECK_NEAR(stopsIn(shots[i]), stopsInResult(shots[i], light), 0.15);
                if (i < 15)
                    continue;
                CHECK_NEAR(stopsIn(shots[i]), 0, 0.2);
                CHECK_NEAR(stopsInResult(shots[i], light), stopsInResult(shots.back(), light), 0.001);
                CHECK_EQ(shots[i].integer(kAeState), kConverged);
            }
        }
        CHECK_TEXT(camera.pipeline.warnings(), "");
    }
}

CAMERA3_TEST(gainMakesUpForACappedExposure)
{
    checkFollowsLight("max-exposure-time=4000", [](const Shot &shot) {
        CHECK(shot.integer(kExposureTime) <= 4'000'000);
        // Time comes before gain.
        CHECK(shot.integer(kExposureTime) == 4'000'000 || shot.integer(kSensitivity) == 100);
    });
}

CAMERA3_TEST(aFixedTimeLeavesTheGainAutomatic)
{
    checkFollowsLight("exposure-time=2500 ae-enable=true",
                      [](const Shot &shot) { CHECK_EQ(shot.integer(kExposureTime), 2'500'000); });
}

CAMERA3_TEST(aFixedGainLeavesTheTimeAutomatic)
{
    checkFollowsLight("ae-enable=true analogue-gain=2",
                      [](const Shot &shot) { CHECK_EQ(shot.integer(kSensitivity), 200); });
}

CAMERA3_TEST(theCamerasOwnExposureReturnsWhenTheCapIsWithdrawn)
{
    const LiveCamera camera("");
    CHECK_EQ(camera.settled().integer(kExposureTime), kSceneExposureTime);
    camera.pipeline.set("c", "max-exposure-time", "2000");
    // Our loop takes over from what the camera had, so no frame is dark.
    for (const Shot &shot : camera.next(25))
        CHECK_NEAR(stopsIn(shot), 0, 0.2);
    CHECK_EQ(camera.settled().integer(kExposureTime), 2'000'000);
    camera.pipeline.set("c", "max-exposure-time", "0");
    // Only the camera's own is right on the first frame of a new light.
    CHECK_EQ(camera.lightBy(2)[0].integer(kExposureTime), kSceneExposureTime / 2);
}

CAMERA3_TEST(locksCompensationAndAntiBandingHoldUnderACap)
{
    for (const std::string &mode : kModes) {
        const LiveCamera camera(mode + "max-exposure-time=25000");
        CHECK_EQ(camera.lightBy(0.55, ",control.aeAntibandingMode=50hz").back().integer(kExposureTime),
                 10'000'000);
        camera.lightBy(1);
        camera.pipeline.set("c", "exposure-value", "-1");
        CHECK_NEAR(stopsIn(camera.settled()), -1, 0.2);
        const std::vector<Shot> locked = camera.lightBy(4, ",control.aeLock=on");
        CHECK_EQ(locked.back().integer(kAeState), kLocked);
        CHECK_EQ(locked.back().integer(kExposureTime), locked[0].integer(kExposureTime));
        CHECK_NEAR(stopsIn(locked.back()), 1, 0.2);
        CHECK_NEAR(stopsIn(camera.lightBy(4).back()), -1, 0.2);
    }
}

CAMERA3_TEST(ourLoopKeepsTheFrameRateInTheDark)
{
    const LiveCamera camera("max-exposure-time=500000 "
                            "controls=\"c,gstcamera3.scene.light=0.05,control.aeRegions=<0,0,3840,2160,1>\"");
    camera.settled();
    const std::vector<Shot> shots = camera.next(31);
    CHECK_NEAR(double(shots.back().pts() - shots[0].pts()), GST_SECOND, GST_MSECOND);
    CHECK_NEAR(stopsIn(shots.back()), 0, 0.2);
}

CAMERA3_TEST(exposureIsMeteredOnWeightedBoxes)
{
    constexpr double kMiddleGrey = 118;
    for (const std::string &mode : kModes) {
        const LiveCamera camera(mode);
        for (const int patch : {kBlackPatch, kWhitePatch}) {
            camera.control("control.aeRegions=<" + boxOf(patch) + ">");
            const Shot shot = camera.settled();
            CHECK_NEAR(patchValue(shot, patch), kMiddleGrey, 6);
            CHECK_TEXT(arrayIn(shot, "android.control.aeRegions"), boxOf(patch));
        }
        // The patches reflect 0.90 and 0.034, which is 0.12 with these weights.
        camera.control(
            concat("control.aeRegions=<", boxOf(kWhitePatch, 100), ",", boxOf(kBlackPatch, 900), ">"));
        camera.pipeline.set("c", "exposure-value", "-1");
        CHECK_NEAR(stopsIn(camera.settled()), std::log2(0.09 / 0.12), 0.2);
        camera.pipeline.set("c", "exposure-value", "0");
        camera.control("control.aeRegions=<" + boxOf(kWhitePatch, 0) + ">");
        const Shot whole = camera.settled();
        CHECK_NEAR(stopsIn(whole), 0, 0.2);
        CHECK_TEXT(arrayIn(whole, "android.control.aeRegions"), "0,0,0,0,0");
        CHECK_TEXT(camera.pipeline.warnings(), "");
    }
}

CAMERA3_TEST(aBoxIsCutToTheCropRegion)
{
    const LiveCamera camera("zoom=2 controls=\"c,control.aeRegions=<0,0,1300,900,5>\"");
    CHECK_TEXT(arrayIn(camera.settled(), "android.control.aeRegions"), "960,540,1300,900,5");
}

CAMERA3_TEST(aBoxMayMoveOnEveryFrame)
{
    const LiveCamera camera("");
    const Rect patch = chartPatch(kBlackPatch, kArray);
    for (int frame = 0; frame < 30; frame++) {
        const int left = patch.x + 40 + 2 * frame;
        camera.control(
            strprintf("control.aeRegions=<%d,%d,%d,%d,1>", left, patch.y + 40, left + 60, patch.y + 160));
        stepFrames(1);
    }
    CHECK_NEAR(patchValue(camera.tap.shots().back(), kBlackPatch), 118, 6);
    CHECK_EQ(stat(camera.pipeline, "lost"), 0);
}

CAMERA3_TEST(whiteBalanceIsMeteredOnABox)
{
    // The patch of light skin is reddish, much as grey is under a warm lamp.
    constexpr int kSkinPatch = 1;
    const auto warmth = [](const Shot &shot, int patch) {
        return patchValue(shot, patch, 0) / patchValue(shot, patch, 2);
    };
    for (const std::string &mode : kModes) {
        const LiveCamera camera(mode + "controls=\"c,control.awbRegions=<" + boxOf(kSkinPatch) + ">\"");
        Shot shot = camera.settled();
        CHECK_NEAR(warmth(shot, kSkinPatch), 1, 0.15);
        CHECK(warmth(shot, kGreyPatch) < 0.8);
        CHECK_TEXT(arrayIn(shot, "android.control.awbRegions"), boxOf(kSkinPatch));
        camera.control("gstcamera3.scene.temperature=3200,control.awbRegions=<" + boxOf(kGreyPatch) + ">");
        camera.settled();
        shot = camera.settled();
        CHECK_NEAR(warmth(shot, kGreyPatch), 1, 0.06);
        CHECK_EQ(shot.integer("android.control.awbMode"), 1);
        CHECK_EQ(shot.integer("android.control.awbState"), kConverged);
    }
}

CAMERA3_TEST(boxesThatMeanNothingAreRefused)
{
    for (const auto &[box, words] : {std::pair("100,100,50,50", "has 4 values"),
                                     {"900,900,200,200,1", "empty box, from 900,900 to 200,200"},
                                     {"0,0,9,9,1001", "weight of 1001"}}) {
        const std::string text = Pipeline(concat("camera3src device=virtual controls=\"c,control.aeRegions=<",
                                                 box, ">\" ! fakesink"))
                                     .runToError()
                                     .text;
        CHECK_CONTAINS(text, words);
        CHECK_CONTAINS(text, "<left,top,right,bottom,weight>");
    }
    const LiveCamera camera("controls=\"c,control.awbRegions=<5000,0,6000,100,1>\"");
    CHECK_CONTAINS(camera.pipeline.warnings(), "outside the sensor's 3840x2160");
    CHECK_EQ(capture(camera.pipeline, "c,control.awbRegions=<1,2,3>"), 0);
}

void checkBracket(const std::vector<Shot> &shots)
{
    const std::map<std::string, double> stops{{"under", -2}, {"even", 0}, {"over", 2}};
    CHECK(shots.size() >= 3);
    for (const Shot &shot : shots) {
        CHECK_NEAR(stopsIn(shot), stops.at(shot.label()), 0.25);
        CHECK_NEAR(stopsInResult(shot, 1), stopsIn(shot), 0.2);
    }
}

CAMERA3_TEST(eachFrameOfABracketShowsItsLabelFromTheFirstOn)
{
    for (const std::string &mode : {kBayer, std::string("max-exposure-time=8000 ")}) {
        for (const char *live : {"true", "false"}) {
            const std::vector<Shot> shots = shotsOf(
                concat("camera3src device=virtual num-buffers=30 src::max-queued=30 is-live=", live, " ",
                       mode, "burst=\"", kBracket, "\" ! video/x-raw,format=RGB,width=320,height=180"));
            checkBracket(shots);
            CHECK_NEAR(double(shots.at(29).pts() - shots[14].pts()), GST_SECOND / 2.0, GST_MSECOND);
        }
    }
}

CAMERA3_TEST(aBracketOfStillsLeavesTheVideoAsItWas)
{
    for (const std::string &mode : {kBayer, std::string("max-exposure-time=8000 ")}) {
        LiveCamera camera(mode + "exposure-value=-0.5 controls=default,jpeg.quality=100",
                          "c.still_0 ! image/jpeg,width=320,height=180 ! fakesink async=false name=s");
        const Tap &stills = camera.pipeline.tap("s");
        const Shot before = camera.settled();
        captureBurst(camera.pipeline,
                     "over,control.aeExposureCompensation=12;even,control.aeExposureCompensation=0;"
                     "under,control.aeExposureCompensation=-12");
        capture(camera.pipeline,
                "box,control.aeExposureCompensation=0,control.aeRegions=<" + boxOf(kBlackPatch) + ">");
        for (const Shot &shot : camera.next(40)) {
            if (shot.label() == "default")
                CHECK_NEAR(stopsInResult(shot, 1), stopsInResult(before, 1), 0.02);
        }
        std::vector<Shot> shots = stills.shots();
        CHECK_EQ(shots.size(), 4);
        CHECK_NEAR(patchValue(shots[3], kBlackPatch), 118, 8);
        shots.pop_back();
        checkBracket(shots);
    }
}

CAMERA3_TEST(aBurstMayChangeTheCapAndTheBox)
{
    for (const std::string &mode : kModes) {
        const std::vector<Shot> shots = shotsOf(
            concat("camera3src device=virtual num-buffers=12 src::max-queued=12 ", mode,
                   "burst=\"short,gstcamera3.control.maxExposureTime=1ms;free;box,control.aeRegions=<",
                   boxOf(kWhitePatch), ">\" ! video/x-raw,format=RGB,width=320,height=180"));
        for (const Shot &shot : shots) {
            CHECK_EQ(shot.integer(kExposureTime) <= 1'000'000, shot.label() == "short");
            CHECK_NEAR(stopsIn(shot, kGreyPatch), shot.label() == "box" ? std::log2(0.18 / 0.9) : 0, 0.25);
        }
    }
}

CAMERA3_TEST(eachWhiteBalancePresetOfABurstShowsItsLabel)
{
    const auto warmthIn = [](const Shot &shot) {
        return patchValue(shot, kGreyPatch, 0) / patchValue(shot, kGreyPatch, 2);
    };
    for (const std::string &mode : kModes) {
        const auto shotsWith = [&](const std::string &settings) {
            return shotsOf(concat("camera3src device=virtual num-buffers=9 src::max-queued=9 ", mode,
                                  settings, " ! video/x-raw,format=RGB,width=320,height=180"));
        };
        std::map<std::string, double> alone;
        std::string burst;
        for (const char *preset : {"incandescent", "auto", "shade"}) {
            const std::string frame = concat(preset, ",control.awbMode=", preset);
            alone[preset] = warmthIn(shotsWith("controls=" + frame).back());
            burst += frame + ";";
        }
        // Under daylight, a balance for a warm lamp is blue and one for the shade is yellow.
        CHECK(alone["incandescent"] < 0.85 * alone["auto"] && alone["shade"] > 1.03 * alone["auto"]);
        const std::vector<Shot> shots = shotsWith("burst=\"" + burst + "\"");
        CHECK_EQ(shots.size(), 9);
        for (const Shot &shot : shots)
            CHECK_NEAR(warmthIn(shot), alone.at(shot.label()), 0.025);
    }
}

CAMERA3_TEST(aMosaicWithoutControlsIsBracketedByItsDevelopment)
{
    const std::string source = "camera3src device=virtual is-live=false num-buffers=6 exposure-time=10000 ! "
                               "video/x-bayer,format=rggb,width=320,height=180 ! ";
    const std::string folder = scratchPath("recording");
    Pipeline(source + "camera3sink location=" + folder).run();
    for (const std::string &device : {folder, folder + "/frame-000000.dng loop=true"}) {
        const std::vector<Shot> shots = shotsOf(
            concat("camera3src is-live=false num-buffers=3 device=", device,
                   " burst=\"a,control.aeExposureCompensation=-6;b;c,control.aeExposureCompensation=6\" ! "
                   "video/x-raw,format=RGB"));
        for (size_t i = 0; i < 3; i++)
            CHECK_NEAR(stopsIn(shots.at(i)), 2 * (double(i) - 1), 0.3);
    }
}

} // namespace
} // namespace camera3::test
