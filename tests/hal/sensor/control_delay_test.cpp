#include "hal/tools/info/control_delay.h"

#include <deque>

#include <gtest/gtest.h>

#include "hal/base/error.h"

namespace camera3::info {
namespace {

// Its frames are labelled with the last write at once, and show it some frames later.
class LaggingSensor final : public Sensor {
public:
    LaggingSensor(int delay, int64_t firstExposure) : pending_(delay, firstExposure)
    {
        ModeRange mode;
        mode.format = PixelFormat::Gray8;
        mode.minSize = mode.maxSize = kSize;
        mode.minRate = mode.maxRate = {15, 1};
        info_.modes = {mode};
        info_.limits.exposureTime.emplace();
    }

    const SensorInfo &info() const override { return info_; }
    void configure(const SensorMode & /*mode*/, const Event * /*interrupt*/) override {}
    void start(const Event * /*interrupt*/) override {}
    void stop() override {}
    AppliedControls apply(const Controls &controls, const Event * /*interrupt*/) override
    {
        return {applied_ = controls};
    }

    std::variant<SensorFrame, NoFrame> nextFrame(const Event & /*interrupt*/) override
    {
        pending_.push_back(applied_.exposureTime.value_or(0));
        pixels_.fill(uint8_t(pending_.front() / 200'000));
        pending_.pop_front();
        SensorFrame frame;
        frame.image = ImageView::over(pixels_.data(), FrameLayout::packed(PixelFormat::Gray8, kSize),
                                      PixelFormat::Gray8, kSize, kJpegColorSpace);
        frame.controls = applied_;
        return frame;
    }

private:
    static constexpr Size kSize{64, 48};

    SensorInfo info_;
    Controls applied_;
    std::deque<int64_t> pending_;
    std::array<uint8_t, size_t(kSize.width) * kSize.height> pixels_{};
};

constexpr int64_t kFirstExposures[] = {300'000, 10'000'000, 50'000'000};

TEST(ControlDelay, IsFoundUpToFifteenFrames)
{
    for (const int64_t first : kFirstExposures) {
        for (int delay = 0; delay <= 15; delay++) {
            LaggingSensor sensor(delay, first);
            EXPECT_EQ(measureControlDelay(sensor, Event()).frames, delay) << "from " << first;
        }
    }
}

TEST(ControlDelay, ALongerOneIsAnErrorAndNotAShortDelay)
{
    for (const int64_t first : kFirstExposures) {
        for (int delay = 16; delay < 32; delay++) {
            LaggingSensor sensor(delay, first);
            try {
                const int found = measureControlDelay(sensor, Event()).frames;
                ADD_FAILURE() << delay << " from " << first << " was measured as " << found;
            } catch (const Error &error) {
                EXPECT_NE(std::string(error.what()).find("within 15 frames"), std::string::npos)
                    << error.what();
            }
        }
    }
}

} // namespace
} // namespace camera3::info
