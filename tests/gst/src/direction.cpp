// video-direction, and the orientation that is left for a viewer.

#include "hal/image/files/dng.h"
#include "hal/image/files/exif.h"
#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

const std::string kStill = "camera3src name=c is-live=false num-buffers=1 device=virtual ";
constexpr const char *kDirections[] = {"identity", "90r", "180", "90l", "horiz", "vert", "ul-lr", "ur-ll"};

std::string sized(const std::string &type, Size size, const std::string &direction)
{
    const bool isUpright = direction.starts_with("90") || direction[0] == 'u';
    return strprintf(" ! %s,width=%d,height=%d", type.c_str(), isUpright ? size.height : size.width,
                     isUpright ? size.width : size.height);
}

std::span<const uint8_t> spanOf(const std::string &bytes)
{
    return {reinterpret_cast<const uint8_t *>(bytes.data()), bytes.size()};
}

std::string orientationOf(const Tap &tap)
{
    GstTagList *tags = nullptr;
    gst_event_parse_tag(tap.events(GST_EVENT_TAG).back().get(), &tags);
    gchar *name = nullptr;
    gst_tag_list_get_string(tags, GST_TAG_IMAGE_ORIENTATION, &name);
    return takeString(name);
}

CAMERA3_TEST(everyDirectionOfAZoomedPictureIsAsVideoflipMakesIt)
{
    const std::string source = kStill + "sensor-caps=video/x-raw,width=320,height=180 "
                                        "controls=\"c,scaler.cropRegion=<200,100,2400,1800>\" zoom=1.5 ";
    for (const std::string direction : kDirections) {
        const std::string flip = " ! videoflip video-direction=" + direction;
        const Shot theirs =
            firstShotOf(concat(source, sized("video/x-raw,format=RGB", {96, 72}, "identity"), flip));
        const std::string transformed = concat(source, "video-direction=", direction);
        CHECK(firstShotOf(transformed + sized("video/x-raw,format=RGB", {96, 72}, direction)).rgb() ==
              theirs.rgb());
        CHECK(psnr(firstShotOf(transformed + sized("image/jpeg", {96, 72}, direction)).rgb(), theirs.rgb()) >
              22);
    }
}

CAMERA3_TEST(aPadsCropIsOfTheTurnedPicture)
{
    const std::string source = kStill + "sensor-caps=video/x-raw,width=160,height=90 video-direction=90r ";
    CHECK(firstShotOf(source + "src::crop=<2,20,8,40> ! video/x-raw,format=RGB").rgb() ==
          firstShotOf(source + "! video/x-raw,format=RGB ! videocrop left=2 top=20 right=8 bottom=40").rgb());
}

CAMERA3_TEST(aTurnedMosaicNamesItsNewOrder)
{
    const std::string source = kStill + "sensor-caps=video/x-bayer,format=grbg,width=128,height=72 ";
    for (const std::string direction : kDirections) {
        const std::string develop = " ! video/x-bayer ! camera3reprocess ! video/x-raw,format=RGB";
        CHECK(psnr(firstShotOf(concat(source, "video-direction=", direction, develop)).rgb(),
                   firstShotOf(concat(source, develop, " ! videoflip video-direction=", direction)).rgb()) >
              40);
    }
    const std::string folder = scratchPath("mosaic");
    Pipeline(source + "video-direction=90r ! video/x-bayer ! camera3sink location=" + folder).run();
    const DngImage dng = readDng(spanOf(readFile(folder + "/frame-000000.dng")));
    CHECK(dng.format == PixelFormat::BGGR8);
    CHECK(dng.size == (Size{72, 128}));
}

CAMERA3_TEST(theDirectionChangesWhilePlayingAndLosesNoFrame)
{
    const std::string clip = scratchPath("corner.raw");
    writeFile(clip, char(200) + std::string(16 * 8 - 1, char(50)));
    Pipeline pipeline("camera3src name=c loop=true is-live=false device=" + clip +
                      " sensor-caps=video/x-raw,format=GRAY8,width=16,height=8 ! fakesink sync=true name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.play();
    for (const auto &[direction, corner, width] :
         {std::tuple("180", 127, 16), {"90r", 7, 8}, {"identity", 0, 16}}) {
        pipeline.set("c", "video-direction", direction);
        const auto hasTurned = [&, corner = corner] {
            return tap.shots().back().bytes().find(char(200)) == size_t(corner);
        };
        WAIT_UNTIL(tap.count() > 0 && hasTurned());
        CHECK_EQ(tap.shots().back().format().size.width, width);
    }
    checkUnbroken(tap.shots());
}

CAMERA3_TEST(aDirectionThatTheCapsRuleOutWaitsForOtherCaps)
{
    // A mosaic cannot be scaled up to the caps.
    Pipeline pipeline("camera3src name=c device=virtual sensor-caps=video/x-bayer,width=160,height=90 ! "
                      "capsfilter name=f caps=video/x-bayer,width=160,height=90 ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.play();
    waitForMore(tap, 1);
    pipeline.set("c", "video-direction", "90l");
    WAIT_UNTIL(!pipeline.warnings().empty());
    CHECK_CONTAINS(pipeline.warnings(), "video-direction waits");
    CHECK_CONTAINS(pipeline.warnings(), "90x160");
    waitForMore(tap, 5);
    pipeline.set("f", "caps", "video/x-bayer,width=90,height=160");
    WAIT_UNTIL(tap.shots().back().format().size.height == 160);
    CHECK_EQ(pipeline.messages(GST_MESSAGE_WARNING).size(), 1);
}

// An upright picture, and a photograph of it whose EXIF has this orientation.
std::pair<Shot, std::string> photographWith(int orientation)
{
    constexpr const char *kSpoil[] = {"identity", "horiz", "180", "vert", "ul-lr", "90l", "ur-ll", "90r"};
    const std::string upright = kStill + "! video/x-raw,format=I420,width=96,height=64";
    const std::string path = scratchPath(strprintf("photo-%d.jpg", orientation));
    Pipeline(upright + " ! videoflip video-direction=" + kSpoil[orientation - 1] +
             " ! jpegenc quality=98 ! filesink location=" + path)
        .run();
    // A big-endian TIFF directory with one entry.
    using namespace std::string_literals;
    const std::string segment = "\xff\xe1\0\x22"s +
                                "Exif\0\0MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0"s +
                                char(orientation) + std::string(6, '\0');
    writeFile(path, readFile(path).insert(2, segment));
    return {firstShotOf("camera3src is-live=false device=" + path + " ! video/x-raw,format=RGB"), path};
}

CAMERA3_TEST(aPhotographsOrientationReachesTheTagTheExifAndAuto)
{
    const std::vector<uint8_t> upright = photographWith(1).first.rgb();
    for (int orientation = 2; orientation <= 8; orientation++) {
        const auto [asStored, path] = photographWith(orientation);
        CHECK(psnr(asStored.rgb(), upright) < 25);
        const std::string source = "camera3src is-live=false device=" + path;
        const std::string viewer = " ! video/x-raw,format=RGB ! videoflip video-direction=auto";
        CHECK(psnr(firstShotOf(source + viewer).rgb(), upright) > 35);
        CHECK(psnr(firstShotOf(concat(source, " video-direction=auto", viewer)).rgb(), upright) > 35);

        const Transform stated = readExifTransform(spanOf(readFile(path)));
        CHECK(readExifTransform(spanOf(firstShotOf(source + " snapshot=true").bytes())) == stated);
        CHECK(
            !readExifTransform(spanOf(firstShotOf(source + " snapshot=true video-direction=auto").bytes())));
    }
}

CAMERA3_TEST(theTagAndARecordingSayWhatIsLeftToTurn)
{
    const std::string sideways = "camera3src is-live=false device=" + photographWith(6).second;
    for (const auto &[source, tag] : {std::pair(sideways, "rotate-90"),
                                      {sideways + " video-direction=90r", "rotate-0"},
                                      {sideways + " video-direction=180", "rotate-270"},
                                      {sideways + " video-direction=horiz", "rotate-270"},
                                      {concat(kStill, "video-direction=180 ! ", kSmall), "rotate-0"}}) {
        const std::string folder = scratchPath("turned");
        for (const std::string &description :
             {concat(source, " ! camera3sink name=a on-existing=replace location=", folder),
              "camera3src is-live=false device=" + folder + " ! fakesink name=a"}) {
            Pipeline pipeline(description);
            const Tap &tap = pipeline.tap("a");
            pipeline.run();
            CHECK_TEXT(orientationOf(tap), tag);
        }
    }
}

CAMERA3_TEST(aFolderTurnsEachPhotographToLieAsItsFirst)
{
    const std::vector<uint8_t> upright = photographWith(1).first.rgb();
    for (const int orientation : {3, 6, 7})
        photographWith(orientation);
    const std::vector<Shot> shots =
        shotsOf("camera3src is-live=false device=" + scratchPath("") + " ! video/x-raw,format=RGB");
    CHECK_EQ(shots.size(), 4);
    for (const Shot &shot : shots)
        CHECK(psnr(shot.rgb(), upright) > 35);
}

CAMERA3_TEST(aModuleThatCannotTurnSaysSo)
{
    const std::string source = "camera3src module=" TEST_MODULE " video-direction=";
    CHECK_CONTAINS(Pipeline(source + "horiz ! fakesink").runToError().text, "Put a videoflip after the pad");
    CHECK_CONTAINS(Pipeline(source + "180 ! fakesink").runToError().text, "rotated");
}

} // namespace
} // namespace camera3::test
