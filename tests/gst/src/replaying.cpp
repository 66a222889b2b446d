// Folders of photographs, lone DNG files, duration, seeking and wall-clock time.

#include <atomic>
#include <filesystem>
#include <random>

#include "gst/common/capture_meta.h"
#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

constexpr int kFrames = 20;
constexpr GstClockTime kInterval = GST_SECOND / 10;
const std::string kGrey = " ! video/x-raw,format=GRAY8,colorimetry=1:4:0:0";

int numberOf(const Shot &shot)
{
    return (uint8_t(shot.bytes()[0]) + 5) / 10;
}

// Each kind of clip at 10 fps, as properties. A frame's grey is ten times its number.
std::vector<std::string> numberedClips()
{
    std::string frames;
    for (int i = 0; i < kFrames; i++)
        frames += std::string(size_t(32) * 16, char(10 * i));
    writeFile(scratchPath("clip.raw"), frames);
    std::filesystem::create_directory(scratchPath("photos"));
    const std::string raw = "device=" + scratchPath("clip.raw") +
                            " sensor-caps=video/x-raw,format=GRAY8,width=32,height=16,framerate=10/1";
    const std::string source = "camera3src is-live=false " + raw;
    for (const std::string &sink :
         {"image/jpeg ! filesink location=" + scratchPath("clip.mjpeg"),
          "image/jpeg ! multifilesink location=" + scratchPath("photos/%d.jpg"),
          "video/x-raw,format=I420 ! y4menc ! filesink location=" + scratchPath("clip.y4m"),
          "camera3sink location=" + scratchPath("take")})
        Pipeline(concat(source, " ! ", sink)).run();
    const std::string rate = " sensor-caps=image/jpeg,framerate=10/1";
    return {raw, "device=" + scratchPath("clip.mjpeg") + rate, "device=" + scratchPath("photos") + rate,
            "device=" + scratchPath("clip.y4m"), "device=" + scratchPath("take")};
}

bool seek(const Pipeline &pipeline, GstClockTime start, GstClockTime stop = GST_CLOCK_TIME_NONE)
{
    return gst_element_seek(pipeline.get(), 1, GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH, GST_SEEK_TYPE_SET,
                            gint64(start), GST_SEEK_TYPE_SET, gint64(stop));
}

// What came after the first so many, once the pipeline has ended again.
std::vector<Shot> shotsToTheEnd(Pipeline &pipeline, const Tap &tap, size_t before)
{
    const size_t ends = tap.events(GST_EVENT_EOS).size();
    pipeline.setState(GST_STATE_PLAYING);
    WAIT_UNTIL(tap.events(GST_EVENT_EOS).size() > ends);
    pipeline.setState(GST_STATE_PAUSED);
    const std::vector<Shot> shots = tap.shots();
    return {shots.begin() + ptrdiff_t(before), shots.end()};
}

CAMERA3_TEST(everyKindOfClipHasADurationAndSeeks)
{
    for (const std::string &clip : numberedClips()) {
        Pipeline pipeline(concat("camera3src name=c is-live=false ", clip, " c.src", kGrey,
                                 " ! fakesink name=a c.src_0 ! image/jpeg,framerate=5/1 ! fakesink"));
        const Tap &tap = pipeline.tap("a");
        pipeline.setState(GST_STATE_PAUSED);
        gint64 time = 0;
        CHECK(gst_element_query_duration(pipeline.get(), GST_FORMAT_TIME, &time));
        CHECK_EQ(time, kFrames * kInterval);

        // Onto a frame, back from the end into the middle of one, and with a stop.
        for (const auto &[start, stop] : {std::pair(12 * kInterval, kFrames * kInterval),
                                          {3 * kInterval + 1000000, kFrames * kInterval},
                                          {0, 4 * kInterval},
                                          {19 * kInterval, kFrames * kInterval}}) {
            const size_t before = tap.count();
            CHECK(seek(pipeline, start, stop));
            pipeline.setState(GST_STATE_PAUSED);
            CHECK(gst_element_query_position(pipeline.get(), GST_FORMAT_TIME, &time));
            CHECK_EQ(time, start);
            const std::vector<Shot> shots = shotsToTheEnd(pipeline, tap, before);
            CHECK_EQ(shots.size(), stop / kInterval - start / kInterval);
            CHECK(shots[0].discont());
            for (size_t i = 0; i < shots.size(); i++) {
                CHECK_EQ(numberOf(shots[i]), start / kInterval + i);
                CHECK_EQ(shots[i].pts(), std::max(start, (start / kInterval + i) * kInterval));
            }
        }
        CHECK_TEXT(pipeline.warnings(), "");
    }
}

CAMERA3_TEST(afterAStormOfSeeksOnlyTheLastCounts)
{
    const std::string clip = numberedClips()[1];
    std::minstd_rand random(1);
    for (const std::string live : {"false", "true"}) {
        std::atomic<size_t> earlierEnds = SIZE_MAX;
        Pipeline pipeline(concat("camera3src name=c is-live=", live, " ", clip, " c.src", kGrey,
                                 " ! queue ! fakesink sync=true name=a c.src_0 ! fakesink sync=true"));
        Tap &tap = pipeline.tap("a");
        tap.onBuffer = [&](GstBuffer *buffer) {
            if (GST_BUFFER_PTS(buffer) >= 16 * kInterval)
                earlierEnds = tap.events(GST_EVENT_EOS).size();
        };
        pipeline.play();
        for (int round = 0; round < 30; round++) {
            CHECK(seek(pipeline, random() % 10 * kInterval, 12 * kInterval));
            sleepFor(random() % 3000 * 1us);
        }
        CHECK(seek(pipeline, 16 * kInterval));
        WAIT_UNTIL(tap.events(GST_EVENT_EOS).size() > earlierEnds);
        const std::vector<Shot> shots = tap.shots();
        CHECK(shots.size() >= 4);
        for (int i = 0; i < 4; i++)
            CHECK_EQ(numberOf(shots[shots.size() - 4 + i]), 16 + i);
    }
}

CAMERA3_TEST(aSeekWithNoStopKeepsThatOfTheSeekJustBefore)
{
    Pipeline pipeline("camera3src is-live=false " + numberedClips()[0] + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.setState(GST_STATE_PAUSED);
    for (int stop = 3; stop < kFrames; stop++) {
        CHECK(seek(pipeline, 0, stop * kInterval));
        CHECK(gst_element_seek(pipeline.get(), 1, GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH, GST_SEEK_TYPE_SET,
                               gint64((stop - 1) * kInterval), GST_SEEK_TYPE_NONE, -1));
        pipeline.setState(GST_STATE_PAUSED);
        CHECK_EQ(numberOf(shotsToTheEnd(pipeline, tap, 0).back()), stop - 1);
    }
}

CAMERA3_TEST(aSeekIntoALaterPassOfALoopCountsFramesAndStillsAfresh)
{
    Pipeline pipeline("camera3src name=c is-live=false loop=true num-buffers=5 still_0::interval=3 " +
                      numberedClips()[0] +
                      " c.src ! fakesink name=a c.still_0 ! video/x-raw ! fakesink name=b");
    const Tap &video = pipeline.tap("a");
    const Tap &stills = pipeline.tap("b");
    pipeline.run();
    CHECK(seek(pipeline, (100 * kFrames + 18) * kInterval));
    WAIT_UNTIL(video.events(GST_EVENT_EOS).size() == 2 && stills.events(GST_EVENT_EOS).size() == 2);
    CHECK_EQ(video.count(), 10);
    for (int i = 0; i < 5; i++) {
        CHECK_EQ(numberOf(video.shots()[5 + i]), (18 + i) % kFrames);
        CHECK_EQ(video.shots()[5 + i].pts(), (100 * kFrames + 18 + i) * kInterval);
    }
    CHECK_EQ(stills.count(), 4);
    CHECK_EQ(numberOf(stills.shots()[2]), 18);
}

CAMERA3_TEST(newCapsLoseNoFrameThatDownstreamWouldTake)
{
    const std::string source = "camera3src is-live=false " + numberedClips()[0];
    for (const char *filter :
         {" ! capsfilter name=f", " ! videoconvert ! capsfilter name=f caps-change-mode=delayed"}) {
        Pipeline pipeline(source + filter + " caps=video/x-raw,width=32 ! fakesink name=a");
        Tap &tap = pipeline.tap("a");
        tap.onBuffer = [&](GstBuffer *buffer) {
            if (GST_BUFFER_OFFSET(buffer) == 2)
                pipeline.set("f", "caps", "video/x-raw,width=16");
        };
        pipeline.run();
        CHECK_EQ(tap.count(), kFrames);
    }
}

CAMERA3_TEST(aSeekPastTheEndEndsAndACameraDoesNotSeek)
{
    Pipeline replay("camera3src is-live=false " + numberedClips()[0] + " ! fakesink name=a");
    const Tap &tap = replay.tap("a");
    replay.setState(GST_STATE_PAUSED);
    CHECK(!gst_element_seek_simple(replay.get(), GST_FORMAT_TIME, GST_SEEK_FLAG_NONE, 0));
    CHECK(seek(replay, 100 * kInterval));
    WAIT_UNTIL(!tap.events(GST_EVENT_EOS).empty());
    CHECK_EQ(tap.count(), 1);

    Pipeline camera("camera3src device=virtual is-live=false ! " + kSmall + " ! fakesink");
    camera.setState(GST_STATE_PAUSED);
    gint64 time = 0;
    CHECK(!seek(camera, 0));
    CHECK(!gst_element_query_duration(camera.get(), GST_FORMAT_TIME, &time));
}

CAMERA3_TEST(aFolderOfPhotographsPlaysInNaturalOrderAroundWhatIsNoPhotograph)
{
    namespace fs = std::filesystem;
    numberedClips();
    const std::string folder = scratchPath("mixed");
    fs::create_directories(folder + "/a folder.jpg");
    int number = 0;
    for (const char *name :
         {"IMG 2.JPG", "img 009.jpeg", "Img 10.jpg", "img 10b.jpg", "img 99999999999999999999.jpg", "é.jpg"})
        fs::copy(scratchPath("photos/" + std::to_string(number++) + ".jpg"), folder + "/" + name);
    for (const char *name : {"._IMG 2.JPG", "Thumbs.db", "img 5.jpg"})
        writeFile(folder + "/" + name, "no picture");
    const std::vector<Shot> shots = shotsOf("camera3src is-live=false device=" + folder + kGrey);
    CHECK_EQ(shots.size(), number);
    for (int i = 0; i < number; i++)
        CHECK_EQ(numberOf(shots[i]), i);
    CHECK_EQ(shots[1].offset(), 2);

    CHECK_CONTAINS(Pipeline("camera3src device=\"" + folder + "/a folder.jpg\" ! fakesink").runToError().text,
                   "no .jpg files");
}

CAMERA3_TEST(aLoneDngLooksAsInItsRecording)
{
    const std::string folder = scratchPath("raw");
    Pipeline("camera3src device=virtual snapshot=true controls=c,gstcamera3.scene.temperature=3000 "
             "! video/x-bayer,format=gbrg12le,width=64,height=36 ! camera3sink location=" +
             folder)
        .run();
    const std::string recorded = "camera3src is-live=false device=" + folder;
    const std::string lone = recorded + "/frame-000000.dng";
    CHECK(firstShotOf(lone + " ! video/x-bayer").bytes() ==
          firstShotOf(recorded + " ! video/x-bayer").bytes());
    const std::string rgb = " ! video/x-raw,format=RGB";
    CHECK(psnr(firstShotOf(lone + rgb).rgb(), firstShotOf(recorded + rgb).rgb()) > 45);

    std::filesystem::resize_file(folder + "/frame-000000.dng", 500);
    CHECK_CONTAINS(Pipeline(lone + " ! fakesink").runToError().text, "frame-000000.dng");
}

CAMERA3_REAL_TIME_TEST(wallClockTimeIsThatOfTheExposureAndSurvivesARecording)
{
    const auto unixNow = [] { return g_get_real_time() * 1000; };
    for (const std::string source : {"device=virtual", "module=" TEST_MODULE}) {
        const std::string folder = scratchPath("timed");
        Pipeline pipeline(concat("camera3src name=c num-buffers=4 ", source,
                                 " c.src ! video/x-raw,width=320,height=240",
                                 " ! camera3sink name=a on-existing=replace location=", folder,
                                 " c.src_0 ! video/x-raw,width=320,height=240 ! fakesink name=b"));
        const Tap &first = pipeline.tap("a");
        const Tap &second = pipeline.tap("b");
        const int64_t began = unixNow();
        pipeline.run();
        const std::vector<Shot> replayed = shotsOf("camera3src is-live=false device=" + folder);
        const int64_t unixLessMonotonic = unixNow() - monotonicNow();
        for (size_t i = 0; i < 4; i++) {
            const Shot shot = first.shots().at(i);
            const auto time = int64_t(unixTimeOf(shot.buffer.get()));
            CHECK(time > began - kNanosecondsPerSecond && time < unixNow());
            if (source[0] == 'd')
                CHECK_NEAR(double(time - shot.integer(kSensorTime) - unixLessMonotonic), 0, 20e6);
            CHECK_EQ(unixTimeOf(second.shots().at(i).buffer.get()), time);
            CHECK_EQ(unixTimeOf(replayed.at(i).buffer.get()), time);
        }
    }
}

} // namespace
} // namespace camera3::test
