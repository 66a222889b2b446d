// The start of the exposure from a webcam's own clock, through uvcvideo's metadata node.
#include <cstring>
#include <fcntl.h>
#include <linux/videodev2.h>
#include <sys/ioctl.h>

#include "tests/guest/sensors.h"

namespace camera3::guest {
namespace {

constexpr int64_t kClockLead = 120'000'000;
constexpr const char *kClockedWebcam = "--modes YUY2:160x120@15 --clock-lead 0.12";

std::unique_ptr<Sensor> startClockedWebcam(const Webcam &webcam)
{
    return startCamera(webcam.path(), PixelFormat::YUYV, {160, 120});
}

// The picture ends with the time at which its exposure really began.
int64_t timestampErrorOf(const SensorFrame &frame)
{
    int64_t truth = 0;
    std::memcpy(&truth, frame.image.row(0, 119) + 320 - sizeof(truth), sizeof(truth));
    return frame.timestamp - truth;
}

void expectEstimates(const Webcam &webcam)
{
    const auto sensor = startClockedWebcam(webcam);
    for (int i = 0; i < 15; i++) {
        const SensorFrame frame = takeFrame(*sensor);
        EXPECT_FALSE(frame.timestampMeasured);
        EXPECT_GE(timestampErrorOf(frame), kClockLead - 1000);
    }
}

TEST(WebcamClock, GivesTheStartOfTheExposureAndNeverGoesBack)
{
    const Webcam webcam(kClockedWebcam);
    const auto sensor = startClockedWebcam(webcam);
    int64_t last = 0;
    const auto isMeasured = [&](const SensorFrame &frame) {
        EXPECT_GT(frame.timestamp, last);
        last = frame.timestamp;
        return frame.timestampMeasured;
    };
    for (int stream = 0; stream < 2; stream++) {
        EXPECT_FALSE(isMeasured(takeFrame(*sensor)));
        // The emulated bus takes some milliseconds, which nothing tells.
        for (int i = 0; i < 5; i++)
            EXPECT_LT(std::abs(timestampErrorOf(takeFrameWhere(*sensor, isMeasured))), kClockLead / 6);
        sensor->stop();
        sensor->configure(modeOf(*sensor, PixelFormat::YUYV, {160, 120}));
        sensor->start();
    }
}

TEST(WebcamClock, IsNotBelievedIfItsPtsStandsStill)
{
    expectEstimates(Webcam(std::string(kClockedWebcam) + " --stuck-pts"));
}

TEST(WebcamClock, AMissingOrBusyMetadataNodeCostsOnlyTheAccuracy)
{
    const Webcam webcam(kClockedWebcam);
    const std::string metadata = "/dev/video" + std::to_string(std::stoi(webcam.path().substr(10)) + 1);
    {
        const HiddenNode hidden(metadata);
        expectEstimates(webcam);
    }
    takeFrameWhere(*startClockedWebcam(webcam), &SensorFrame::timestampMeasured);
    const UniqueFd otherProgram(open(metadata.c_str(), O_RDWR | O_CLOEXEC));
    v4l2_requestbuffers request{2, V4L2_BUF_TYPE_META_CAPTURE, V4L2_MEMORY_MMAP};
    ASSERT_EQ(ioctl(otherProgram.get(), VIDIOC_REQBUFS, &request), 0);
    expectEstimates(webcam);
}

} // namespace
} // namespace camera3::guest
