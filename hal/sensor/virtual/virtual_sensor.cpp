#include "hal/sensor/virtual/virtual_sensor.h"

#include "hal/base/error.h"
#include "hal/sensor/frame_pool.h"
#include "hal/sensor/virtual/defocus.h"
#include "hal/sensor/virtual/renderer.h"
#include "hal/sensor/virtual/virtual_controls.h"

namespace camera3 {
namespace {

// As in most sensors, registers that are written during one frame are latched for the one after the next.
constexpr int kLiveControlDelay = 2;
// As with a driver's buffers, this many frames wait for a late caller.
constexpr int kQueuedFrames = 4;
// The radius of the blur, in scene units for each dioptre.
constexpr float kBlurPerDioptre = 2;

SensorInfo describeVirtualSensor(bool live)
{
    SensorInfo info{.make = "gst-camera3", .model = "Virtual camera", .path = "virtual"};
    for (const FormatInfo &format : allFormats()) {
        if (format.format == PixelFormat::NV12 || format.format == PixelFormat::YUYV ||
            isBayer(format.format))
            info.modes.push_back(
                {format.format, {2, 2}, {3840, 2160}, {2, 2}, {1, 1}, {240, 1}, {ColorMatrix::Bt709}});
    }
    info.limits = virtualControlLimits();
    info.controlDelay = live ? kLiveControlDelay : 0;
    info.raw = kVirtualCalibration;
    info.freeRunning = live;
    return info;
}

// When frames begin, in ns of streaming. Frames of the mode's own interval keep its exact rate.
class FrameTimeline {
public:
    void setRate(Fraction rate)
    {
        rebase(now());
        rate_ = rate;
    }
    int64_t now() const { return base_ + rate_.timeOf(framesSinceBase_); }
    int64_t frameCount() const { return frameCount_; }

    void advance(int64_t frames, int64_t duration)
    {
        frameCount_ += frames;
        if (duration == rate_.interval())
            framesSinceBase_ += frames;
        else
            rebase(now() + frames * duration);
    }

private:
    void rebase(int64_t time)
    {
        base_ = time;
        framesSinceBase_ = 0;
    }

    Fraction rate_;
    int64_t base_ = 0;
    int64_t framesSinceBase_ = 0;
    int64_t frameCount_ = 0;
};

class VirtualSensor final : public Sensor {
public:
    explicit VirtualSensor(bool live) : info_(describeVirtualSensor(live)) {}

    const SensorInfo &info() const override { return info_; }
    void configure(const SensorMode &mode, const Event * /*interrupt*/) override;
    void start(const Event * /*interrupt*/) override;
    void stop() override { streaming_ = false; }
    AppliedControls apply(const Controls &controls, const Event * /*interrupt*/) override;
    std::variant<SensorFrame, NoFrame> nextFrame(const Event &interrupt) override;
    void setNeeds(const FrameNeeds &needs) override { drawing_ = needs.pixels; }

private:
    void expose(SensorFrame &frame, const Controls &controls);

    const SensorInfo info_;
    SensorMode mode_;
    FrameLayout layout_;
    std::unique_ptr<SceneRenderer> renderer_;
    Defocus defocus_;
    FramePool pool_;

    VirtualControls controls_;
    VirtualAutomatics automatics_;
    // For the next frames, in order. The last one is what apply() writes.
    std::vector<Controls> latched_;

    bool streaming_ = false;
    bool drawing_ = true;
    FrameTimeline timeline_;
    // The timeline's zero on CLOCK_MONOTONIC.
    int64_t origin_ = 0;
};

void VirtualSensor::configure(const SensorMode &mode, const Event * /*interrupt*/)
{
    if (std::ranges::none_of(info_.modes, [&](const ModeRange &range) { return range.contains(mode); }))
        throw Error(ErrorKind::Unsupported, "The virtual camera cannot give " + mode.toString() +
                                                ". It offers, in even sizes, " + describeModes(info_.modes));
    renderer_ = std::make_unique<SceneRenderer>(mode.format, mode.size);
    mode_ = mode;
    mode_.color = info_.modes.front().color;
    layout_ = FrameLayout::packed(mode.format, mode.size);
    timeline_.setRate(mode.rate);
    pool_.clear();
}

void VirtualSensor::start(const Event * /*interrupt*/)
{
    if (!renderer_)
        throw Error(ErrorKind::Internal, "The virtual camera was started without a mode");
    latched_.assign(info_.controlDelay.value_or(0) + 1, controls_.inForce(mode_));
    // When not live, the stamps have run ahead of the clock and must not go back.
    origin_ = std::max(origin_, monotonicNow() - timeline_.now());
    streaming_ = true;
}

AppliedControls VirtualSensor::apply(const Controls &controls, const Event * /*interrupt*/)
{
    controls_.update(controls);
    Controls applied = controls_.inForce(mode_);
    if (streaming_)
        latched_.back() = applied;
    return {applied};
}

std::variant<SensorFrame, NoFrame> VirtualSensor::nextFrame(const Event &interrupt)
{
    if (!streaming_)
        throw Error(ErrorKind::Internal, "The virtual camera was asked for a frame while stopped");
    SensorFrame frame;
    const int64_t duration = latched_.front().frameDuration.value_or(mode_.rate.interval());
    if (info_.freeRunning) {
        const Nanoseconds left(origin_ + timeline_.now() + duration - monotonicNow());
        if (waitReadable(-1, left, &interrupt) == WaitResult::Interrupted)
            return NoFrame::Interrupted;
        const int64_t finished = (monotonicNow() - origin_ - timeline_.now()) / duration;
        frame.lostBefore = int(std::clamp<int64_t>(finished - kQueuedFrames, 0, INT32_MAX));
        timeline_.advance(frame.lostBefore, duration);
    }
    frame.timestamp = origin_ + timeline_.now();
    frame.timestampMeasured = true;
    expose(frame, latched_.front());
    timeline_.advance(1, duration);
    std::copy(latched_.begin() + 1, latched_.end(), latched_.begin());
    return frame;
}

void VirtualSensor::expose(SensorFrame &frame, const Controls &controls)
{
    const VirtualShot shot = automatics_.shoot(controls);
    frame.controls = controls;
    frame.measured = shot.measured;
    frame.convergence = shot.isFocusing ? Convergence::FocusSearching : Convergence::Converged;
    frame.focus = shot.focus;
    if (!drawing_)
        return;

    FramePool::Block block = pool_.take(layout_.bytes + SceneRenderer::kOvershoot);
    frame.image = ImageView::over(block.get(), layout_, mode_.format, mode_.size, mode_.color);
    frame.owner = std::move(block);
    renderer_->draw(frame.image, shot.lighting, double(timeline_.now()) / kNanosecondsPerSecond,
                    timeline_.frameCount());
    const SceneView view(mode_.size);
    const auto blurAt = [&](float distance) {
        return int(std::lround(std::abs(shot.focusDistance - distance) * kBlurPerDioptre * view.scale));
    };
    defocus_.apply(frame.image, blurAt(0), view.pixelsOf(kChartBoard), blurAt(controls.focus.chartDistance));
}

} // namespace

std::unique_ptr<Sensor> openVirtualSensor(const SensorOptions &options)
{
    return std::make_unique<VirtualSensor>(options.live);
}

} // namespace camera3
