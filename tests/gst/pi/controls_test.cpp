// Labels, states, and libcamera's controls and metadata by their own names.
#include "hal/tools/info/report.h"
#include "tests/gst/pi/rig.h"

namespace camera3::test::pi {
namespace {

// Runs the burst, and checks each frame against the luma that its label stands for.
void checkBracket(const std::string &burst, int (*lumaIn)(const Shot &), int low, int high)
{
    Pipeline pipeline(kCamera + "burst=\"" + burst + "\"" + videoTo("a"));
    int highs = 0;
    for (const Shot &shot : takeShots(pipeline, 6)) {
        highs += shot.label() == "high";
        CHECK_NEAR(lumaIn(shot), shot.label() == "high" ? high : low, 2);
    }
    CHECK_EQ(highs, 3);
}

CAMERA3_TEST(aBracketOfExposureTimesIsLabelledAsItShows)
{
    checkBracket("low,control.aeMode=off,sensor.exposureTime=4000000;high,control.aeMode=off,sensor."
                 "exposureTime=16000000",
                 exposureLuma, lumaOf(4000), lumaOf(16000));
}

CAMERA3_TEST(aBracketOfExposureValuesIsLabelledAsItShows)
{
    checkBracket("low,control.aeExposureCompensation=-6;high,control.aeExposureCompensation=6", exposureLuma,
                 lumaOf(kMeteredExposure / 2.0), lumaOf(kMeteredExposure * 2));
}

CAMERA3_TEST(gainMakesUpForACappedOrFixedTime)
{
    for (const char *settings : {"max-exposure-time=4000", "exposure-time=4000 ae-enable=true"}) {
        Pipeline pipeline(kCamera + settings + videoTo("a"));
        const Shot shot = takeShots(pipeline, 30).back();
        CHECK_EQ(shot.integer(kExposureTime), 4'000'000);
        CHECK_EQ(shot.integer("android.control.aeState"), 2);
        CHECK(exposureLuma(shot) > lumaOf(kMeteredExposure));
        CHECK_NEAR(exposureLuma(shot), lumaOf(40.0 * double(shot.integer("android.sensor.sensitivity"))), 2);
    }
}

CAMERA3_TEST(aCapThatTheFrameKeepsAnywayIsLeftToTheCamera)
{
    Pipeline pipeline(kCamera + "max-exposure-time=40000" + videoTo("a"));
    CHECK_EQ(takeShots(pipeline, 15).back().integer(kExposureTime), kMeteredExposure * 1000);
}

CAMERA3_TEST(aBracketOfFocusDistancesIsLabelledAsItShows)
{
    for (const int far : {2, 15})
        checkBracket(
            "low,control.afMode=off,lens.focusDistance=0.5;high,control.afMode=off,lens.focusDistance=" +
                std::to_string(far),
            focusLuma, lumaAtFocus(0.5), lumaAtFocus(far));
}

CAMERA3_TEST(anAutofocusThatFailedIsNotCalledFocused)
{
    constexpr int kPassiveFocused = 2;
    constexpr int kNotFocusedLocked = 5;
    constexpr int kPassiveUnfocused = 6;
    Pipeline pipeline(kCamera + videoTo("a"));
    const auto state = [&] { return takeShots(pipeline, 12).back().integer("android.control.afState"); };
    CHECK_EQ(state(), kPassiveFocused);
    board.focusFails = true;
    CHECK_EQ(state(), kPassiveUnfocused);
    pipeline.set("c", "controls", "c,control.afTrigger=start");
    CHECK_EQ(state(), kNotFocusedLocked);
}

CAMERA3_TEST(extraControlsSetsEveryKindOfValue)
{
    // The stand-in echoes a request's controls, so the first result has them as libcamera got them.
    const std::pair<const char *, const char *> cases[] = {
        {"Brightness=0.25", "Brightness=0.25"},
        {"ae-flicker-period=10000", "AeFlickerPeriod=10000"},
        {"awb_enable=false", "AwbEnable=false"},
        {"AeMeteringMode=spot", "AeMeteringMode=MeteringSpot"},
        {"AeMeteringMode=MeteringMatrix", "AeMeteringMode=MeteringMatrix"},
        {"draft.NoiseReductionMode=high-quality", "NoiseReductionMode=NoiseReductionModeHighQuality"},
        {"NoiseReductionMode=1", "NoiseReductionMode=NoiseReductionModeFast"},
        {"FrameDurationLimits=<33333,50000>", "FrameDurationLimits=<33333,50000>"},
        {"AfWindows=<<0,0,64,32>,<100,200,30,40>>", "AfWindows=<<0,0,64,32>,<100,200,30,40>>"},
        {"AfWindows=<8,8,64,32>", "AfWindows=<<8,8,64,32>>"}};
    for (const auto &[typed, sent] : cases) {
        Pipeline pipeline(kCamera + "extra-controls=\"c," + typed + "\"" + videoTo("a"));
        CHECK_CONTAINS(takeShots(pipeline, 1)[0].text(kExtraMetadata), sent + std::string("\n"));
        CHECK_TEXT(pipeline.warnings(), "");
    }
}

CAMERA3_TEST(extraControlsShowInThePixelsAndWinOverOtherSettings)
{
    Pipeline pipeline(kCamera + "exposure-time=4000" + videoTo("a"));
    takeShots(pipeline, 1);
    pipeline.set("c", "extra-controls",
                 "c,Brightness=0.5,ExposureTime=16000,ColourGains=<1.25,3>,ScalerCrop=<0,0,2304,1296>");
    const Shot shot = takeShots(pipeline, 8).back();
    CHECK_EQ(exposureLuma(shot), lumaOf(16000, 0.5));
    checkShows(shot, {0, 0, 2304, 1296});
    CHECK_NEAR(numbersIn(shot, "android.scaler.cropRegion")[2], 2304, 2);
    CHECK_EQ(shot.integer(kExposureTime), 16'000'000);
    CHECK((numbersIn(shot, "android.colorCorrection.gains") == std::vector{1.25, 1.0, 1.0, 3.0}));
    CHECK_EQ(shot.integer("android.control.awbMode"), 0);
}

CAMERA3_TEST(eachWriteOfAfTriggerScansOnce)
{
    Pipeline pipeline(kCamera + "extra-controls=c,AfMode=auto" + videoTo("a"));
    takeShots(pipeline, 1);
    for (const int scans : {1, 2}) {
        pipeline.set("c", "extra-controls", "c,AfTrigger=start");
        takeShots(pipeline, 12);
        pipeline.set("c", "awb-enable", scans == 1 ? "false" : "true");
        takeShots(pipeline, 12);
        CHECK_EQ(board.focusScans, scans);
    }
}

CAMERA3_TEST(startingTheCameraRepeatsNoAfTrigger)
{
    Pipeline pipeline(kCamera + "extra-controls=c,AfMode=auto,AfTrigger=start" + videoTo("a"));
    takeShots(pipeline, 12);
    CHECK_EQ(board.focusScans, 1);
    board.isCableLoose = true;
    advance(500ms);
    board.isCableLoose = false;
    takeShots(pipeline, 12);
    CHECK_EQ(board.starts, 2);
    CHECK_EQ(board.focusScans, 1);
}

CAMERA3_TEST(aBadExtraControlIsNamedAndTheOthersApply)
{
    const std::pair<const char *, const char *> cases[] = {
        {"Brihgtness=1", "no control \"Brihgtness\"; the nearest is \"Brightness\""},
        {"AeFlickerPeriod=5", "a whole number from 100 to 1000000, not 5, so it is set to 100"},
        {"AeFlickerPeriod=100.5", "takes a whole number"},
        {"LensPosition=near", "takes a number from 0 to 15, not near"},
        {"AwbEnable=2", "takes true or false"},
        {"AeMeteringMode=9", "one of MeteringCentreWeighted, MeteringSpot"},
        {"AeMeteringMode=pot", "one of MeteringCentreWeighted, MeteringSpot"},
        {"ColourGains=2", "a list of 2 values"},
        {"ColourCorrectionMatrix=<1,0,0>", "a list of 9 values"},
        {"ScalerCrop=<0,0,-5,10>", "takes <x,y,width,height>"},
        {"ScalerCrop=<0.0,0.0,1e12,10.0>", "takes <x,y,width,height>"},
        {"AfWindows=<1,2,3,4,5>", "each <x,y,width,height>"}};
    for (const auto &[typed, warning] : cases) {
        Pipeline pipeline(kCamera + "extra-controls=\"c,Brightness=0.5," + typed + "\"" + videoTo("a"));
        CHECK_EQ(exposureLuma(takeShots(pipeline, 1)[0]), lumaOf(kMeteredExposure, 0.5));
        CHECK_CONTAINS(pipeline.warnings(), warning);
    }
}

CAMERA3_TEST(metadataWithoutATagReachesTheResult)
{
    Pipeline pipeline(kCamera + videoTo("a"));
    CHECK_TEXT(takeShots(pipeline, 8).back().text(kExtraMetadata),
               "AeLocked=true\nAfState=AfStateFocused\nColourCorrectionMatrix=<1.75,-0.5,-0.25,-0.25,1.5,-0."
               "25,0,-0.5,1.5>\n"
               "DigitalGain=1.25\nLux=412.5\nSensorBlackLevels=<4096,4096,4096,4096>\n");
}

CAMERA3_TEST(camera3InfoListsTheControlsWithWhatTheyTake)
{
    const std::unique_ptr<Sensor> sensor = openSensor("libcamera", {.sharing = Sharing::Never});
    std::string report = info::cameraReport(info::cameraFacts(sensor->info()));
    report.erase(
        std::unique(report.begin(), report.end(), [](char a, char b) { return a == ' ' && b == ' '; }),
        report.end());
    CHECK_CONTAINS(report,
                   "Brightness a number from -1 to 1; default 0\n ColourCorrectionMatrix a list of 9 values");
    CHECK_CONTAINS(report, "AfMode one of AfModeManual, AfModeAuto, AfModeContinuous");
    CHECK_CONTAINS(report, "ScalerCrop <x,y,width,height>\n");
    CHECK_CONTAINS(report, "video/x-bayer,format=rggb10le,width=1536,height=864,framerate=[1/1,120/1]");
}

} // namespace
} // namespace camera3::test::pi
