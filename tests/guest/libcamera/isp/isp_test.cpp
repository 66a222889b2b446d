// Pictures from libcamera's simple pipeline and software ISP, over the sensor of module/bayer_sensor.c.
#include <algorithm>
#include <atomic>
#include <cmath>
#include <fcntl.h>
#include <filesystem>
#include <fstream>
#include <gst/allocators/allocators.h>
#include <libcamera/version.h>
#include <linux/videodev2.h>
#include <sys/ioctl.h>

#include "hal/base/clock.h"
#include "hal/sensor/sensor.h"
#include "tests/guest/elements.h"

namespace camera3::guest {
namespace {

using test::Pipeline;
using test::Shot;
using test::Tap;

constexpr std::pair kVersion{LIBCAMERA_VERSION_MAJOR, LIBCAMERA_VERSION_MINOR};
constexpr bool kReportsExposure = kVersion >= std::pair{0, 5};
constexpr double kGamma = kVersion >= std::pair{0, 7} ? 2.2 : 2;
constexpr char kTimestamp[] = "android.sensor.timestamp";
constexpr char kExposureTime[] = "android.sensor.exposureTime";
constexpr char kSensitivity[] = "android.sensor.sensitivity";
// The ISP cuts two columns off each side of the sensor's picture.
constexpr char kOwnCaps[] = "video/x-raw,format=BGRx,width=324,height=240";
constexpr char kSmallCaps[] = "video/x-raw,format=RGB,width=108,height=80";

std::string ispSource(const std::string &properties = "")
{
    return "camera3src name=c device=libcamera:imx219 " + properties;
}

void setSensorParameter(const std::string &name, int value)
{
    CHECK(std::ofstream("/sys/module/bayer_sensor/parameters/" + name) << value << std::flush);
}

int accessControl(unsigned long request, uint32_t id, int value = 0)
{
    const UniqueFd sensor(open("/dev/v4l-subdev0", O_RDWR | O_CLOEXEC));
    v4l2_control control{id, value};
    CHECK_EQ(ioctl(sensor.get(), request, &control), 0);
    return control.value;
}

// The module outlives each test's process, so a test begins by undoing what the last one did.
void resetSensor()
{
    setSensorParameter("frame_interval", 33'333);
    setSensorParameter("damage_every", 0);
    setSensorParameter("silent", 0);
    accessControl(VIDIOC_S_CTRL, V4L2_CID_EXPOSURE, 240);
    accessControl(VIDIOC_S_CTRL, V4L2_CID_ANALOGUE_GAIN, 0);
}

// The gain to which the ISP has set the sensor.
double sensorGain()
{
    return 256.0 / (256 - accessControl(VIDIOC_G_CTRL, V4L2_CID_ANALOGUE_GAIN));
}

// The bars have half of the scene's light, and the longest exposure takes in two thirds.
double barLevelAt(double gain)
{
    return 255 * std::pow(gain / 3, 1 / kGamma);
}

// What a frame shows of the sensor's picture.
class Chart {
public:
    explicit Chart(const Shot &shot) : size_(shot.format().size), rgb_(shot.rgb()) {}

    // Of the white bar's green, which white balance leaves alone.
    int barLevel() const { return at(0, kBarsRow)[1]; }

    int frameNumber() const
    {
        int number = 0;
        for (int cell = 0; cell < 8; cell++)
            number = 2 * number + (at(cell, kNumberRow)[1] > barLevel() * 3 / 4);
        return number;
    }

    void checkBars() const
    {
        constexpr int kBars[8][3] = {{1, 1, 1}, {1, 1, 0}, {0, 1, 1}, {0, 1, 0},
                                     {1, 0, 1}, {1, 0, 0}, {0, 0, 1}, {0, 0, 0}};
        CHECK(barLevel() > barLevelAt(1) - 8);
        for (int bar = 0; bar < 8; bar++) {
            for (int channel = 0; channel < 3; channel++)
                CHECK_NEAR(at(bar, kBarsRow)[channel], kBars[bar][channel] * barLevel(), 10);
        }
    }

private:
    static constexpr double kBarsRow = 0.2;
    static constexpr double kNumberRow = 0.94;

    const uint8_t *at(int column, double row) const
    {
        return &rgb_[3 * (size_t(row * size_.height) * size_.width + size_.width * (2 * column + 1) / 16)];
    }

    Size size_;
    std::vector<uint8_t> rgb_;
};

bool isLent(GstBuffer *buffer)
{
    return gst_is_dmabuf_memory(gst_buffer_peek_memory(buffer, 0));
}

size_t openDescriptors()
{
    return std::distance(std::filesystem::directory_iterator("/proc/self/fd"), {});
}

} // namespace

CAMERA3_TEST(theIspFeedsThreePadsAndStills)
{
    resetSensor();
    const StderrCapture printed;
    Pipeline pipeline(
        ispSource("zsl-depth=100 src::on-full=block src_0::on-full=block src_1::on-full=block") +
        branch("src", kOwnCaps + std::string(",framerate=10/1"), "own") +
        branch("src_0", "video/x-raw,format=NV12,width=216,height=160,framerate=10/1", "nv12") +
        branch("src_1", kSmallCaps + std::string(",framerate=10/1"), "small") +
        branch("still_0", "image/jpeg", "still"));
    const Tap *video[] = {&pipeline.tap("own"), &pipeline.tap("nv12"), &pipeline.tap("small")};
    const Tap &stills = pipeline.tap("still");
    pipeline.play();
    WAIT_UNTIL(std::ranges::all_of(video, [](const Tap *tap) { return tap->count() >= 6; }));
    const Shot moment = video[0]->shots()[5];
    takeStill(pipeline, "past,timestamp=(gint64)" + std::to_string(moment.integer(kTimestamp)));
    WAIT_UNTIL(stills.count() == 1);
    pipeline.setState(GST_STATE_NULL);

    CHECK_TEXT(printed.text(), "");
    CHECK_TEXT(pipeline.warnings(), "");
    const Shot still = stills.shots()[0];
    // The raw stream is wider, but nobody would set its exposure.
    CHECK_EQ(still.format().size.width, 324);
    for (const Shot &shot : {still, moment, video[1]->shots()[5], video[2]->shots()[5]}) {
        const Chart chart(shot);
        chart.checkBars();
        CHECK_EQ(chart.frameNumber(), Chart(moment).frameNumber());
        CHECK_EQ(shot.integer(kTimestamp), moment.integer(kTimestamp));
        CHECK_EQ(shot.pts(), moment.pts());
    }
    for (const Tap *tap : video)
        Chart(tap->shots()[0]).checkBars();
    // The sensor's rate cannot be set, so frames are left out.
    CHECK(moment.integer(kTimestamp) - video[0]->shots()[0].integer(kTimestamp) >
          4 * kNanosecondsPerSecond / 10);
}

CAMERA3_TEST(theIspsExposureLoopReachesThePictureAndTheResults)
{
    resetSensor();
    Pipeline pipeline(ispSource() + branch("src", kSmallCaps, "out"));
    const Tap &out = pipeline.tap("out");
    pipeline.play();
    WAIT_UNTIL(out.count() > 0 && sensorGain() > 1.2);
    // The ISP's loop need not come to rest, and a frame is a little behind the sensor's settings.
    const auto showsGain = [&](const Shot &shot, double gain) {
        return std::abs(Chart(shot).barLevel() - barLevelAt(gain)) <= 3 &&
               (!kReportsExposure || std::abs(double(shot.integer(kSensitivity)) - 100 * gain) <= 1);
    };
    WAIT_UNTIL(showsGain(out.shots().back(), sensorGain()));
    pipeline.setState(GST_STATE_NULL);

    // What libcamera does not tell must not be made up.
    const Shot last = out.shots().back();
    CHECK_EQ(last.has(kSensitivity), kReportsExposure);
    CHECK_EQ(last.has(kExposureTime), kReportsExposure);
    if (kReportsExposure)
        CHECK_NEAR(last.integer(kExposureTime), 30e6, 4e6);
}

CAMERA3_TEST(theIspsBuffersAreLentAndKeptUnchanged)
{
    constexpr size_t kHoard = 12;
    resetSensor();
    std::vector<Ref<GstBuffer>> hoard;
    std::vector<Shot> asReceived;
    {
        Pipeline pipeline(ispSource("src::max-buffers=" + std::to_string(kHoard)) +
                          branch("src", kOwnCaps, "holder") + branch("src_0", kSmallCaps, "other"));
        Tap &holder = pipeline.tap("holder");
        holder.onBuffer = [&](GstBuffer *buffer) { hoard.emplace_back(gst_buffer_ref(buffer)); };
        const Tap &other = pipeline.tap("other");
        pipeline.play();
        WAIT_UNTIL(holder.count() == kHoard);
        const size_t before = other.count();
        WAIT_UNTIL(other.count() >= before + 15);
        asReceived = holder.shots();
    }
    CHECK_EQ(std::ranges::count_if(hoard, isLent, &Ref<GstBuffer>::get), Sensor::kMaxLentFrames);
    for (size_t i = 0; i < kHoard; i++) {
        const std::string bytes = asReceived[i].bytes();
        CHECK_EQ(gst_buffer_memcmp(hoard[i].get(), 0, bytes.data(), bytes.size()), 0);
        Chart(asReceived[i]).checkBars();
    }
}

// The ISP pads these rows to 976 bytes, where GStreamer expects 972.
CAMERA3_TEST(theIspsPaddedRowsReachAConsumerThatKnowsNoStrides)
{
    resetSensor();
    Pipeline pipeline(ispSource("num-buffers=3") +
                      branch("src", "video/x-raw,format=RGB,width=324,height=240", "out"));
    const Tap &out = pipeline.tap("out");
    pipeline.run();
    CHECK_EQ(out.shots().back().bytes().size(), 972 * 240);
    Chart(out.shots().back()).checkBars();
}

#if LIBCAMERA_VERSION_MAJOR > 0 || LIBCAMERA_VERSION_MINOR >= 7
CAMERA3_TEST(aBayerPadGetsTheSensorsOwnSamples)
{
    resetSensor();
    Pipeline pipeline(ispSource("num-buffers=2") + branch("src", "video/x-bayer", "raw") +
                      branch("src_0", kSmallCaps, "small"));
    const Tap &raw = pipeline.tap("raw");
    pipeline.run();
    const std::string bytes = raw.shots().back().bytes();
    CHECK_EQ(bytes.size(), 328 * 240 * 2);
    CHECK_NEAR(GST_READ_UINT16_LE(bytes.data()), 64 + (1023 - 64) / 3.0, 1);
}
#endif

// For a damaged frame, the simple pipeline completes a request without touching its buffer.
CAMERA3_TEST(aDamagedFrameLeavesAGapAndNoOldPicture)
{
    resetSensor();
    Pipeline pipeline(ispSource() + branch("src", kSmallCaps, "out"));
    const Tap &out = pipeline.tap("out");
    pipeline.play();
    WAIT_UNTIL(out.count() >= 20);
    setSensorParameter("damage_every", 3);
    const size_t before = out.count();
    WAIT_UNTIL(out.count() >= before + 12);
    pipeline.setState(GST_STATE_NULL);
    int last = Chart(out.shots()[0]).frameNumber() - 1;
    for (const Shot &shot : out.shots()) {
        const int number = Chart(shot).frameNumber();
        fail_unless(int8_t(number - last) > 0, "The sensor's frame %d follows %d", number, last);
        last = number;
    }
    CHECK(!pipeline.messages(GST_MESSAGE_QOS).empty());
}

// Newer versions have no such limit where the receiver signals the start of frames, which ours does not.
#if LIBCAMERA_VERSION_MAJOR == 0 && LIBCAMERA_VERSION_MINOR < 5
CAMERA3_TEST(threeDamagedFramesAtTheStartAreAnErrorAndNoAbort)
{
    resetSensor();
    setSensorParameter("damage_every", 3);
    Pipeline pipeline(ispSource() + branch("src", kSmallCaps, "out"));
    CHECK_CONTAINS(pipeline.runToError().text, "three damaged frames");
}
#endif

CAMERA3_TEST(aSilentSensorIsAnErrorAndCanBeStopped)
{
    resetSensor();
    Pipeline pipeline(ispSource("frame-timeout=1000") + branch("src", kSmallCaps, "out"));
    const Tap &out = pipeline.tap("out");
    pipeline.play();
    WAIT_UNTIL(out.count() >= 2);
    setSensorParameter("silent", 1);
    CHECK_CONTAINS(pipeline.runToError().text, "imx219");
    CHECK_EQ(gst_element_set_state(pipeline.get(), GST_STATE_NULL), GST_STATE_CHANGE_SUCCESS);
}

// libcamera aborts the process if the ISP is stopped before its thread has taken up a frame that it was
// given.
CAMERA3_TEST(theIspCanBeStoppedAHundredTimes)
{
    resetSensor();
    // With so fast a sensor, a frame is on its way to the ISP at nearly every stop.
    setSensorParameter("frame_interval", 2'000);
    // An open camera keeps libcamera running, which is slow to start in the emulator.
    Pipeline keeper(ispSource() + branch("src", kOwnCaps, "out"));
    keeper.setState(GST_STATE_READY);
    Pipeline pipeline(ispSource() + branch("src", kOwnCaps, "out"));
    const Tap &out = pipeline.tap("out");
    std::vector<size_t> descriptors;
    for (int stop = 0; stop < 100; stop++) {
        const size_t before = out.count();
        const int64_t start = monotonicNow();
        pipeline.play();
        WAIT_UNTIL(out.count() > before);
        pipeline.setState(GST_STATE_READY);
        const Shot first = out.shots()[before];
        CHECK(first.integer(kTimestamp) > start);
        Chart(first).checkBars();
        descriptors.push_back(openDescriptors());
    }
    CHECK_EQ(descriptors.back(), descriptors.front());
}

CAMERA3_TEST(theIspsCameraIsListedOnceAndIsTheDefault)
{
    resetSensor();
    const std::string list = test::runCommand(CAMERA3_INFO);
    CHECK_CONTAINS(list, "libcamera:platform/bayer_sensor imx219");
    CHECK(list.find("/dev/video") == std::string::npos);

    Pipeline pipeline("camera3src name=c num-buffers=1" + branch("src", "video/x-raw", "out"));
    const Tap &out = pipeline.tap("out");
    pipeline.run();
    Chart(out.shots()[0]).checkBars();
}

} // namespace camera3::guest
