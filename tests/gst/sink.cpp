// camera3sink with stock sources, and with camera3src on both sides of a recording.
#include <csignal>
#include <filesystem>
#include <gst/check/gstharness.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "hal/base/text.h"
#include "hal/sensor/virtual/chart.h"
#include "tests/gst/support/pipeline.h"

namespace camera3::test {
namespace {

constexpr char kTinyVideo[] = "video/x-raw,format=NV12,width=64,height=48";
constexpr char kFlatOutCamera[] = "camera3src device=virtual is-live=false ";

std::string recordingPath(const std::string &file = "")
{
    return scratchPath("recording/" + file);
}

std::string intoRecording(const std::string &properties = "")
{
    return " ! camera3sink name=sink location=" + recordingPath() + " " + properties;
}

std::vector<Shot> runTapped(const std::string &description)
{
    Pipeline pipeline(description);
    const Tap &tap = pipeline.tap("sink");
    pipeline.run();
    return tap.shots();
}

std::vector<Shot> replayed(const std::string &caps = "")
{
    return runTapped("camera3src is-live=false device=" + recordingPath() +
                     (caps.empty() ? "" : " ! " + caps) + " ! fakesink name=sink");
}

// Python's own JSON parser reads the index into `lines` and the session into `session`.
std::string evaluateOnRecording(const std::string &expression)
{
    writeFile(scratchPath("check.py"), "import json, os, sys\n"
                                       "os.chdir(sys.argv[1])\n"
                                       "lines = [json.loads(line) for line in open('captures.jsonl', 'rb')]\n"
                                       "session = json.load(open('session.json', 'rb'))\n"
                                       "print(" +
                                           expression + ", end='')\n");
    return runCommand("python3 " + scratchPath("check.py") + " " + recordingPath());
}

size_t indexedFrames()
{
    const std::string index = recordingPath("captures.jsonl");
    return std::filesystem::exists(index) ? std::ranges::count(readFile(index), '\n') : 0;
}

void checkSamePixels(const std::vector<Shot> &replay, const std::vector<Shot> &original)
{
    CHECK(!original.empty());
    CHECK_EQ(replay.size(), original.size());
    for (size_t i = 0; i < original.size(); i++) {
        CHECK(replay[i].format() == original[i].format());
        CHECK(replay[i].bytes() == original[i].bytes());
        CHECK_EQ(replay[i].pts() - replay[0].pts(), original[i].pts() - original[0].pts());
    }
}

void checkSameResult(const Shot &replay, const Shot &original)
{
    CHECK(gst_structure_n_fields(original.meta()) > 10);
    for (int i = 0; i < gst_structure_n_fields(original.meta()); i++) {
        const char *name = gst_structure_nth_field_name(original.meta(), i);
        const GValue *value = gst_structure_get_value(replay.meta(), name);
        const bool same = value && gst_value_compare(value, gst_structure_get_value(original.meta(), name)) ==
                                       GST_VALUE_EQUAL;
        fail_unless(same || g_str_equal(name, "request-id"), "%s differs", name);
    }
}

CAMERA3_TEST(cameraRecordingsReplayExactly)
{
    for (const std::string caps :
         {kTinyVideo, "video/x-raw,format=YUY2,width=64,height=48,framerate=30000/1001",
          "video/x-bayer,format=grbg,width=64,height=48", "video/x-bayer,format=bggr10le,width=64,height=48",
          "image/jpeg,width=64,height=48"}) {
        const std::vector<Shot> original =
            runTapped(kFlatOutCamera +
                      std::string("num-buffers=5 controls=c,control.aeMode=off burst=\"short,sensor."
                                  "exposureTime=2000000;long,sensor.exposureTime=16000000\" ! ") +
                      caps + intoRecording("on-existing=replace"));
        const std::vector<Shot> replay = replayed(caps);
        checkSamePixels(replay, original);
        CHECK_TEXT(replay[1].label(), "long");
        for (size_t i = 0; i < original.size(); i++)
            checkSameResult(replay[i], original[i]);
        CHECK_EQ(replayed("video/x-raw,format=RGB,width=32,height=24").size(), 5);
    }
    CHECK_TEXT(
        evaluateOnRecording("session['version'], session['characteristics']['gstcamera3.info.path'], "
                            "lines[3]['frame-number'], lines[3]['result']['android.sensor.exposureTime']"),
        "1 virtual 3 16000000");
}

CAMERA3_TEST(stockSourcesReplayExactly)
{
    for (const std::string caps :
         {"video/x-raw", "video/x-raw,format=I420,width=1024,height=600", "video/x-raw,format=GRAY8",
          "video/x-raw,format=BGRx", "video/x-bayer", "jpegenc"}) {
        const std::vector<Shot> original = runTapped("videotestsrc num-buffers=3 pattern=ball ! " + caps +
                                                     intoRecording("on-existing=replace"));
        checkSamePixels(replayed(caps == "jpegenc" ? "image/jpeg" : caps), original);
    }
    CHECK_TEXT(evaluateOnRecording(
                   "[lines[2][key] for key in ('file', 'pts', 'frame-number', 'request', 'result')]"),
               "['frame-000002.jpg', 66666666, 2, '', {}]");
}

CAMERA3_TEST(rowsAreStoredWithoutPadding)
{
    const Ref<GstElement> sink(
        GST_ELEMENT(gst_object_ref_sink(gst_element_factory_make("camera3sink", nullptr))));
    g_object_set(sink.get(), "location", recordingPath().c_str(), nullptr);
    GstHarness *harness = gst_harness_new_with_element(sink.get(), "sink", nullptr);
    const auto push = [&](GstVideoFormat format, int width, std::string_view bytes, bool withMeta) {
        gst_harness_set_src_caps_str(harness, strprintf("video/x-raw,format=%s,width=%d,height=2",
                                                        gst_video_format_to_string(format), width)
                                                  .c_str());
        GstBuffer *buffer = gst_buffer_new_memdup(bytes.data(), bytes.size());
        gsize offsets[GST_VIDEO_MAX_PLANES] = {1, 13};
        gint strides[GST_VIDEO_MAX_PLANES] = {6, 6};
        if (withMeta)
            gst_buffer_add_video_meta_full(buffer, GST_VIDEO_FRAME_FLAG_NONE, format, width, 2,
                                           format == GST_VIDEO_FORMAT_NV12 ? 2 : 1, offsets, strides);
        return gst_harness_push(harness, buffer);
    };
    CHECK_EQ(push(GST_VIDEO_FORMAT_NV12, 2, ".ab....cd....uv", true), GST_FLOW_OK);
    CHECK_EQ(push(GST_VIDEO_FORMAT_RGB, 1, "abc.def.", false), GST_FLOW_OK);
    CHECK_EQ(push(GST_VIDEO_FORMAT_ARGB, 1, ".abcd..efgh..", true), GST_FLOW_OK);
    CHECK_EQ(push(GST_VIDEO_FORMAT_RGB, 1, "abc", false), GST_FLOW_ERROR);
    gst_harness_teardown(harness);
    CHECK_TEXT(evaluateOnRecording("*[open(line['file']).read() for line in lines], lines[0]['pts']"),
               "abcduv abcdef abcdefgh None");
}

CAMERA3_TEST(yv12IsStoredInGStreamersDefaultLayoutAndReplays)
{
    const std::string caps = "video/x-raw,format=YV12,width=162,height=90";
    const std::vector<Shot> original =
        runTapped(kFlatOutCamera + ("num-buffers=1 ! " + caps) + intoRecording());
    // The rows of luma are padded to 164 bytes, and those of chroma to 84.
    CHECK_EQ(readFile(recordingPath("frame-000000.yuv")).size(), 164 * 90 + 84 * 90);
    CHECK(replayed(caps).at(0).rgb() == original.at(0).rgb());
}

CAMERA3_TEST(aFormatThatCannotBeReplayedIsRecordedWithAWarning)
{
    Pipeline pipeline("videotestsrc num-buffers=2 ! video/x-raw,format=v210" + intoRecording());
    pipeline.run();
    CHECK_CONTAINS(pipeline.warnings(), "v210 cannot be replayed");
    CHECK_EQ(indexedFrames(), 2);
}

CAMERA3_TEST(anExistingRecordingIsRefusedAppendedToOrReplaced)
{
    const std::string source = std::string("videotestsrc num-buffers=2 ! ") + kTinyVideo;
    Pipeline(source + intoRecording()).run();
    writeFile(recordingPath("notes.txt"), "mine");

    CHECK_CONTAINS(Pipeline(source + intoRecording()).runToError().text, "already holds a recording");
    Pipeline("camera3src device=/nowhere" + intoRecording("on-existing=replace")).runToError();
    CHECK_EQ(replayed().size(), 2);
    Pipeline("videotestsrc num-buffers=3 ! jpegenc" + intoRecording("on-existing=append")).run();
    const std::vector<Shot> both = replayed();
    CHECK_EQ(both.size(), 5);
    CHECK_NEAR(both[4].brightness(), both[0].brightness(), 8);

    Pipeline(source + intoRecording("on-existing=replace")).run();
    CHECK_TEXT(evaluateOnRecording("*sorted(os.listdir())"),
               "captures.jsonl frame-000000.yuv frame-000001.yuv notes.txt session.json");
}

CAMERA3_TEST(aBadLocationIsNamed)
{
    CHECK_CONTAINS(Pipeline("videotestsrc ! camera3sink").runToError().text, "location");
    writeFile(scratchPath("file"), "mine");
    CHECK_CONTAINS(Pipeline("videotestsrc ! camera3sink location=" + scratchPath("file")).runToError().text,
                   "Cannot make the folder " + scratchPath("file"));
}

CAMERA3_TEST(labelsStayText)
{
    const char *label = "../\"a\"\\ \n\u65e5\u672c/%s";
    {
        Pipeline pipeline(kFlatOutCamera + std::string("name=camera num-buffers=1 ! ") + kTinyVideo +
                          intoRecording());
        const Ref<GstStructure> settings(gst_structure_new("odd", "label", G_TYPE_STRING, label, nullptr));
        pipeline.set("camera", "burst", takeString(gst_structure_to_string(settings.get())));
        pipeline.run();
    }
    CHECK_TEXT(evaluateOnRecording("*sorted(os.listdir()), ascii(lines[0]['request'])"),
               R"(captures.jsonl frame-000000.yuv session.json '../"a"\\ \n\u65e5\u672c/%s')");
    CHECK_TEXT(replayed().at(0).label(), label);
}

CAMERA3_TEST(anIdleStillPadHoldsNothingUp)
{
    Pipeline pipeline(std::string("camera3src name=camera device=virtual ! ") + kTinyVideo +
                      " ! fakesink name=video camera.still_0 ! image/jpeg,width=64,height=48" +
                      intoRecording());
    const Tap &video = pipeline.tap("video");
    pipeline.play();
    WAIT_UNTIL(video.count() >= 3);
    pipeline.sendEos();
    pipeline.waitForEos();
    CHECK_TEXT(evaluateOnRecording("lines, session['version']"), "[] 1");
}

CAMERA3_TEST(framesWaitForNoClock)
{
    runTapped("videotestsrc num-buffers=3 ! video/x-raw,framerate=1/3600" + intoRecording());
    CHECK_EQ(indexedFrames(), 3);
}

CAMERA3_REAL_TIME_TEST(aKilledRecordingReplays)
{
    const std::string description =
        "videotestsrc ! video/x-raw,format=NV12" + intoRecording("on-existing=append");
    for (int round = 0; round < 4; round++) {
        const size_t before = indexedFrames();
        const pid_t child = fork();
        if (child == 0) {
            Pipeline(description).run();
            _exit(1);
        }
        WAIT_UNTIL(indexedFrames() > before + round);
        kill(child, SIGKILL);
        CHECK_EQ(waitpid(child, nullptr, 0), child);
    }
    CHECK_EQ(replayed().size(), indexedFrames());
}

CAMERA3_TEST(aFullDiskIsAClearErrorAndTheRestReplays)
{
    rlimit limit{};
    CHECK_EQ(getrlimit(RLIMIT_FSIZE, &limit), 0);
    const rlimit small{100'000, limit.rlim_max};
    std::signal(SIGXFSZ, SIG_IGN);
    Pipeline(std::string("videotestsrc num-buffers=2 ! ") + kTinyVideo + intoRecording()).run();
    CHECK_EQ(setrlimit(RLIMIT_FSIZE, &small), 0);
    const BusError error = Pipeline("videotestsrc" + intoRecording("on-existing=append")).runToError();
    CHECK_EQ(setrlimit(RLIMIT_FSIZE, &limit), 0);

    CHECK(error.domain == GST_RESOURCE_ERROR && error.code == GST_RESOURCE_ERROR_NO_SPACE_LEFT);
    CHECK_CONTAINS(error.text, "frame-000002.yuv");
    CHECK_EQ(replayed().size(), 2);
    CHECK_TEXT(evaluateOnRecording("len(os.listdir())"), "4");
}

CAMERA3_TEST(libRawDevelopsTheChartFromTheDng)
{
    constexpr Size kSize{640, 360};
    for (const std::string format : {"rggb12le", "gbrg16le", "bggr10le"}) {
        runTapped(
            kFlatOutCamera +
            ("num-buffers=1 controls=c,control.aeMode=off,sensor.exposureTime=10000000,sensor.sensitivity=100"
             " ! video/x-bayer,width=640,height=360,format=" +
             format) +
            intoRecording("on-existing=replace"));
        const std::string dng = recordingPath("frame-000000.dng");
        CHECK_TEXT(runCommand("exiftool -s3 -validate -ExposureTime -ISO -FileType " + dng),
                   "OK\n1/100\n100\nDNG\n");

        // The camera's white balance, no brightening, and the sRGB curve.
        runCommand("dcraw_emu -w -W -c 0 -g 2.4 12.92 -Z " + scratchPath("chart.ppm") + " " + dng);
        const std::string ppm = readFile(scratchPath("chart.ppm"));
        CHECK_CONTAINS(ppm.substr(0, 12), "640 360");
        const auto *pixels = reinterpret_cast<const uint8_t *>(ppm.data() + ppm.size()) - 3 * kSize.area();
        for (int i = 0; i < int(kChartColors.size()); i++) {
            const Rect patch = chartPatch(i, kSize);
            const uint8_t *seen =
                pixels + 3 * ((patch.y + patch.height / 2) * kSize.width + patch.x + patch.width / 2);
            CHECK_NEAR(seen[0], kChartColors[i].red, 8);
            CHECK_NEAR(seen[1], kChartColors[i].green, 8);
            CHECK_NEAR(seen[2], kChartColors[i].blue, 8);
        }
    }
}

} // namespace
} // namespace camera3::test
