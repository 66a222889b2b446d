// What JPEG stills and DNG files say of their exposure, artist and copyright, as exiftool reads it.
#include "gst/common/credits.h"
#include "tests/gst/src/photos.h"

namespace camera3::test {
namespace {

constexpr char kExposureTags[] = "-ExposureCompensation -ExposureMode -ExposureProgram";
constexpr char kCreditTags[] = "-Artist -Copyright";
const std::string kTinyMosaic = "video/x-bayer,format=rggb,width=64,height=36";

// A line for each file. exiftool is slow to start, so it gets all files at once.
std::string exifOf(const char *tags, const std::string &files)
{
    return runCommand(concat("exiftool -q -n -T ", tags, " ", files));
}

std::string filesOf(const std::vector<Shot> &shots)
{
    std::string files;
    for (size_t i = 0; i < shots.size(); i++) {
        const std::string path = scratchPath(std::to_string(i) + ".jpg");
        writeFile(path, shots[i].bytes());
        files += " " + path;
    }
    return files;
}

void setTag(const Pipeline &pipeline, const char *tag, const std::string &text,
            GstTagMergeMode mode = GST_TAG_MERGE_REPLACE)
{
    gst_tag_setter_add_tags(GST_TAG_SETTER(pipeline.element("c")), mode, tag, text.c_str(), nullptr);
}

void sendCredits(const Pipeline &pipeline, const char *artist, const char *copyright)
{
    CHECK(gst_element_send_event(
        pipeline.element("c"),
        gst_event_new_tag(gst_tag_list_new(GST_TAG_ARTIST, artist, GST_TAG_COPYRIGHT, copyright, nullptr))));
}

CAMERA3_TEST(exifHasTheBiasAndModeThatTheFrameWasTakenWith)
{
    PhotoCamera camera("zsl-depth=30 sensor-caps=video/x-raw,width=320,height=180");
    camera.play();
    camera.take();
    const Shot under = camera.take("s,exposure-value=-1.5");
    camera.take("s,exposure-value=9");
    camera.take("s,exposure-time=2000,exposure-value=1");
    // A kept frame is past changing.
    camera.take("kept,exposure-time=100,timestamp=(gint64)" + std::to_string(under.integer(kSensorTime)));
    CHECK(captureBurst(camera.pipeline, "a,exposure-value=-2;b;c,exposure-value=0.5"));
    WAIT_UNTIL(camera.stills.count() == 8);
    CHECK_TEXT(exifOf(kExposureTags, filesOf(camera.stills.shots())),
               "0\t0\t2\n-1.5\t0\t2\n4\t0\t2\n0\t1\t1\n-1.5\t0\t2\n-2\t2\t2\n0\t2\t2\n0.5\t2\t2\n");
}

CAMERA3_TEST(exifSaysShutterPriorityOnlyOfAFixedTimeWithAutomaticGain)
{
    PhotoCamera camera("ae-enable=true exposure-time=4000 sensor-caps=video/x-raw,width=320,height=180");
    camera.play();
    for (const char *settings :
         {"s", "s,ae-enable=true,exposure-time=2000,exposure-value=-1", "s,exposure-time=1000"})
        camera.take(settings);
    camera.set("exposure-time", "0");
    for (const char *settings : {"s,max-exposure-time=2500", "s,ae-enable=true,analogue-gain=2"})
        camera.take(settings);
    CHECK_TEXT(exifOf(concat(kExposureTags, " -ExposureTime").c_str(), filesOf(camera.stills.shots())),
               "0\t0\t4\t0.004\n-1\t0\t4\t0.002\n0\t1\t1\t0.001\n0\t0\t2\t0.0025\n0\t0\t2\t0.005\n");
}

CAMERA3_TEST(theArtistAndCopyrightComeFromTheSetterAndFromEvents)
{
    PhotoCamera camera("zsl-depth=2 sensor-caps=video/x-raw,width=320,height=180");
    GstTagSetter *setter = GST_TAG_SETTER(camera.pipeline.element("c"));
    camera.play();
    camera.take();
    setTag(camera.pipeline, GST_TAG_ARTIST, "Zoë 山田");
    setTag(camera.pipeline, GST_TAG_ARTIST, "100%s, \"Jr\"", GST_TAG_MERGE_APPEND);
    gst_tag_setter_set_tag_merge_mode(setter, GST_TAG_MERGE_REPLACE_ALL);
    camera.take();
    setTag(camera.pipeline, GST_TAG_ARTIST, "Set");
    sendCredits(camera.pipeline, "Sent", "© 2027");
    for (const GstTagMergeMode mode :
         {GST_TAG_MERGE_KEEP, GST_TAG_MERGE_REPLACE, GST_TAG_MERGE_APPEND, GST_TAG_MERGE_KEEP_ALL}) {
        gst_tag_setter_set_tag_merge_mode(setter, mode);
        camera.take();
    }
    camera.take("kept,timestamp=0");
    CHECK_TEXT(
        exifOf(kCreditTags, filesOf(camera.stills.shots())),
        "-\t-\nZoë 山田; 100%s, \"Jr\"\t-\nSet\t© 2027\nSent\t© 2027\nSet; Sent\t© 2027\nSet\t-\nSet\t-\n");
    for (const Shot &shot : camera.stills.shots())
        CHECK(!shot.has("gstcamera3.photo.artist"));
}

CAMERA3_TEST(aLongTextIsKeptAndOneOverTheLimitIsCutBetweenCharacters)
{
    std::string longest;
    while (longest.size() < kMaxCreditLength)
        longest += "山";
    PhotoCamera camera;
    setTag(camera.pipeline, GST_TAG_ARTIST, longest);
    camera.play();
    CHECK_TEXT(camera.pipeline.warnings(), "");
    setTag(camera.pipeline, GST_TAG_COPYRIGHT, "x" + longest);
    CHECK(exifOf(kCreditTags, filesOf({camera.take()})) == concat(longest, "\tx", longest.substr(3), "\n"));
    CHECK_CONTAINS(camera.pipeline.warnings(), "30000 bytes");
}

CAMERA3_TEST(eachDngHasTheCreditsAndExposureOfItsCapture)
{
    const std::string folder = scratchPath("dng");
    Pipeline pipeline(concat("camera3src name=c device=virtual is-live=false c.still_0 ! ", kTinyMosaic,
                             " ! camera3sink name=s location=", folder));
    const Tap &stills = pipeline.tap("s");
    sendCredits(pipeline, "Zoë", "© one");
    pipeline.setState(GST_STATE_PAUSED);
    CHECK(capture(pipeline, "s,exposure-value=-1.5"));
    setTag(pipeline, GST_TAG_ARTIST, "Other");
    CHECK(capture(pipeline, "s,exposure-time=2000"));
    pipeline.play();
    WAIT_UNTIL(stills.count() == 2);
    pipeline.sendEos();
    pipeline.waitForEos();
    CHECK_TEXT(exifOf(concat(kCreditTags, " ", kExposureTags).c_str(), folder + "/*.dng"),
               "Zoë\t© one\t-1.5\t0\t2\nOther\t© one\t0\t1\t1\n");
    for (const char *file : {"/captures.jsonl", "/session.json"})
        CHECK(readFile(folder + file).find("Other") == std::string::npos);

    // A replay has another step of compensation than the camera had, and its own tags.
    const std::vector<Shot> replayed =
        shotsOf("camera3src is-live=false device=" + folder +
                " ! video/x-bayer ! taginject tags=artist=Later ! camera3reprocess ! image/jpeg");
    CHECK_TEXT(exifOf(concat(kCreditTags, " ", kExposureTags).c_str(), filesOf(replayed)),
               "Later\t-\t-1.5\t0\t2\nLater\t-\t0\t1\t1\n");
}

CAMERA3_TEST(aStillOfAPlainVideoFileClaimsNoExposureMode)
{
    const std::string clip = scratchPath("clip.y4m");
    writeFile(clip, "YUV4MPEG2 W16 H16 Cmono\nFRAME\n" + std::string(256, 'x'));
    CHECK_TEXT(
        exifOf(kExposureTags, filesOf(shotsOf("camera3src snapshot=true device=" + clip + " ! image/jpeg"))),
        "-\t-\t-\n");
}

} // namespace
} // namespace camera3::test
