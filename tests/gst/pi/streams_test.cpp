// The sensor's modes, the image processor's outputs and their buffers.
#include <filesystem>

#include "gst/common/geometry_meta.h"
#include "tests/gst/pi/rig.h"

namespace camera3::test::pi {
namespace {

constexpr Rect kAllOfImx708{0, 0, 4608, 2592};

// Both the pixels and the result say so.
void checkView(const Shot &shot, Rect area)
{
    checkShows(shot, area);
    const std::vector<double> region = numbersIn(shot, "android.scaler.cropRegion");
    const int expected[] = {area.x, area.y, area.width, area.height};
    for (size_t i = 0; i < 4; i++)
        CHECK_NEAR(region.at(i), expected[i], 3);
}

void checkRate(const std::vector<Shot> &shots, int rate)
{
    CHECK_NEAR(1e9 / double(shots.back().integer(kSensorTime) - shots.end()[-2].integer(kSensorTime)), rate,
               0.1);
}

std::string mosaicTo(const char *sink, const std::string &fields)
{
    return " ! video/x-bayer," + fields + " ! fakesink async=false name=" + sink + " ";
}

int sampleOf(const Shot &mosaic, size_t index)
{
    uint16_t sample = 0;
    gst_buffer_extract(mosaic.buffer.get(), 2 * index, &sample, sizeof(sample));
    return sample;
}

CAMERA3_TEST(theWidestViewThatHasTheRateIsChosenAndReported)
{
    struct Case {
        Module module;
        Size size;
        int rate;
        int readoutWidth;
        Rect shown;
    };
    for (const Isp isp : {Isp::Vc4, Isp::Pisp}) {
        for (const Case &one : {Case{Module::Imx708, {1280, 720}, 30, 2304, kAllOfImx708},
                                Case{Module::Imx708, {640, 480}, 30, 2304, {576, 0, 3456, 2592}},
                                Case{Module::Imx708, {1280, 720}, 100, 1536, {768, 432, 3072, 1728}},
                                Case{Module::Imx477, {640, 480}, 30, 2028, {1, 0, 4053, 3040}},
                                Case{Module::Imx477, {640, 360}, 30, 2028, {0, 379, 4056, 2281}},
                                Case{Module::Imx477, {640, 360}, 70, 2028, {108, 440, 3840, 2160}},
                                Case{Module::Imx477, {640, 480}, 120, 1332, {708, 528, 2640, 1980}}}) {
            useBoard(isp, one.module);
            Pipeline pipeline(kCamera + videoTo("a", one.size, one.rate));
            const std::vector<Shot> shots = takeShots(pipeline, 3);
            CHECK_EQ(board.readoutWidth, one.readoutWidth);
            checkView(shots.back(), one.shown);
            checkRate(shots, one.rate);
        }
    }
}

CAMERA3_TEST(sensorCapsChoosesTheReadoutAndTheHardwareStillScales)
{
    Pipeline pipeline(kCamera + "sensor-caps=video/x-bayer,width=1536,height=864" + videoTo("a", {640, 360}));
    const LoanCounter loans(pipeline.tap("a"), false);
    const std::vector<Shot> shots = takeShots(pipeline, 3);
    CHECK_EQ(board.readoutWidth, 1536);
    checkView(shots.back(), {768, 432, 3072, 1728});
    CHECK_EQ(loans.lent(), shots.size());
    CHECK_EQ(exposureLuma(shots.back()), lumaOf(kMeteredExposure));
}

CAMERA3_TEST(aZoomIsExactOnEveryFrameOfBothOutputs)
{
    for (const char *mode : {"", "sensor-caps=video/x-bayer,width=2304"}) {
        Pipeline pipeline(kCamera + mode + " c.src" + videoTo("a", {640, 360}) + "c.src_0" +
                          videoTo("b", {384, 216}));
        const LoanCounter loans(pipeline.tap("b"), false);
        takeShots(pipeline, 2);
        for (const auto &[zoom, area] : {std::pair("2", Rect{1152, 648, 2304, 1296}), {"1", kAllOfImx708}}) {
            pipeline.set("c", "zoom", zoom);
            takeShots(pipeline, 20);
            const size_t lent = loans.lent();
            checkView(takeShots(pipeline, 2, "b").back(), area);
            CHECK(loans.lent() > lent);
        }
        for (const char *sink : {"a", "b"}) {
            for (const Shot &shot : pipeline.tap(sink).shots()) {
                const bool isZoomed = numbersIn(shot, "android.scaler.cropRegion")[0] > 0;
                checkView(shot, isZoomed ? Rect{1152, 648, 2304, 1296} : kAllOfImx708);
            }
        }
    }
}

Rect sensorPartIn(const Shot &shot, Rect pixels)
{
    return geometryMatrixOf(shot.buffer.get()).value_or(Affine{}).inverse()(pixels);
}

CAMERA3_TEST(aRegionLeavesTheOtherOutputItsZoomAndLosesNoFrame)
{
    for (const char *mode : {"", "sensor-caps=video/x-bayer,width=2304"}) {
        Pipeline pipeline(kCamera + mode + " zoom=2 c.src" + videoTo("a", {640, 360}) + "c.src_0" +
                          videoTo("b", {384, 216}));
        const Tap &zoomed = pipeline.tap("a");
        const Tap &moved = pipeline.tap("b");
        takeShots(pipeline, 20);
        const int64_t lost = stat(pipeline, "lost");
        gst_util_set_object_arg(&padOf(pipeline, "src_0")->object.object, "region", "<3456,0,1152,648>");
        checkShows(takeShots(pipeline, 20, "b").back(), {3456, 0, 1152, 648});
        for (const Shot &shot : moved.shots())
            checkShows(shot, sensorPartIn(shot, {0, 0, 384, 216}));
        for (const Shot &shot : zoomed.shots())
            checkShows(shot, {1152, 648, 2304, 1296});
        CHECK_EQ(stat(pipeline, "lost"), lost);
    }
}

CAMERA3_TEST(aSquarePadThatStretchesShowsAllOfTheSensor)
{
    for (const char *mode : {"", "sensor-caps=video/x-bayer,width=2304"}) {
        Pipeline pipeline(kCamera + mode + " src::fit=stretch" + videoTo("a", {360, 360}));
        const Shot shot = takeShots(pipeline, 3).back();
        checkShows(shot, kAllOfImx708);
        CHECK_NEAR(sensorPartIn(shot, {0, 0, 360, 360}).width, kAllOfImx708.width, 8);
    }
}

CAMERA3_TEST(aMosaicHasTheRatesOfItsOwnDepth)
{
    useBoard(Isp::Vc4, Module::Imx477);
    for (const auto &[depth, rate] : {std::pair(12, 11), {10, 14}}) {
        Pipeline pipeline(kCamera + mosaicTo("a", "width=4056,format=rggb" + std::to_string(depth) + "le"));
        const std::vector<Shot> shots = takeShots(pipeline, 2);
        CHECK_EQ(board.readoutDepth, depth);
        CHECK_EQ(sampleOf(shots[0], 1), 20480 >> (16 - depth));
        checkRate(shots, rate);
    }
    Pipeline tooFast(kCamera + mosaicTo("a", "width=4056,format=rggb12le,framerate=14/1"));
    CHECK_CONTAINS(tooFast.runToError().text, "4056x3040 at up to 11/1 fps");
}

CAMERA3_TEST(aPi5GivesSixteenBitsFromTheDeepestReadoutThatHasTheRate)
{
    useBoard(Isp::Pisp, Module::Imx477);
    for (const auto &[rate, depth] : {std::pair(100, 12), {120, 10}}) {
        Pipeline pipeline(kCamera + mosaicTo("a", "width=1332,framerate=" + std::to_string(rate) + "/1"));
        const std::vector<Shot> shots = takeShots(pipeline, 2);
        CHECK_EQ(board.readoutDepth, depth);
        CHECK_EQ(sampleOf(shots[0], 1), 20480);
        CHECK_NEAR(numbersIn(shots[0], "android.scaler.cropRegion")[2], 2664, 3);
        checkRate(shots, rate);
    }
}

CAMERA3_TEST(aMosaicComesBesideTwoScaledStreamsWithTheColoursOfItsFrame)
{
    for (const Isp isp : {Isp::Vc4, Isp::Pisp}) {
        useBoard(isp, Module::Imx708);
        Pipeline pipeline(kCamera + "c.src" + videoTo("a", {640, 360}) + "c.src_0" +
                          videoTo("b", {384, 216}) + "c.src_1" + videoTo("small", {160, 90}) + "c.src_2" +
                          mosaicTo("raw", "framerate=30/1"));
        const LoanCounter large(pipeline.tap("a"), false);
        const LoanCounter second(pipeline.tap("b"), false);
        pipeline.tap("small");
        const Shot raw = takeShots(pipeline, 3, "raw").back();
        waitUntilIdle();
        CHECK_EQ(raw.format().size.width, 2304);
        CHECK_EQ(large.lent(), pipeline.tap("a").count());
        CHECK_EQ(second.lent(), pipeline.tap("b").count());
        for (const char *sink : {"a", "b", "small"}) {
            const Shot shot = pipeline.tap(sink).shots().back();
            CHECK_EQ(shot.pts(), raw.pts());
            checkView(shot, kAllOfImx708);
        }
        CHECK(std::ranges::equal(numbersIn(raw, "android.colorCorrection.transform"), kColorMatrix));
        CHECK((numbersIn(raw, "android.colorCorrection.gains") == std::vector{2.0, 1.0, 1.0, 1.5}));
        CHECK_NEAR(numbersIn(raw, "android.sensor.dynamicBlackLevel")[0], isp == Isp::Vc4 ? 64 : 4096, 0);
        CHECK_EQ(raw.integer("android.control.postRawSensitivityBoost"), 125);
    }
}

CAMERA3_TEST(aDngBesideTheVideoDevelopsTheGreySceneAsGrey)
{
    const std::string folder = scratchPath("raw");
    {
        Pipeline pipeline(kCamera + "num-buffers=1 c.src" + videoTo("a") +
                          "c.src_0 ! video/x-bayer,width=1536 ! camera3sink location=" + folder);
        pipeline.run();
    }
    std::string dng;
    for (const auto &file : std::filesystem::recursive_directory_iterator(folder))
        dng = file.path().extension() == ".dng" ? file.path().string() : dng;
    Pipeline replay("camera3src device=" + dng +
                    " ! video/x-raw,format=RGB,width=64,height=36 ! fakesink name=a");
    const Shot shot = takeShots(replay, 1)[0];
    const std::vector<double> matrix = numbersIn(shot, "android.colorCorrection.transform");
    for (size_t i = 0; i < kColorMatrix.size(); i++)
        CHECK_NEAR(matrix.at(i), kColorMatrix[i], 0.01);
    const std::vector<uint8_t> rgb = shot.rgb();
    CHECK(rgb[1] > 100);
    CHECK_NEAR(rgb[0], rgb[1], 2);
    CHECK_NEAR(rgb[2], rgb[1], 2);
}

CAMERA3_TEST(settingsThatOnlyOurDevelopmentTakesShowInABayerMode)
{
    const auto middleOf = [](const std::string &settings) {
        Pipeline pipeline(kCamera + "sensor-caps=video/x-bayer,width=1536 exposure-time=8000 " + settings +
                          " ! video/x-raw,format=RGB,width=64,height=36 ! fakesink name=a");
        const std::vector<uint8_t> rgb = takeShots(pipeline, 2).back().rgb();
        CHECK_TEXT(pipeline.warnings(), "");
        const size_t middle = size_t(3) * (64 * 18 + 32);
        return std::array<int, 3>{rgb.at(middle), rgb.at(middle + 1), rgb.at(middle + 2)};
    };
    const std::string balanced = "controls=\"c,control.awbMode=off,colorCorrection.gains=<2.0,1.0,1.0,1.5>,";
    constexpr double kGreen = 16384.0 / (65535 - 4096);
    CHECK_NEAR(middleOf(balanced + "tonemap.gamma=1.0\"")[1], 255 * kGreen, 3);
    // It is the sRGB curve, at twice that green.
    CHECK_NEAR(middleOf(balanced + "control.postRawSensitivityBoost=200\"")[1], 193, 3);
    const auto [red, green, blue] = middleOf(balanced + "colorCorrection.transform=<0,0,0,0,1,0,0,0,1>\"");
    CHECK_NEAR(red, 0, 3);
    CHECK_NEAR(green, 141, 3);
    CHECK_NEAR(blue, 141, 3);
    // No sample is above this black level.
    CHECK_NEAR(middleOf("raw-calibration=c,black-level=320")[1], 0, 3);
}

CAMERA3_TEST(padsOfOtherAspectsAreCutAndNeverStretched)
{
    useBoard(Isp::Vc4, Module::Imx477);
    for (const char *mode : {"", "sensor-caps=video/x-bayer,width=2028,height=1520"}) {
        Pipeline pipeline(kCamera + mode + " c.src" + videoTo("a", {640, 480}) + "c.src_0" +
                          videoTo("b", {320, 180}));
        pipeline.tap("b");
        checkShows(takeShots(pipeline, 2).back(), {0, 0, 4056, 3040});
        checkShows(takeShots(pipeline, 1, "b").back(), {0, 379, 4056, 2281});
    }
    Pipeline wide(kCamera + "sensor-caps=video/x-bayer,width=2028,height=1520" + videoTo("a", {640, 360}));
    checkShows(takeShots(wide, 2).back(), {0, 379, 4056, 2281});
}

CAMERA3_TEST(stillsComeBesideVideoThatTheHardwareScales)
{
    Pipeline pipeline(
        kCamera + "c.src" + videoTo("a", {640, 360}) +
        "c.still_0 ! image/jpeg,width=2304,height=1296 ! fakesink async=false name=jpeg c.still_1" +
        mosaicTo("raw", "width=2304"));
    const LoanCounter loans(pipeline.tap("a"), false);
    const Tap &jpeg = pipeline.tap("jpeg");
    const Tap &raw = pipeline.tap("raw");
    takeShots(pipeline, 2);
    capture(pipeline, "still");
    WAIT_UNTIL(jpeg.count() == 1 && raw.count() == 1);
    CHECK_EQ(jpeg.shots()[0].integer(kSensorTime), raw.shots()[0].integer(kSensorTime));
    CHECK_EQ(sampleOf(raw.shots()[0], 0), 192);
    // Only the image processor's picture is blue at the right and red at the bottom.
    const std::vector<uint8_t> rgb = jpeg.shots()[0].rgb();
    CHECK(rgb.at(3 * 2303 + 2) > 200 && rgb.at(3 * 2303) < 20 && rgb.at(size_t(3) * 2304 * 1295) > 200);
    CHECK_EQ(loans.lent(), pipeline.tap("a").count());
    CHECK_EQ(board.starts, 1);
}

CAMERA3_TEST(aPadThatGrowsBesideAMosaicGetsALargerPicture)
{
    Pipeline pipeline(kCamera + "sensor-caps=video/x-bayer,width=2304 ! capsfilter name=f "
                                "caps=video/x-raw,format=I420,width=384,height=216 ! fakesink name=a");
    const LoanCounter loans(pipeline.tap("a"), false);
    takeShots(pipeline, 2);
    pipeline.set("f", "caps", "video/x-raw,format=I420,width=640,height=360");
    takeShots(pipeline, 8);
    const size_t lent = loans.lent();
    const Shot shot = takeShots(pipeline, 1).back();
    CHECK_EQ(shot.format().size.width, 640);
    checkView(shot, kAllOfImx708);
    CHECK(loans.lent() > lent);
}

CAMERA3_TEST(paddedFramesAreLentOnlyToAConsumerThatTakesVideoMeta)
{
    useBoard(Isp::Pisp, Module::Imx708);
    for (const bool takesVideoMeta : {true, false}) {
        Pipeline pipeline(kCamera + "c.src" + videoTo("a", {800, 450}) + "c.src_0" +
                          videoTo("b", {480, 270}));
        const LoanCounter first(pipeline.tap("a"), takesVideoMeta);
        const LoanCounter second(pipeline.tap("b"), takesVideoMeta);
        takeShots(pipeline, 3);
        waitUntilIdle();
        CHECK_EQ(first.lent() + second.lent(), takesVideoMeta ? 2 * pipeline.tap("a").count() : 0);
        checkView(pipeline.tap("a").shots().back(), kAllOfImx708);
        checkView(pipeline.tap("b").shots().back(), kAllOfImx708);
    }
}

CAMERA3_TEST(buffersComeFromTheCachedHeapWhereThereIsOne)
{
    for (const bool hasHeap : {true, false}) {
        board.hasCachedHeap = hasHeap;
        board.heapBuffers = board.driverBuffers = 0;
        Pipeline pipeline(kCamera + videoTo("a"));
        checkView(takeShots(pipeline, 1).back(), kAllOfImx708);
        CHECK_EQ(board.heapBuffers > 0, hasHeap);
        CHECK_EQ(board.driverBuffers > 0, !hasHeap);
    }
}

CAMERA3_TEST(withoutMemoryForASecondStreamTheCpuScales)
{
    board.hasCachedHeap = false;
    board.streamsWithMemory = 1;
    Pipeline pipeline(kCamera + "c.src" + videoTo("a", {640, 360}) + "c.src_0" + videoTo("b"));
    checkView(takeShots(pipeline, 2, "b").back(), kAllOfImx708);
    CHECK_CONTAINS(pipeline.warnings(), "no memory for more than one stream");
}

} // namespace
} // namespace camera3::test::pi
