// What depends on GStreamer's version, or should run under the sanitizers. tests/e2e checks the pixels.
#include "gst/common/geometry_meta.h"
#include "gst/lens/calibration_file.h"
#include "hal/base/error.h"
#include "hal/base/text.h"
#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

const std::string kLensYaml = "%YAML:1.0\n---\nimage_width: 640\nimage_height: 360\n"
                              "camera_matrix: !!opencv-matrix\n  rows: 3\n  cols: 3\n  dt: d\n"
                              "  data: [ 500., 0., 319.5, 0., 510., 179.5, 0., 0., 1. ]\n"
                              "distortion_coefficients: [ 0.1, 0.2, 0.3, 0.4, 0.5 ]\n";
const std::string kLensXml =
    "<?xml version=\"1.0\"?>\n<opencv_storage><cameraResolution>640 360</cameraResolution>"
    "<cameraMatrix><rows>3</rows><data>500. 0. 319.5 0. 510. 179.5 0. 0. 1.</data>"
    "</cameraMatrix><dist_coeffs><data>0.1 0.2 0.3 0.4 0.5</data></dist_coeffs>"
    "</opencv_storage>";
const std::string kLensOst =
    "[image]\nwidth\n640\nheight\n360\n[camera]\ncamera matrix\n500 0 319.5\n0 510 179.5\n"
    "0 0 1\ndistortion\n0.1 0.2 0.3 0.4 0.5";

PictureGeometry onlyGeometryOf(const Shot &shot)
{
    CHECK_EQ(gst_buffer_get_n_meta(shot.buffer.get(), gst_meta_get_info(kGeometryMetaName)->api), 1);
    return geometryOf(shot.buffer.get()).value_or(PictureGeometry{Affine::scaling(0, 0)});
}

void checkSame(const Affine &actual, const Affine &expected)
{
    for (size_t i = 0; i < actual.values().size(); i++)
        CHECK_NEAR(actual.values()[i], expected.values()[i], 1e-9);
}

CAMERA3_TEST(videoscaleCorrectsTheMatrixAndTheLens)
{
    writeFile(scratchPath("lens.yaml"), kLensYaml);
    const std::string source =
        "camera3src device=virtual num-buffers=1 lens-calibration=" + scratchPath("lens.yaml") + " ! " +
        kSmall;
    const PictureGeometry before = onlyGeometryOf(firstShotOf(source));
    const std::string square = " ! video/x-raw,width=80,height=80,pixel-aspect-ratio=1/1";
    // The border of 17 rows is rounded down to whole chroma rows.
    for (const auto &[scaler, place] : {std::pair(" ! videoscale", Rect{0, 16, 80, 45}),
                                        std::pair(" ! videoscale add-borders=false", Rect{0, 0, 80, 80})}) {
        const PictureGeometry after = onlyGeometryOf(firstShotOf(concat(source, scaler, square)));
        const Affine scaling = Affine::between({0, 0, 160, 90}, place);
        checkSame(after.matrix, before.matrix.then(scaling));
        checkSame(after.lens.value_or(LensModel{}).projection,
                  Affine{125, 0, 80, 0, 127.5, 45}.then(scaling));
    }
}

CAMERA3_TEST(videocropAndVideoflipDropIt)
{
    for (const char *element : {"videocrop left=10", "videoflip video-direction=vert"}) {
        const Shot shot =
            firstShotOf(concat("camera3src device=virtual num-buffers=1 ! ", kSmall, " ! ", element));
        CHECK(!geometryOf(shot.buffer.get()));
    }
}

CAMERA3_TEST(aKeptFrameOfAReplayCountsInTheOriginalSensor)
{
    const std::string take = scratchPath("take");
    Pipeline(
        concat("camera3src device=virtual num-buffers=3 zoom=2 ! ", kSmall, " ! camera3sink location=", take))
        .run();
    Pipeline pipeline(
        concat("camera3src name=c loop=true zsl-depth=8 device=", take,
               " ! fakesink name=a c.still_0 ! image/jpeg,width=80,height=80 ! fakesink name=s async=false"));
    const Tap &video = pipeline.tap("a");
    const Tap &stills = pipeline.tap("s");
    pipeline.play();
    waitForMore(video, 2);
    const Shot kept = video.shots().back();
    const Rect region = onlyGeometryOf(kept).matrix.inverse()(Rect{60, 10, 40, 40});
    const Ref<GstPad> pad(gst_element_get_static_pad(pipeline.element("c"), "still_0"));
    gst_util_set_object_arg(
        G_OBJECT(pad.get()), "region",
        strprintf("<%d,%d,%d,%d>", region.x, region.y, region.width, region.height).c_str());
    capture(pipeline, "s,timestamp=(gint64)" + std::to_string(kept.integer(kSensorTime)));
    WAIT_UNTIL(stills.count() == 1);
    CHECK_EQ(stills.shots()[0].integer(kSensorTime), kept.integer(kSensorTime));
    checkSame(onlyGeometryOf(stills.shots()[0]).matrix, Affine::between(region, {0, 0, 80, 80}));
}

CAMERA3_TEST(aCalibrationThatIsCutShortIsAnErrorOrStillValid)
{
    const std::string path = scratchPath("lens");
    for (const std::string &text : {kLensYaml, kLensXml, kLensOst}) {
        size_t refused = 0;
        for (size_t length = 0; length < text.size(); length += 5) {
            writeFile(path, text.substr(0, length));
            try {
                checkSame(readLensCalibration(path, {1280, 720}).lens.projection,
                          {1000, 0, 640, 0, 1020, 360});
            } catch (const Error &error) {
                CHECK_CONTAINS(error.what(), "lens-calibration " + path);
                refused++;
            }
        }
        CHECK(refused > text.size() / 8);
        writeFile(path, text);
        CHECK(
            (readLensCalibration(path, {1280, 720}).lens.distortion == std::vector{0.1, 0.2, 0.3, 0.4, 0.5}));
    }
}

} // namespace
} // namespace camera3::test
