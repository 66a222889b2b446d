// Sizes and aspect ratios, on cameras with few modes.
#include "tests/gst/scripted/camera.h"

namespace camera3::test {
namespace {

// The outer sixteenth is white on the left and black on the right.
void paintEdges(int /*count*/, SensorFrame &frame)
{
    const ImageView &image = frame.image;
    const int edge = image.size.width / 16;
    for (int y = 0; y < image.size.height; y++) {
        std::fill_n(image.row(0, y), image.size.width, 128);
        std::fill_n(image.row(0, y), edge, 255);
        std::fill_n(image.row(0, y) + image.size.width - edge, edge, 0);
    }
}

int grayAt(const Shot &shot, int x, int y)
{
    return shot.rgb().at((size_t(y) * shot.format().size.width + x) * 3 + 1);
}

CAMERA3_TEST(aScalerGetsTheWholePicture)
{
    ScriptedCamera camera({modeAt30(PixelFormat::NV12, {640, 180})});
    camera.edit = paintEdges;
    for (const char *chain :
         {"videoscale", "queue ! videoconvert ! videoscale ! videoconvert",
          "video/x-raw,format=YUY2 ! videoscale ! videoconvert", "videoscale add-borders=false",
          "tee ! queue ! videoscale ! videoconvert", "video/x-raw,width=160 ! videoscale",
          "video/x-raw,height=120 ! videoscale", "video/x-raw,width=[2,1280],height=[2,720] ! videoscale"}) {
        const Shot shot = firstShotOf(
            concat("camera3src num-buffers=1 ! ", chain, " ! video/x-raw,format=RGB,width=160,height=120"));
        fail_unless(grayAt(shot, 2, 60) > 240 && grayAt(shot, 157, 60) < 15, "%s loses the edges", chain);
    }
    for (const char *side : {"width=320", "height=90"})
        CHECK_CONTAINS(padCapsOf("", concat("videoscale ! video/x-raw,", side)), "width=320, height=90");
    const Shot boxed = firstShotOf("camera3src num-buffers=1 ! videoscale ! "
                                   "video/x-raw,format=RGB,width=160,height=160,pixel-aspect-ratio=1/1");
    CHECK_EQ(grayAt(boxed, 2, 80), 255);
    CHECK_EQ(grayAt(boxed, 80, 54), 0);
    CHECK_NEAR(grayAt(boxed, 80, 60), 128, 2);
    CHECK_CONTAINS(padCapsOf("", "videoscale ! video/x-raw,width=160,height=120"), "width=448, height=126");
    CHECK_CONTAINS(padCapsOf("video-direction=90r", "videoscale ! video/x-raw,width=120,height=160"),
                   "width=126, height=448");
}

CAMERA3_TEST(capsRightAfterThePadStillCrop)
{
    ScriptedCamera camera({modeAt30(PixelFormat::NV12, {640, 180})});
    camera.edit = paintEdges;
    for (const char *line :
         {"video/x-raw,width=160,height=120", "videoconvert ! video/x-raw,width=160,height=120",
          "video/x-raw,width=160,height=120 ! videoscale",
          "video/x-raw,width=160,height=120;video/x-raw,width=640,height=180"}) {
        const Shot shot = firstShotOf(concat("camera3src num-buffers=1 ! ", line));
        CHECK_TEXT(shot.format().size.toString(), "160x120");
        CHECK_NEAR(grayAt(shot, 2, 60), 128, 2);
    }
}

CAMERA3_TEST(aScalersModeHasItsAspectOrElseTheSensors)
{
    ScriptedCamera camera({modeAt30(PixelFormat::NV12, {176, 144}), modeAt30(PixelFormat::NV12, {320, 240}),
                           modeAt30(PixelFormat::NV12, {640, 360})});
    CHECK_CONTAINS(padCapsOf("", "videoscale ! video/x-raw,width=160,height=120"), "width=160, height=120");
    CHECK_TEXT(camera.mode.size.toString(), "320x240");
    CHECK_CONTAINS(padCapsOf("", "videoscale ! video/x-raw,width=90,height=90"), "width=160, height=90");
    CHECK_TEXT(camera.mode.size.toString(), "640x360");
    // Another pad decides the mode.
    CHECK_CONTAINS(padCapsOf("name=c c.src_0 ! video/x-raw,width=640,height=360 ! fakesink c.src",
                             "videoscale ! video/x-raw,width=160,height=120"),
                   "width=224, height=126");
}

CAMERA3_TEST(aScalerBehindJpegdecGetsTheWholePicture)
{
    ScriptedCamera camera({modeAt30(PixelFormat::NV12, {640, 180})});
    camera.edit = paintEdges;
    const Shot shot = firstShotOf("camera3src num-buffers=1 ! jpegdec ! queue ! videoscale ! videoconvert ! "
                                  "video/x-raw,format=RGB,width=160,height=120");
    CHECK(grayAt(shot, 2, 60) > 240 && grayAt(shot, 157, 60) < 15);

    camera.edit = nullptr;
    camera.info.modes[0].format = PixelFormat::Jpeg;
    CHECK_CONTAINS(padCapsOf("", "jpegdec ! videoscale ! video/x-raw,width=160,height=120"),
                   "width=640, height=180");
}

CAMERA3_TEST(aScalerGetsAnImageProcessorsWholeView)
{
    ScriptedCamera camera({});
    camera.info.modes = {{PixelFormat::NV12, {64, 64}, {1280, 720}, {2, 2}, {30, 1}, {30, 1}}};
    camera.info.modes[0].fitsStreams = true;
    CHECK_CONTAINS(padCapsOf("", "videoscale ! video/x-raw,width=180,height=180"), "width=320, height=180");
    CHECK_TEXT(camera.mode.size.toString(), "320x180");
}

CAMERA3_TEST(pixelAspectRatioChangesTheLabelAndNotThePixels)
{
    ScriptedCamera camera({modeAt30(PixelFormat::NV12, {320, 180})});
    camera.edit = paintEdges;
    const Shot plain = firstShotOf("camera3src num-buffers=1");
    const Shot wide = firstShotOf("camera3src num-buffers=1 pixel-aspect-ratio=32/22");
    CHECK_TEXT(wide.format().raster.pixelAspect.toString(), "16/11");
    CHECK(wide.bytes() == plain.bytes());
    const std::string stated = "pixel-aspect-ratio=2/1";
    CHECK_CONTAINS(padCapsOf(stated, "video/x-raw,width=160,height=90," + stated), stated);
    CHECK_CONTAINS(padCapsOf(stated, "image/jpeg"), stated);
    CHECK_CONTAINS(padCapsOf(stated + " video-direction=90r", "video/x-raw"), "pixel-aspect-ratio=1/2");
    const Shot square = firstShotOf("camera3src num-buffers=1 " + stated +
                                    " ! videoscale ! video/x-raw,height=180,pixel-aspect-ratio=1/1");
    CHECK_TEXT(square.format().size.toString(), "640x180");
    CHECK_CONTAINS(errorTextOf("camera3src " + stated + " ! video/x-raw,pixel-aspect-ratio=1/1 ! fakesink"),
                   "with " + stated);

    camera.info.modes[0].raster.pixelAspect = {10, 11};
    const Shot anamorphic = firstShotOf("camera3src num-buffers=1 pixel-aspect-ratio=1/1 ! "
                                        "video/x-raw,width=320,height=180,pixel-aspect-ratio=1/1");
    CHECK(anamorphic.bytes() == plain.bytes());
}

CAMERA3_TEST(withoutForceAspectRatioDownstreamChoosesTheLabel)
{
    ScriptedCamera camera({modeAt30(PixelFormat::NV12, {320, 180})});
    camera.info.modes[0].raster.pixelAspect = {10, 11};
    const std::string unforced = "force-aspect-ratio=false pixel-aspect-ratio=3/1";
    CHECK_CONTAINS(padCapsOf("", "video/x-raw"), "pixel-aspect-ratio=10/11");
    CHECK(padCapsOf(unforced, "video/x-raw").find("pixel-aspect-ratio") == std::string::npos);
    CHECK_CONTAINS(padCapsOf(unforced, "video/x-raw,pixel-aspect-ratio=4/3"), "pixel-aspect-ratio=4/3");
    CHECK_CONTAINS(padCapsOf(unforced, "video/x-raw,pixel-aspect-ratio=[1/9,9/1]"), "pixel-aspect-ratio=1/1");
}

CAMERA3_TEST(aPixelAspectRatioThatIsNoFractionIsRefused)
{
    const ScriptedCamera camera({modeAt30(PixelFormat::NV12, {32, 18})});
    for (const char *text : {"16:9", "1.5", "0/1", "1/0", "-1/2", "wide", "99999999999/1"}) {
        Pipeline pipeline("camera3src name=c num-buffers=1 pixel-aspect-ratio=2 ! fakesink name=a");
        const Tap &tap = pipeline.tap("a");
        pipeline.set("c", "pixel-aspect-ratio", text);
        pipeline.run();
        CHECK_CONTAINS(pipeline.warnings(), "pixel-aspect-ratio keeps its old value");
        CHECK_TEXT(tap.shots().at(0).format().raster.pixelAspect.toString(), "2/1");
    }
}

CAMERA3_TEST(aMosaicsBorderDoesNotWinOverTheProcessedPicture)
{
    ScriptedCamera camera(
        {modeAt30(PixelFormat::GRBG10, {648, 484}), modeAt30(PixelFormat::BGRx, {640, 480})});
    for (const char *properties : {"snapshot=true", ""}) {
        for (const char *caps : {"identity", "image/jpeg", "video/x-raw"}) {
            CHECK_CONTAINS(padCapsOf(properties, caps), "width=640, height=480");
            CHECK(camera.mode.format == PixelFormat::BGRx);
        }
    }
    CHECK_CONTAINS(padCapsOf("snapshot=true", "video/x-bayer"), "width=648, height=484");
    CHECK_CONTAINS(padCapsOf("snapshot=true", "image/jpeg,width=648,height=484"), "width=648, height=484");
    camera.info.modes[1] = ModeRange::of(modeAt30(PixelFormat::BGRx, {320, 240}));
    CHECK_CONTAINS(padCapsOf("snapshot=true", "image/jpeg"), "width=648, height=484");
}

CAMERA3_TEST(aCamerasOwnFormatComesUnchangedOnlyWhenItIsNamed)
{
    for (const FormatInfo &info : allFormats()) {
        if (info.use != FormatUse::Rare)
            continue;
        ScriptedCamera camera({modeAt30(info.format, {32, 16})});
        std::string pixels(FrameLayout::packed(info.format, {32, 16}).bytes, 0);
        std::ranges::generate(pixels, [next = 0]() mutable { return char(next += 37); });
        camera.edit = [&](int, SensorFrame &frame) { std::ranges::copy(pixels, frame.image.row(0, 0)); };
        const std::string source = "camera3src num-buffers=1 ! video/x-raw";
        CHECK(firstShotOf(concat(source, ",format=", info.name)).bytes() == pixels);
        CHECK(firstShotOf(source).format().format == PixelFormat::NV12);
        CHECK(firstShotOf(concat(source, ",format={", info.name, ",BGRA}")).format().format ==
              PixelFormat::BGRA);
    }
}

} // namespace
} // namespace camera3::test
