#include "tests/hal/device/fake_sensor.h"

#include <cstring>
#include <deque>

#include "hal/image/jpeg/jpeg.h"

namespace camera3::device::test {
namespace {

constexpr int64_t kMillisecond = 1'000'000;

class FakeSensor final : public Sensor {
public:
    explicit FakeSensor(FakeScript &script) : script_(script) {}

    const SensorInfo &info() const override { return script_.info; }

    void configure(const SensorMode &mode, const Event * /*interrupt*/) override
    {
        if (script_.onConfigure)
            script_.onConfigure();
        const std::lock_guard lock(script_.mutex);
        script_.mode = mode_ = mode;
    }

    void start(const Event * /*interrupt*/) override
    {
        pipeline_.assign(script_.delay + 1, applied_);
        framesInDoubt_ = 0;
        script_.starts++;
        script_.streaming = true;
    }

    void stop() override { script_.streaming = false; }

    AppliedControls apply(const Controls &controls, const Event * /*interrupt*/) override
    {
        applied_ = controls;
        if (script_.onApply)
            script_.onApply(applied_);
        // Like a driver, it has steps of its own.
        if (applied_.exposureTime)
            *applied_.exposureTime -= *applied_.exposureTime % kMillisecond;
        if (script_.streaming) {
            pipeline_.back() = applied_;
            framesInDoubt_ = script_.delay;
        }
        script_.writes++;
        const std::lock_guard lock(script_.mutex);
        script_.written = controls;
        return {applied_};
    }

    void setNeeds(const FrameNeeds &needs) override
    {
        if (script_.onView)
            script_.onView(needs.view);
        if (needs.keyFrame && script_.onKeyFrameWish)
            script_.onKeyFrameWish();
    }

    std::variant<SensorFrame, NoFrame> nextFrame(const Event &interrupt) override
    {
        while (script_.given >= script_.allowed) {
            script_.waiting = true;
            if (waitReadable(-1, Nanoseconds(kMillisecond), &interrupt) == WaitResult::Interrupted)
                return NoFrame::Interrupted;
        }
        script_.waiting = false;
        const int count = script_.given;
        if (count >= script_.length)
            return NoFrame::End;

        SensorFrame frame;
        frame.lostBefore = script_.lose ? script_.lose(count) : 0;
        for (int i = 0; i < frame.lostBefore; i++)
            advance();
        frame.timestamp = timestamp_ = std::max(timestamp_ + 1, monotonicNow());
        if (script_.info.controlDelay || framesInDoubt_ == 0)
            frame.controls = pipeline_.front();
        const std::optional<int64_t> exposure = pipeline_.front().exposureTime;
        paint(frame, exposure ? int(*exposure / kMillisecond) : 16 + count % 200);
        advance();
        script_.given++;
        if (script_.onFrame)
            script_.onFrame(count, frame);
        return frame;
    }

    std::vector<UniqueFd> allocateDmaBufs(size_t, int) override
    {
        std::vector<UniqueFd> two;
        two.push_back(UniqueFd::duplicate(Event().fd()));
        two.push_back(UniqueFd::duplicate(Event().fd()));
        return two;
    }

private:
    void advance()
    {
        pipeline_.pop_front();
        pipeline_.push_back(applied_);
        framesInDoubt_ = std::max(framesInDoubt_ - 1, 0);
    }

    void paint(SensorFrame &frame, int luma)
    {
        // The test supplies the access unit.
        if (mode_.format == PixelFormat::H264) {
            frame.image = {mode_.format, mode_.size};
            return;
        }
        const bool jpeg = mode_.format == PixelFormat::Jpeg;
        const PixelFormat format = jpeg ? PixelFormat::I420 : mode_.format;
        const FrameLayout layout = FrameLayout::packed(format, mode_.size);
        const auto bytes = std::make_shared<std::vector<uint8_t>>(2 * layout.bytes + 1024, 128);
        std::memset(bytes->data(), luma, mode_.size.area());
        frame.image = ImageView::over(bytes->data(), layout, format, mode_.size, mode_.color);
        frame.owner = bytes;
        if (jpeg) {
            const std::span<uint8_t> out = std::span(*bytes).subspan(layout.bytes);
            frame.image = {PixelFormat::Jpeg,
                           mode_.size,
                           mode_.color,
                           {},
                           out.first(JpegEncoder().encode(frame.image, 100, {}, out))};
        }
    }

    FakeScript &script_;
    SensorMode mode_;
    Controls applied_;
    std::deque<Controls> pipeline_;
    int framesInDoubt_ = 0;
    int64_t timestamp_ = 0;
};

} // namespace

FakeScript::FakeScript()
    : info{.make = "Test",
           .model = "Fake",
           .modes = {ModeRange::of({PixelFormat::NV12, {320, 240}, {30, 1}, kJpegColorSpace})},
           .controlDelay = 0,
           .freeRunning = false}
{
}

void FakeScript::addExposure(int frames, bool known)
{
    delay = frames;
    info.controlDelay = known ? std::optional(frames) : std::nullopt;
    info.freeRunning = true;
    info.limits.autoExposure = true;
    info.limits.exposureTime = {kMillisecond, 200 * kMillisecond, 10 * kMillisecond};
}

std::unique_ptr<Sensor> makeFakeSensor(FakeScript &script)
{
    return std::make_unique<FakeSensor>(script);
}

} // namespace camera3::device::test
