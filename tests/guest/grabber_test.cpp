// camera3src on HDMI and analogue inputs, and on drivers that refuse or ignore what they are told.
#include <atomic>

#include "hal/sensor/v4l2/input_signal.h"
#include "hal/sensor/v4l2/video_node.h"
#include "tests/guest/driver_hook.h"
#include "tests/guest/elements.h"
#include "tests/guest/programs.h"

namespace camera3::guest {
namespace {

// Items of vivid's menus.
enum Signal { k480p59 = 0, k720p24 = 5, k720p25 = 6, k720p60 = 9 };
enum SignalMode { kNoSignal = 1, kOutOfRange = 3, kSelectedTimings = 4 };

// Makes vivid's grabber a plain HDMI receiver, with no scaler and a red picture.
class HdmiSource {
public:
    explicit HdmiSource(Signal signal) { send(signal); }
    HdmiSource(const HdmiSource &) = delete;
    HdmiSource &operator=(const HdmiSource &) = delete;

    static void send(Signal signal)
    {
        setControl(kVividHdmi, "dv_timings", signal);
        setMode(kSelectedTimings);
    }
    static void setMode(SignalMode mode) { setControl(kVividHdmi, "dv_timings_signal_mode", mode); }

private:
    // It puts the usual timings back at the end.
    const InterlacedInput earlier_{InterlacedInput::Kind::Hd1080};
    const ScopedControl mode_{kVividHdmi, "dv_timings_signal_mode", kSelectedTimings};
    const ScopedControl scaler_{kVividHdmi, "enable_capture_scaler", 0};
    const ScopedControl cropping_{kVividHdmi, "enable_capture_cropping", 0};
    const ScopedControl composing_{kVividHdmi, "enable_capture_composing", 0};
    const ScopedControl red_ = showRed(kVividHdmi);
};

std::string grabber(const std::string &properties = "")
{
    return std::string("camera3src name=c device=") + kVividHdmi + " " + properties;
}

std::string sizeAndRate(const test::Shot &shot)
{
    return shot.format().size.toString() + " " + shot.format().rate.toString();
}

// Waits for a frame that was not yet under way.
test::Shot freshShot(const test::Tap &tap)
{
    const size_t wanted = tap.count() + 4;
    WAIT_UNTIL(tap.count() >= wanted);
    return tap.shots().back();
}

size_t timesSaid(const test::Pipeline &pipeline, const std::string &words)
{
    const std::string all = pipeline.warnings();
    size_t count = 0;
    for (size_t at = all.find(words); at != std::string::npos; at = all.find(words, at + 1))
        count++;
    return count;
}

struct Recording {
    explicit Recording(const std::string &description)
    {
        test::Pipeline pipeline(description + " ! fakesink sync=false name=out");
        const test::Tap &out = pipeline.tap("out");
        pipeline.run();
        shots = out.shots();
        warnings = pipeline.warnings();
    }

    // From the frame with that index on.
    double rate(size_t first = 0) const
    {
        return double(shots.size() - 1 - first) * GST_SECOND /
               double(shots.back().pts() - shots.at(first).pts());
    }

    std::vector<test::Shot> shots;
    std::string warnings;
};

bool isRateCall(unsigned long request)
{
    return request == VIDIOC_G_PARM || request == VIDIOC_S_PARM || request == VIDIOC_ENUM_FRAMEINTERVALS;
}

CAMERA3_TEST(openCapsFollowAnHdmiSignalAndFixedOnesStayThroughAChangeAndALoss)
{
    const HdmiSource source(k720p24);
    test::Pipeline pipeline(
        grabber() + branch("src", "video/x-raw,format=YUY2", "open") +
        branch("src_0", "video/x-raw,format=YUY2,width=800,height=450,framerate=4/1", "fixed"));
    const test::Tap &open = pipeline.tap("open");
    const test::Tap &fixed = pipeline.tap("fixed");
    pipeline.play();
    CHECK_TEXT(sizeAndRate(freshShot(open)), "1280x720 24/1");
    CHECK_TEXT(pipeline.warnings(), "");

    HdmiSource::send(k480p59);
    WAIT_UNTIL(open.events(GST_EVENT_CAPS).size() > 1);
    CHECK_TEXT(sizeAndRate(freshShot(open)), "640x480 60000/1001");
    checkRed(open.shots().back());
    checkRed(freshShot(fixed));
    CHECK_CONTAINS(pipeline.warnings(), "which is 640x480 at 60000/1001 fps");

    HdmiSource::setMode(kNoSignal);
    WAIT_UNTIL(timesSaid(pipeline, "has no signal") == 1);
    const size_t beforeReturn = open.count();
    HdmiSource::send(k720p25);
    WAIT_UNTIL(open.events(GST_EVENT_CAPS).size() > 2);
    CHECK_TEXT(sizeAndRate(freshShot(open)), "1280x720 25/1");
    checkRed(open.shots().back());
    const std::vector<test::Shot> shots = open.shots();
    CHECK(
        std::any_of(shots.begin() + ptrdiff_t(beforeReturn), shots.end(), std::mem_fn(&test::Shot::discont)));
    CHECK(std::ranges::is_sorted(shots, {}, &test::Shot::pts));
    CHECK_EQ(fixed.events(GST_EVENT_CAPS).size(), 1);
    CHECK(!pipeline.messages(GST_MESSAGE_INFO).empty());
}

// Unlike vivid, most receivers refuse to start without a signal, or fall silent.
CAMERA3_TEST(aReceiverWaitsForItsSignalLongerThanACameraMayBeSilent)
{
    const HdmiSource source(k480p59);
    HdmiSource::setMode(kOutOfRange);
    enum class Habit { None, Refuses, FallsSilent };
    std::atomic<Habit> habit = Habit::Refuses;
    const DriverHook hook([&](unsigned long request, void *, const auto &driver) {
        if (request == VIDIOC_STREAMON && habit == Habit::Refuses)
            return ENOLINK;
        return request == VIDIOC_DQBUF && habit == Habit::FallsSilent ? EAGAIN : driver();
    });
    const std::string pad =
        branch("src", "video/x-raw,format=YUY2,width=160,height=90,framerate=30/1", "out");
    CHECK_CONTAINS(test::Pipeline(grabber("frame-timeout=200") + pad).runToError().text, "out of its range");

    HdmiSource::setMode(kNoSignal);
    test::Pipeline pipeline(grabber() + pad);
    const test::Tap &out = pipeline.tap("out");
    pipeline.play();
    for (const size_t loss : {1, 2}) {
        WAIT_UNTIL(timesSaid(pipeline, "has no signal") == loss);
        if (loss == 2)
            test::sleepFor(std::chrono::milliseconds(3500));
        habit = Habit::None;
        // This signal is slower than the caps.
        HdmiSource::send(k720p24);
        const test::Shot shot = freshShot(out);
        CHECK_TEXT(sizeAndRate(shot), "160x90 30/1");
        CHECK_EQ(shot.integer("android.sensor.frameDuration"), (Fraction{24, 1}.interval()));
        checkRed(shot);
        HdmiSource::setMode(kNoSignal);
        habit = Habit::FallsSilent;
    }
    CHECK(pipeline.messages(GST_MESSAGE_ERROR).empty());
}

CAMERA3_TEST(aSignalThatCameAfterReadyGivesTheFirstCaps)
{
    const HdmiSource source(k480p59);
    test::Pipeline pipeline(grabber("num-buffers=6") + branch("src", "video/x-raw,format=YUY2", "out"));
    const test::Tap &out = pipeline.tap("out");
    pipeline.setState(GST_STATE_READY);
    HdmiSource::send(k720p24);
    pipeline.run();
    CHECK_TEXT(sizeAndRate(out.shots().at(0)), "1280x720 24/1");
    CHECK_EQ(out.events(GST_EVENT_CAPS).size(), 1);
}

CAMERA3_TEST(aPipelineWithoutASignalCanPauseGainAPadAndEnd)
{
    const HdmiSource source(k480p59);
    std::atomic<bool> isSilent = false;
    const DriverHook hook([&](unsigned long request, void *, const auto &driver) {
        return request == VIDIOC_DQBUF && isSilent ? EAGAIN : driver();
    });
    test::Pipeline pipeline(grabber() + branch("src", "video/x-raw,width=160,height=90", "out") +
                            " fakesink sync=false async=false name=late");
    const test::Tap &out = pipeline.tap("out");
    const test::Tap &late = pipeline.tap("late");
    const auto loseSignal = [&] {
        const size_t before = timesSaid(pipeline, "has no signal");
        isSilent = true;
        HdmiSource::setMode(kNoSignal);
        WAIT_UNTIL(timesSaid(pipeline, "has no signal") > before);
    };
    pipeline.play();
    freshShot(out);
    loseSignal();
    pipeline.setState(GST_STATE_PAUSED);
    pipeline.play();
    CHECK(gst_element_link_pads(pipeline.element("c"), "src_%u", pipeline.element("late"), "sink"));

    HdmiSource::send(k720p24);
    isSilent = false;
    WAIT_UNTIL(late.count() > 0 && late.shots().back().format().size.width == 1280);
    checkRed(freshShot(late));
    checkRed(freshShot(out));

    loseSignal();
    pipeline.sendEos();
    pipeline.waitForEos();
}

CAMERA3_TEST(aSignalThatKeepsChangingDoesNotPutOffTheFrameTimeout)
{
    const HdmiSource source(k480p59);
    bool hasEvent = false;
    const DriverHook hook([&](unsigned long request, void *, const auto &driver) {
        // One event follows each start, and no frame does.
        if (request == VIDIOC_STREAMON)
            hasEvent = true;
        if (request == VIDIOC_DQEVENT)
            return std::exchange(hasEvent, false) ? 0 : ENOENT;
        return request == VIDIOC_DQBUF ? EAGAIN : driver();
    });
    CHECK_CONTAINS(test::Pipeline(grabber("frame-timeout=300") + " ! fakesink").runToError().text,
                   "no frames");
}

// The server is another process, which no hook reaches. So vivid drops its frames itself.
CAMERA3_TEST(everyClientOfAServerHearsOfAMissingSignal)
{
    const HdmiSource source(k480p59);
    HdmiSource::setMode(kNoSignal);
    const ScopedControl silent(kVividHdmi, "percentage_of_dropped_buffers", 100);
    const RunningServer server;
    const std::string line = grabber("shared=always") + branch("src", "video/x-raw,format=YUY2", "out");
    // It keeps the camera open in the server.
    test::Pipeline idle(line);
    idle.setState(GST_STATE_READY);
    for (int round = 0; round < 2; round++) {
        test::Pipeline first(line);
        test::Pipeline second(line);
        for (test::Pipeline *client : {&first, &second}) {
            client->play();
            WAIT_UNTIL(timesSaid(*client, "has no signal") > 0);
        }
    }
}

CAMERA3_TEST(aServersClientKeepsItsCapsThroughAChangeOfSignal)
{
    const HdmiSource source(k720p24);
    const RunningServer server;
    test::Pipeline pipeline(grabber("shared=always norm=PAL") +
                            branch("src", "video/x-raw,format=YUY2", "out"));
    const test::Tap &out = pipeline.tap("out");
    pipeline.play();
    freshShot(out);
    CHECK_CONTAINS(pipeline.warnings(), "norm has no effect");
    HdmiSource::send(k480p59);
    WAIT_UNTIL(v4l2::Timings::of(v4l2::VideoNode(kVividHdmi)).value_or(v4l2::Timings{}).size.width == 640);
    freshShot(out);
    const test::Shot shot = freshShot(out);
    CHECK_TEXT(sizeAndRate(shot), "1280x720 24/1");
    checkRed(shot);
}

CAMERA3_TEST(aReceiverThatTellsNoRateAndTakesOneFormatIsConverted)
{
    const HdmiSource source(k480p59);
    for (const bool takesItsOwn : {true, false}) {
        const DriverHook hook([&](unsigned long request, void *argument, const auto &driver) {
            if (request == VIDIOC_S_FMT &&
                (!takesItsOwn ||
                 static_cast<v4l2_format *>(argument)->fmt.pix.pixelformat != V4L2_PIX_FMT_BGR24))
                return EINVAL;
            return isRateCall(request) || request == VIDIOC_ENUM_FRAMESIZES ? ENOTTY : driver();
        });
        const Recording recording(grabber("num-buffers=2") + " ! video/x-raw,format=NV12");
        CHECK_TEXT(sizeAndRate(recording.shots.at(1)), "640x480 60000/1001");
        checkRed(recording.shots[1]);
        CHECK_TEXT(recording.warnings, "");
    }
}

CAMERA3_TEST(normSetsTheStandardAndAMissingAnalogueSignalIsNamed)
{
    const InterlacedInput pal(InterlacedInput::Kind::Pal);
    const Recording ntsc(grabber("norm=NTSC num-buffers=1"));
    CHECK_TEXT(sizeAndRate(ntsc.shots.at(0)), "720x480 30000/1001");
    CHECK_TEXT(ntsc.warnings, "");
    const ScopedControl unplugged(kVividHdmi, "standard_signal_mode", kNoSignal);
    const Recording secam(grabber("norm=SECAM-L num-buffers=1"));
    CHECK_TEXT(sizeAndRate(secam.shots.at(0)), "720x576 25/1");
    CHECK_CONTAINS(secam.warnings, "has no signal");
    v4l2_std_id standard = 0;
    v4l2::VideoNode(kVividHdmi).require(VIDIOC_G_STD, &standard, "read the standard");
    CHECK_EQ(standard, V4L2_STD_SECAM_L);
}

CAMERA3_TEST(aPadGetsItsRateFromADriverThatRefusesIgnoresOrHidesIt)
{
    const auto recordAt = [](const std::string &rate, int frames) {
        return Recording("camera3src num-buffers=" + std::to_string(frames) + " device=" + kVivid +
                         " ! video/x-raw,format=GRAY8,width=320,height=180,framerate=" + rate);
    };
    // This leaves vivid at 30 fps.
    recordAt("30/1", 1);
    for (const int answer : {EINVAL, 0, ENOTTY}) {
        const DriverHook hook([&](unsigned long request, void *, const auto &driver) {
            return request == VIDIOC_S_PARM || (answer == ENOTTY && isRateCall(request)) ? answer : driver();
        });
        // A busy machine can only lower it.
        const Recording slower = recordAt("10/1", 12);
        CHECK(slower.rate(4) < 13);
        CHECK_TEXT(slower.warnings, "");
        const Recording faster = recordAt("60/1", 1);
        CHECK_TEXT(sizeAndRate(faster.shots.at(0)), "320x180 60/1");
        CHECK_EQ(faster.warnings.find("keeps to 30/1 fps") != std::string::npos, answer == EINVAL);
    }
}

CAMERA3_TEST(aPassingTransferErrorAtTheStartIsTriedAgainButNotForEver)
{
    struct Fault {
        unsigned long request;
        int number;
        int times;
    };
    const auto failing = [](Fault fault) {
        return DriverHook([fault](unsigned long request, void *, const auto &driver) mutable {
            return request == fault.request && fault.times-- > 0 ? fault.number : driver();
        });
    };
    for (const Fault fault : {Fault{VIDIOC_STREAMON, EPROTO, 2}, Fault{VIDIOC_S_FMT, EIO, 1}}) {
        const DriverHook hook = failing(fault);
        CHECK_EQ(Recording(vividSource("num-buffers=2")).shots.size(), 2);
    }
    const DriverHook hook = failing({VIDIOC_STREAMON, EPROTO, 100});
    CHECK_CONTAINS(test::Pipeline(vividSource() + " ! fakesink").runToError().text, "Protocol error");
}

CAMERA3_TEST(largeFramesGetFewerOfTheDriversBuffers)
{
    std::atomic<uint32_t> buffers = 0;
    const DriverHook hook([&](unsigned long request, void *argument, const auto &driver) {
        if (request == VIDIOC_REQBUFS && static_cast<v4l2_requestbuffers *>(argument)->count > 0)
            buffers = static_cast<v4l2_requestbuffers *>(argument)->count;
        return driver();
    });
    for (const auto &[size, count] : {std::pair(Size{320, 180}, 10), {{3840, 2160}, 6}}) {
        openSensor(kVivid, {})->configure({PixelFormat::YUYV, size, {1, 1}});
        CHECK_EQ(buffers.load(), count);
    }
}

CAMERA3_TEST(aQueueOfSixBuffersLendsTwoAndNeverStarves)
{
    const DriverHook hook([](unsigned long request, void *argument, const auto &driver) {
        if (request == VIDIOC_REQBUFS) {
            uint32_t &count = static_cast<v4l2_requestbuffers *>(argument)->count;
            count = std::min(count, 6U);
        }
        return driver();
    });
    const std::unique_ptr<Sensor> sensor = openSensor(kVivid, {});
    sensor->configure({PixelFormat::YUYV, {320, 180}, {30, 1}});
    sensor->start();
    const Event interrupt;
    std::vector<SensorFrame> held;
    for (int i = 0; i < 2 + Sensor::kMaxHeldFrames + 1; i++) {
        held.push_back(std::get<SensorFrame>(sensor->nextFrame(interrupt)));
        CHECK_EQ(held.back().lendable.has_value(), i < 2);
    }
}

} // namespace
} // namespace camera3::guest
