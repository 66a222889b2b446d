// A camera's own H.264. The slices here are only their first bytes, followed by the frame's number.
#include "gst/common/geometry_meta.h"
#include "tests/gst/scripted/camera.h"

namespace camera3::test {
namespace {

using namespace std::string_literals;

const std::string kStart = "\0\0\0\1"s;
const std::string kSets = kStart + "\x67\x42\x80" + kStart + "\x68\xce";
const std::string kDelimiter = kStart + "\x09\xf0";
const std::string kIdr = kStart + "\x65\x88";
const std::string kIntra = kStart + "\x41\x88";
const std::string kPredicted = kStart + "\x41\x9a";

class H264Camera : public ScriptedCamera {
public:
    H264Camera() : ScriptedCamera({modeAt30(PixelFormat::H264, {320, 240})})
    {
        onKeyFrameWish = [this] { wishes++; };
        edit = [this](int count, SensorFrame &frame) {
            if (frame.image.format != PixelFormat::H264)
                return;
            const bool isKey = count % period == 0 || (obeys && std::exchange(granted_, wishes) != wishes);
            const std::string text = size_t(count) < units.size()
                                         ? units[count]
                                         : (isKey ? kSets + kIdr : kPredicted) + char(count);
            const auto bytes = std::make_shared<std::vector<uint8_t>>(text.begin(), text.end());
            frame.image.accessUnit = *bytes;
            frame.owner = bytes;
            if (count == damaged) {
                frame.image = {};
                frame.damage = "cut";
            }
        };
    }

    int period = 5;
    int damaged = -1;
    bool obeys = false;
    // Sent in place of the first frames.
    std::vector<std::string> units;
    std::atomic<int> wishes = 0;

private:
    int granted_ = 0;
};

bool isDelta(const Shot &shot)
{
    return GST_BUFFER_FLAG_IS_SET(shot.buffer.get(), GST_BUFFER_FLAG_DELTA_UNIT);
}

int countIn(const Shot &shot)
{
    return uint8_t(shot.bytes().back());
}

// As in "K0 1 |K5": each frame's number, after K for a key frame and a bar for a discontinuity.
std::string summaryOf(const std::vector<Shot> &shots)
{
    std::string text;
    for (const Shot &shot : shots)
        text += concat(text.empty()     ? ""
                       : shot.discont() ? " |"
                                        : " ",
                       isDelta(shot) ? "" : "K", std::to_string(countIn(shot)));
    return text;
}

std::vector<Shot> h264Shots(int frames, const std::string &properties = "")
{
    return shotsOf(
        concat("camera3src num-buffers=", std::to_string(frames), " ", properties, " ! video/x-h264"));
}

CAMERA3_TEST(h264PassesWithItsFlagsAndResults)
{
    H264Camera camera;
    camera.addExposure(2, true);
    const std::vector<Shot> shots = h264Shots(7, "burst=\"a,control.aeMode=off,sensor.exposureTime=5000000;b,"
                                                 "control.aeMode=off,sensor.exposureTime=9000000\"");
    CHECK_TEXT(summaryOf(shots), "K0 1 2 3 4 K5 6");
    CHECK(shots[0].bytes() == kSets + kIdr + '\0' && shots[1].bytes() == kPredicted + '\1');
    CHECK_CONTAINS(describeCaps(shots[0].caps.get()),
                   "stream-format=byte-stream, alignment=au, width=320, height=240, framerate=30/1");
    CHECK_EQ(shots[0].integer(kExposureTime), 5'000'000);
    checkUnbroken(shots);
    CHECK_EQ(camera.wishes, 0);
}

CAMERA3_TEST(afterALostOrDamagedFrameH264WaitsForAKeyFrame)
{
    {
        H264Camera camera;
        camera.damaged = 2;
        CHECK_TEXT(summaryOf(h264Shots(7)), "K0 1 |K5 6 7 8 9");
        CHECK_EQ(camera.wishes, 1);
    }
    {
        H264Camera camera;
        camera.lose = [](int count) { return count == 2 || count == 10; };
        CHECK_TEXT(summaryOf(h264Shots(9)), "K0 1 |K5 6 7 8 9 |K10 11");
    }
    H264Camera camera;
    camera.units = {kPredicted + '\0', kPredicted + '\1'};
    CHECK_TEXT(summaryOf(h264Shots(2)), "K5 6");
}

CAMERA3_TEST(numBuffersCountsTheH264FramesOfEachPadThatArePushed)
{
    H264Camera camera;
    camera.damaged = 0;
    Pipeline pipeline("camera3src name=c num-buffers=3 ! video/x-h264 ! fakesink name=a async=false "
                      "c.src_0 ! video/x-h264 ! fakesink name=b async=false");
    const Tap &first = pipeline.tap("a");
    const Tap &second = pipeline.tap("b");
    pipeline.run();
    CHECK_TEXT(summaryOf(first.shots()), "K5 6 7");
    CHECK_TEXT(summaryOf(second.shots()), "K5 6 7");
    CHECK_EQ(stat(pipeline, "src/dropped"), 5);
}

CAMERA3_TEST(aSlowConsumerOfH264GetsNoFrameWithoutTheOneBefore)
{
    H264Camera camera;
    camera.period = 1000;
    camera.obeys = true;
    for (const char *limit : {"src::max-queued=1", "src::max-buffers=4"}) {
        camera.given = 0;
        const std::vector<Shot> shots = shotsOf(
            concat("camera3src num-buffers=12 ", limit, " ! video/x-h264 ! identity sleep-time=200000"));
        CHECK_EQ(shots.size(), 12);
        CHECK(countIn(shots.back()) > 30);
        for (size_t i = 1; i < shots.size(); i++)
            CHECK(countIn(shots[i]) == countIn(shots[i - 1]) + 1 ||
                  (!isDelta(shots[i]) && shots[i].discont()));
    }
}

CAMERA3_TEST(aFlushAPauseAndAnEventEachBringAKeyFrame)
{
    H264Camera camera;
    camera.period = 1000;
    camera.obeys = true;
    Pipeline pipeline("camera3src name=c ! video/x-h264 ! fakesink name=a async=false");
    const Tap &tap = pipeline.tap("a");
    pipeline.play();
    const auto keyFrames = [&] { return std::ranges::count(tap.shots(), false, isDelta); };
    stepFrames(10);
    CHECK(gst_pad_send_event(padOf(pipeline, "src"),
                             gst_video_event_new_upstream_force_key_unit(GST_CLOCK_TIME_NONE, true, 0)));
    stepFrames(10);
    CHECK_EQ(keyFrames(), 2);
    checkUnbroken(tap.shots());

    waitUntilIdle();
    size_t before = tap.count();
    gst_pad_send_event(padOf(pipeline, "src"), gst_event_new_flush_start());
    gst_pad_send_event(padOf(pipeline, "src"), gst_event_new_flush_stop(false));
    waitForMore(tap, 2);
    CHECK(!isDelta(tap.shots().at(before)));

    pipeline.setState(GST_STATE_PAUSED);
    advance(3s);
    pipeline.play();
    stepFrames(20);
    CHECK_EQ(camera.starts, 2);
    CHECK_EQ(keyFrames(), 4);
}

CAMERA3_TEST(aLongWaitForAKeyFrameIsReported)
{
    H264Camera camera;
    camera.period = 310;
    camera.damaged = 0;
    Pipeline pipeline("camera3src name=c num-buffers=1 ! video/x-h264 ! fakesink async=false");
    pipeline.run();
    CHECK_CONTAINS(pipeline.warnings(), "has waited 300 frames for a key frame");
    CHECK_EQ(stat(pipeline, "src/dropped"), 310);
    CHECK_EQ(stat(pipeline, "src/delivered"), 1);
    CHECK_EQ(camera.wishes, 11);
}

CAMERA3_TEST(everyKeyFrameGetsTheParameterSets)
{
    H264Camera camera;
    // The recovery point follows a message of three zeros, in which a byte prevents a start code.
    const std::string recovery = kStart + "\x06\x05\x03\0\0\3\0\x06\x01\xc4\x80"s;
    const std::string otherSei = kStart + "\x06\x05\x02\x06\x06\x80";
    camera.units = {kSets,
                    kIdr + '\1',
                    kIntra + '\2',
                    kDelimiter + kIdr + '\3',
                    kSets + kPredicted + '\4',
                    kSets + kIntra + '\5',
                    otherSei + kPredicted + '\6',
                    "\x9a\x11" + kPredicted + '\7',
                    recovery + kPredicted + '\10',
                    "\0\0\1"s,
                    kDelimiter};
    const std::vector<Shot> shots = h264Shots(8);
    CHECK_TEXT(summaryOf(shots), "K1 2 K3 4 K5 6 |K8 |K15");
    CHECK(shots[0].bytes() == kSets + kIdr + '\1');
    CHECK(shots[2].bytes() == kDelimiter + kSets + kIdr + '\3');
    CHECK(shots[6].bytes() == kSets + camera.units[8]);
}

CAMERA3_TEST(h264IsChosenOnlyWhereNothingElseIsTaken)
{
    H264Camera camera;
    CHECK_CONTAINS(padCapsOf("", "identity"), "video/x-h264");
    camera.info.modes.push_back(ModeRange::of(modeAt30(PixelFormat::NV12, {160, 120})));
    for (const char *line : {"identity", "video/x-h264;video/x-raw"})
        CHECK_CONTAINS(padCapsOf("", line), "video/x-raw, format=NV12, width=160, height=120");
    CHECK_CONTAINS(padCapsOf("snapshot=true", "identity"), "image/jpeg, width=160, height=120");
    CHECK_CONTAINS(padCapsOf("", "video/x-raw,width=320"), "format=NV12, width=320, height=240");
    CHECK(camera.mode.format == PixelFormat::NV12);
    camera.given = 0;
    CHECK_CONTAINS(padCapsOf("", "video/x-h264"), "width=320, height=240");
}

CAMERA3_TEST(h264HasTheMatrixOfTheWholeSensorWhateverTheZoom)
{
    const H264Camera camera;
    const Shot shot = firstShotOf("camera3src num-buffers=1 zoom=2 ! video/x-h264");
    CHECK(geometryMatrixOf(shot.buffer.get()) == Affine{});
}

CAMERA3_TEST(whatH264CannotDoIsExplained)
{
    H264Camera camera;
    const auto refusal = [](const char *line) {
        return errorTextOf(concat("camera3src name=c ", line, " ! fakesink"));
    };
    CHECK_CONTAINS(refusal("! videoconvert"), "gives only H.264, which camera3src does not decode");
    CHECK_CONTAINS(refusal("! image/jpeg"), "avdec_h264");
    CHECK_CONTAINS(refusal("snapshot=true"), "cannot be H.264");
    CHECK_CONTAINS(refusal("video-direction=180 ! video/x-h264"), "cannot turn");
    CHECK_CONTAINS(refusal("! video/x-h264,framerate=15/1"), "framerate=15/1 (no H264 mode has that");
    CHECK_CONTAINS(refusal("! video/x-h264,width=160"), "just the size and rate of an H264 mode");

    Pipeline zoomed("camera3src num-buffers=2 zoom=2 ! video/x-h264 ! fakesink name=a");
    const Tap &tap = zoomed.tap("a");
    zoomed.run();
    CHECK_CONTAINS(zoomed.warnings(), "no effect on a camera's own H.264");
    CHECK_CONTAINS(takeString(gst_structure_to_string(tap.shots().at(0).meta())), "zoomRatio=(double)1");

    camera.info.modes.push_back(ModeRange::of(modeAt30(PixelFormat::NV12, {320, 240})));
    for (const char *line :
         {"! video/x-h264 ! fakesink c.src_0 ! video/x-raw",
          "! video/x-raw ! fakesink c.src_0 ! video/x-h264", "! video/x-h264 ! fakesink c.still_0"})
        CHECK_CONTAINS(refusal(line), "must be the only pad");
    camera.info.modes.erase(camera.info.modes.begin());
    CHECK_CONTAINS(refusal("! video/x-h264"), "has no H.264 mode");
}

} // namespace
} // namespace camera3::test
