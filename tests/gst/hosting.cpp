// camera3src with another vendor's module, played by tests/modules.
#include "hal/base/text.h"
#include "hal/metadata/algorithm_states.h"
#include "tests/gst/support/pipeline.h"
#include "tests/modules/test_module.h"

namespace camera3::test {
namespace {

constexpr char kHostedVideo[] = " ! video/x-raw,format=NV12,width=160,height=120 ! fakesink name=sink";
constexpr char kHostedJpeg[] = " ! image/jpeg,width=320,height=240 ! fakesink name=jpeg";
constexpr int kHostedFrames = 8;

// The description of a source, whose module will behave as the switches say.
std::string hosting(const std::string &switches, const std::string &properties = "")
{
    g_setenv(test_module::kVariable, ("fps=100," + switches).c_str(), TRUE);
    return "camera3src name=c module=\"" TEST_MODULE "\" src::on-full=block " + properties;
}

std::string hostingBriefly(const std::string &switches, const std::string &properties = "")
{
    return hosting(switches, strprintf("num-buffers=%d ", kHostedFrames) + properties);
}

std::vector<Shot> shotsOf(const std::string &description)
{
    Pipeline pipeline(description);
    const Tap &tap = pipeline.tap("sink");
    pipeline.run();
    return tap.shots();
}

// Compares the middle of each quarter with the scene, in RGB so that the caps' colorimetry counts too.
void checkScene(const Shot &shot, uint32_t frameNumber)
{
    const Size size = shot.format().size;
    const std::vector<uint8_t> rgb = shot.rgb();
    for (const auto &[x, y] : {std::pair{1, 1}, {3, 1}, {1, 3}, {3, 3}}) {
        const test_module::Colour colour =
            test_module::sceneAt(test_module::kArray.width * x / 4, test_module::kArray.height * y / 4,
                                 test_module::frameLuma(frameNumber));
        const uint8_t *pixel = &rgb[(size.height * y / 4 * size.width + size.width * x / 4) * 3];
        CHECK_NEAR(pixel[0], colour.y + 1.402 * (colour.cr - 128), 3);
        CHECK_NEAR(pixel[2], colour.y + 1.772 * (colour.cb - 128), 3);
    }
}

void checkRun(const std::vector<Shot> &shots)
{
    CHECK_EQ(shots.size(), kHostedFrames);
    for (size_t i = 0; i < shots.size(); i++) {
        CHECK_EQ(shots[i].offset(), i);
        CHECK(i == 0 || shots[i].pts() > shots[i - 1].pts());
        checkScene(shots[i], i);
    }
}

// Video and JPEG together, every frame of both.
std::vector<Shot> checkStreams(const std::string &switches, const std::string &properties = "")
{
    GST_INFO("Hosting %s", switches.c_str());
    Pipeline pipeline(hostingBriefly(switches, "src_0::on-full=block " + properties) + " c.src" +
                      kHostedVideo + " c.src_0" + kHostedJpeg);
    const Tap &video = pipeline.tap("sink");
    const Tap &jpeg = pipeline.tap("jpeg");
    pipeline.run();
    checkRun(video.shots());
    checkRun(jpeg.shots());
    CHECK_EQ(video.shots().back().pts(), jpeg.shots().back().pts());
    return video.shots();
}

CAMERA3_TEST(hostsEveryDeviceVersion)
{
    for (const char *version : {"3.0", "3.1", "3.2", "3.3", "3.4", "3.5", "3.6", "3.6,managed"})
        checkStreams(std::string("api=") + version, "device=0");
}

CAMERA3_TEST(hostsAnOlderModule)
{
    checkStreams("module=2.2,api=3.2");
}

CAMERA3_TEST(takesResultsHoweverTheyCome)
{
    for (const char *habit : {"partials=3", "split", "result-first", "inline", "inline,api=3.1",
                              "release-fences=3", "partials=2,split,result-first,inline"}) {
        for (const Shot &shot : checkStreams(habit)) {
            // Between them these fall in every part.
            for (const char *tag :
                 {"android.control.aeState", "android.control.awbState", "android.control.afState"})
                CHECK(shot.has(tag));
        }
    }
}

CAMERA3_TEST(makesDoWithoutATemplate)
{
    for (const char *type : {"1", "2", "3"})
        checkStreams(std::string("no-template=") + type);
}

CAMERA3_TEST(waitsForACameraThatIsOnlyAnnounced)
{
    checkStreams("announce-after=200,cameras=2", "device=1001");
}

CAMERA3_TEST(suppliesAGralloc)
{
    checkStreams("gralloc,same-fd");
    // The module has closed the gralloc's library by now.
    checkStreams("gralloc,same-fd");
}

CAMERA3_TEST(putsUpWithTheHabitsOfLibcamera)
{
    checkStreams(test_module::kLikeLibcamera, "device=1000");
}

CAMERA3_TEST(tiesAnotherClockToRunningTime)
{
    for (const char *offset : {"clock-offset=100000", "clock-offset=-10"}) {
        const int64_t start = monotonicNow();
        const std::vector<Shot> shots = checkStreams(offset);
        CHECK(shots.back().pts() < GstClockTime(monotonicNow() - start));
    }
}

CAMERA3_TEST(namesVendorTagsInControlsAndMeta)
{
    for (const Shot &shot : checkStreams("vendor-tags", "controls=\"c,com.example.knob=21\"")) {
        CHECK_EQ(shot.integer("com.example.echo"), 42);
        // One of our own tags has the same number, and counts lost frames.
        CHECK(shot.offset() == 0 || !shot.discont());
    }
}

CAMERA3_TEST(offersTheSizesOfTheStaticMetadata)
{
    Pipeline pipeline(hosting("") + " ! fakesink");
    pipeline.setState(GST_STATE_READY);
    const Ref<GstPad> pad(gst_element_get_static_pad(pipeline.element("c"), "src"));
    const Ref<GstCaps> offered(gst_pad_query_caps(pad.get(), nullptr));
    const auto offers = [&](const std::string &text) {
        return gst_caps_can_intersect(offered.get(), Ref<GstCaps>(gst_caps_from_string(text.c_str())).get());
    };
    for (const Size size : test_module::kSizes) {
        const std::string fields = strprintf(",width=%d,height=%d,framerate=100/1", size.width, size.height);
        CHECK(offers("video/x-raw,format=NV12" + fields));
        CHECK(offers("image/jpeg" + fields));
    }
    CHECK(!offers("video/x-raw,width=322"));
    CHECK(!offers("video/x-raw,framerate=101/1"));
}

CAMERA3_TEST(saysWhatTheModuleOffers)
{
    for (const char *caps : {"video/x-raw,width=800,height=600", "video/x-raw,format=RGB", "image/jpeg"}) {
        const BusError error = Pipeline(hosting("no-jpeg") + " ! " + caps + " ! fakesink").runToError();
        CHECK_CONTAINS(error.text, "NV12");
        CHECK_CONTAINS(error.text, "640x360");
    }
    CHECK_CONTAINS(Pipeline(hosting("", "device=7") + " ! fakesink").runToError().text, "one of: 0");
}

CAMERA3_TEST(saysThatAFileIsNoModule)
{
    writeFile(scratchPath("notes.so"), "no library");
    for (const std::string &path : {scratchPath("notes.so"), std::string(GRALLOC_MODULE)}) {
        const BusError error = Pipeline("camera3src module=\"" + path + "\" ! fakesink").runToError();
        CHECK_CONTAINS(error.text, path + " is not a camera3 module");
    }
    const BusError missing = Pipeline("camera3src module=/no/such.so ! fakesink").runToError();
    CHECK(missing.domain == GST_RESOURCE_ERROR && missing.code == GST_RESOURCE_ERROR_NOT_FOUND);
}

CAMERA3_TEST(goesOnAfterALegalError)
{
    for (const char *kind : {"error=request", "error=buffer", "error=request,api=3.6,managed"}) {
        const std::vector<Shot> shots = shotsOf(hostingBriefly(kind) + kHostedVideo);
        CHECK_EQ(shots.size(), kHostedFrames - 1);
        CHECK_EQ(shots[3].offset(), 4);
        CHECK(shots[3].discont());
        checkScene(shots[3], 4);
    }
    const std::vector<Shot> shots = shotsOf(hostingBriefly("error=result") + kHostedVideo);
    checkRun(shots);
    CHECK(!shots[3].has("android.control.aeState"));
    CHECK(shots[4].has("android.control.aeState"));
}

CAMERA3_TEST(aPauseDoesNotCountAsTimeToSettle)
{
    Pipeline pipeline(hosting("endless-precapture", "controls=c,control.aePrecaptureTrigger=start") +
                      kHostedVideo + " c.still_0" + kHostedJpeg + " async=false");
    const Tap &video = pipeline.tap("sink");
    const Tap &stills = pipeline.tap("jpeg");
    pipeline.play();
    WAIT_UNTIL(video.count() > 0);
    pipeline.setState(GST_STATE_PAUSED);
    advance(Nanoseconds(kLongestSettling));
    const int64_t resumed = monotonicNow();
    pipeline.play();
    guint64 id = 0;
    g_signal_emit_by_name(pipeline.element("c"), "capture",
                          Ref<GstStructure>(gst_structure_new_empty("s")).get(), &id);
    WAIT_UNTIL(stills.count() == 1);
    CHECK(monotonicNow() - resumed > kLongestSettling / 2);
}

CAMERA3_TEST(namesTheRuleThatAModuleBreaks)
{
    const std::pair<const char *, const char *> breaches[] = {
        {"buffer-twice", "RES-3"},
        {"unknown-frame", "RES-3"},
        {"foreign-buffer", "SB-1"},
        {"damaged-metadata", "RES-4"},
        {"bad-partial", "RES-6"},
        {"wrong-timestamp", "RES-1"},
        {"bad-release-fence", "SB-6"},
        {"no-max-buffers", "CFG-4"},
        {"damaged-characteristics", "MOD-5"},
        {"refuse-request", "REQ-7"},
        {"error=device", "fatal device error (ERR-"},
    };
    for (const auto &[fault, rule] : breaches)
        CHECK_CONTAINS(Pipeline(hosting(fault) + kHostedVideo).runToError().text, rule);
    CHECK_CONTAINS(Pipeline(hosting("no-trailer") + kHostedJpeg).runToError().text, "JPEG-2");
}

CAMERA3_TEST(givesUpOnAModuleThatDoesNotAnswer)
{
    const std::pair<const char *, const char *> silences[] = {
        {"no-answer", "RES-3"}, {"no-shutter", "RES-1"}, {"hang", "RES-3"}, {"dead-release-fence", "SB-6"}};
    // Each has a camera of its own, since a module that hangs never closes one.
    std::vector<std::unique_ptr<Pipeline>> pipelines;
    for (const auto &[fault, rule] : silences) {
        const std::string device = "device=" + std::to_string(pipelines.size());
        pipelines.push_back(
            std::make_unique<Pipeline>(hosting(std::string("cameras=4,") + fault, device) + kHostedVideo));
        const Tap &tap = pipelines.back()->tap("sink");
        pipelines.back()->play();
        WAIT_UNTIL(tap.count() > 0);
    }
    for (size_t i = 0; i < pipelines.size(); i++)
        CHECK_CONTAINS(pipelines[i]->runToError().text, silences[i].second);
    pipelines.clear();
    passWithoutLeakCheck();
}

CAMERA3_TEST(stopsThoughTheModuleHangsInIt)
{
    Pipeline pipeline(hosting("hang-in-close") + kHostedVideo);
    const Tap &tap = pipeline.tap("sink");
    pipeline.play();
    WAIT_UNTIL(tap.count() > 0);
    CHECK_EQ(gst_element_set_state(pipeline.get(), GST_STATE_NULL), GST_STATE_CHANGE_SUCCESS);
    passWithoutLeakCheck();
}

CAMERA3_TEST(pausesRenegotiatesAndRestarts)
{
    for (const char *version : {"api=3.0", "api=3.1", "api=3.5", "api=3.6,managed"}) {
        Pipeline pipeline(hosting(version) +
                          " ! capsfilter name=filter caps=video/x-raw,width=160 ! fakesink name=sink");
        const Tap &tap = pipeline.tap("sink");
        const auto awaitWidth = [&](int width) {
            const size_t before = tap.count();
            WAIT_UNTIL(tap.count() > before + 2 && tap.shots().back().format().size.width == width);
        };
        pipeline.play();
        awaitWidth(160);
        pipeline.setState(GST_STATE_PAUSED);
        pipeline.play();
        awaitWidth(160);
        pipeline.set("filter", "caps", "video/x-raw,width=320");
        awaitWidth(320);
        pipeline.setState(GST_STATE_NULL);
        const size_t first = tap.count();
        pipeline.play();
        awaitWidth(320);
        checkScene(tap.shots()[first], 0);
        CHECK(pipeline.messages(GST_MESSAGE_ERROR).empty());
    }
}

CAMERA3_TEST(outlivesACallbackAfterClose)
{
    checkStreams("notify-after-close");
    // The stray callback comes during this run.
    checkStreams("");
}

CAMERA3_TEST(reprocessesThroughAModulesInput)
{
    for (const char *version : {"api=3.1", "api=3.5"}) {
        Pipeline pipeline(hosting(version, "zsl-depth=30") + " c.src" + kHostedVideo + " c.still_0" +
                          kHostedJpeg);
        const Tap &video = pipeline.tap("sink");
        const Tap &stills = pipeline.tap("jpeg");
        pipeline.play();
        WAIT_UNTIL(video.count() > 2);
        const Ref<GstStructure> settings(
            gst_structure_new("past", "timestamp", G_TYPE_INT64,
                              video.shots().back().integer("android.sensor.timestamp"), nullptr));
        guint64 id = 0;
        g_signal_emit_by_name(pipeline.element("c"), "capture", settings.get(), &id);
        CHECK(id != 0);
        WAIT_UNTIL(stills.count() == 1);
        checkScene(stills.shots()[0], stills.shots()[0].integer("frame-number"));

        // The module gave the reprocessing a request number, but it was no frame.
        const size_t frames = video.count();
        WAIT_UNTIL(video.count() >= frames + 8);
        for (const Shot &shot : video.shots())
            checkScene(shot, shot.offset());
    }
}

// That module's file has a clock of its own, which no test can step.
CAMERA3_REAL_TIME_TEST(hostsOurOwnModuleLikeAnyOther)
{
    g_setenv("CAMERA3_CAMERAS", "virtual", TRUE);
    const std::string sink =
        " num-buffers=3 ! video/x-raw,format=NV12,width=640,height=480 ! fakesink name=sink";
    const std::vector<Shot> hosted = shotsOf("camera3src module=\"" HAL_MODULE "\" device=0" + sink);
    CHECK_EQ(hosted.size(), 3);
    CHECK(psnr(hosted[0].rgb(), shotsOf("camera3src device=virtual" + sink)[0].rgb()) > 25);
}

} // namespace
} // namespace camera3::test
