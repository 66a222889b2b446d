// v4l2loopback, whose producer writes into buffers whoever holds them.
#include <algorithm>
#include <fcntl.h>
#include <future>
#include <sys/ioctl.h>
#include <thread>
#include <unistd.h>

#include "hal/sensor/v4l2/capture_format.h"
#include "tests/guest/driver_hook.h"
#include "tests/guest/sensors.h"

namespace camera3::guest {
namespace {

constexpr const char *kLoopback = "/dev/video40";
constexpr Size kLoopbackSize{320, 240};

// Each of its frames is one value throughout.
class Producer {
public:
    explicit Producer(uint32_t code = V4L2_PIX_FMT_GREY) : node_(open(kLoopback, O_RDWR | O_CLOEXEC))
    {
        v4l2_format format = v4l2::formatRequest(V4L2_BUF_TYPE_VIDEO_OUTPUT, code, kLoopbackSize);
        EXPECT_EQ(ioctl(node_.get(), VIDIOC_S_FMT, &format), 0);
        // The driver may hold it to the format of the producer before.
        bytesPerPixel_ = format.fmt.pix.pixelformat == V4L2_PIX_FMT_GREY ? 1 : 2;
    }

    PixelFormat format() const { return bytesPerPixel_ == 1 ? PixelFormat::Gray8 : PixelFormat::YUYV; }

    void write(int value) const
    {
        const std::vector<uint8_t> frame(bytesPerPixel_ * kLoopbackSize.area(), value);
        EXPECT_EQ(::write(node_.get(), frame.data(), frame.size()), std::ssize(frame));
    }

private:
    UniqueFd node_;
    int bytesPerPixel_;
};

// -1 if it is torn.
int valueOf(const SensorFrame &frame)
{
    const std::span<const uint8_t> bytes(frame.image.row(0, 0), frame.image.size.area());
    return !bytes.empty() && std::ranges::count(bytes, bytes[0]) == std::ssize(bytes) ? bytes[0] : -1;
}

class Loopback : public testing::Test {
protected:
    void SetUp() override { ASSERT_EQ(std::system("modprobe v4l2loopback video_nr=40"), 0); }
    void TearDown() override { EXPECT_EQ(std::system("rmmod v4l2loopback"), 0); }
};

TEST_F(Loopback, HeldFramesStayWholeAndInOrder)
{
    const Producer producer;
    producer.write(0);
    const auto sensor = startCamera(kLoopback, PixelFormat::Gray8, kLoopbackSize);
    std::vector<SensorFrame> held;
    std::vector<int> expected;
    // The producer runs up to four frames ahead, round a ring of two.
    for (int value = 0; value < 60;) {
        for (size_t ahead = 0; ahead <= held.size() % 4; ahead++)
            producer.write(++value);
        held.push_back(takeFrame(*sensor));
        expected.push_back(value);
    }
    std::vector<int> seen(held.size());
    std::ranges::transform(held, seen.begin(), valueOf);
    EXPECT_EQ(seen, expected);
}

TEST_F(Loopback, ACopyThatTheProducerMayHaveReachedIsThrownAway)
{
    const Producer producer;
    producer.write(1);
    const auto sensor = startCamera(kLoopback, PixelFormat::Gray8, kLoopbackSize);
    takeFrame(*sensor);
    int value = 1;
    int interruptions = 0;
    bool isCopying = false;
    // The copy is made after the driver has run out of frames, and before it is asked again.
    const DriverHook racing([&](unsigned long request, void *, const auto &driver) {
        if (request != VIDIOC_DQBUF)
            return driver();
        if (isCopying && interruptions-- > 0)
            producer.write(++value);
        const int number = driver();
        isCopying = number == EAGAIN;
        return number;
    });
    for (const int count : {1, 100}) {
        interruptions = count;
        isCopying = false;
        producer.write(++value);
        const SensorFrame frame = takeFrame(*sensor);
        EXPECT_TRUE(count == 1 ? valueOf(frame) == 3 : mentions(frame.damage, "overwrites")) << count;
    }
}

TEST_F(Loopback, AProducerMayPauseOrBeSwapped)
{
    std::optional<Producer> producer(std::in_place);
    producer->write(1);
    const auto sensor = startCamera(kLoopback, PixelFormat::Gray8, kLoopbackSize);
    producer->write(2);
    takeFrameWhere(*sensor, [](const SensorFrame &frame) { return valueOf(frame) == 2; });
    // The second time, the camera is started while there is no producer.
    for (const int value : {3, 4}) {
        producer.reset();
        if (value == 4) {
            sensor->stop();
            sensor->start();
        }
        auto next = std::async(std::launch::async, [&] {
            return takeFrameWhere(*sensor, [&](const SensorFrame &frame) { return valueOf(frame) == value; });
        });
        const std::chrono::milliseconds pause(value == 3 ? 3500 : 300);
        EXPECT_EQ(next.wait_for(pause), std::future_status::timeout);
        producer.emplace();
        do
            producer->write(value);
        while (next.wait_for(std::chrono::milliseconds(30)) != std::future_status::ready);
        EXPECT_EQ(valueOf(next.get()), value);
    }

    sensor->stop();
    producer.emplace(V4L2_PIX_FMT_YUYV);
    producer->write(5);
    sensor->start();
    producer->write(6);
    EXPECT_EQ(
        takeFrameWhere(*sensor, [](const SensorFrame &frame) { return valueOf(frame) == 6; }).image.format,
        producer->format());
}

TEST_F(Loopback, OneThatNobodyFeedsIsNotTheDefaultAndSaysSo)
{
    EXPECT_TRUE(failsWith(ErrorKind::NotFound, "Nothing is writing", [] { openV4l2Sensor(kLoopback, {}); }));
    const HiddenNode others[] = {HiddenNode(kVivid), HiddenNode(kVividMultiPlanar), HiddenNode(kVividHdmi)};
    ASSERT_EQ(symlink(kLoopback, kVivid), 0);
    const Webcam webcam;
    EXPECT_EQ(openV4l2Sensor("", {})->info().path, webcam.path());
    {
        const Producer producer;
        producer.write(0);
        setControl(kLoopback, "keep_format", 1);
    }
    EXPECT_TRUE(openV4l2Sensor(kLoopback, {})->info().mayBeIdle);
    EXPECT_EQ(openV4l2Sensor("", {})->info().path, webcam.path());
    unlink(kVivid);
}

} // namespace
} // namespace camera3::guest
