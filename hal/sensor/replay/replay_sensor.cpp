#include "hal/sensor/replay/replay_sensor.h"

#include <algorithm>
#include <utility>

#include "hal/base/error.h"
#include "hal/sensor/replay/playhead.h"

namespace camera3 {
namespace {

constexpr Fraction kDefaultReplayRate{30, 1};
// Faster than this, timestamps would stand still.
constexpr Fraction kFastestReplayRate{1'000'000, 1};
// A caller that is late by no more than this catches up, so that a hiccup leaves the pace exact.
constexpr int64_t kCatchUpFrames = 4;
constexpr int64_t kLongestCatchUp = kNanosecondsPerSecond / 4;

class ReplaySensor final : public Sensor {
public:
    ReplaySensor(const std::string &path, const SensorOptions &options);

    const SensorInfo &info() const override { return info_; }
    void configure(const SensorMode &mode, const Event * /*interrupt*/) override;
    void start(const Event * /*interrupt*/) override { anchored_ = false; }
    void stop() override {}
    AppliedControls apply(const Controls & /*controls*/, const Event * /*interrupt*/) override { return {}; }
    std::variant<SensorFrame, NoFrame> nextFrame(const Event &interrupt) override;
    void seek(int64_t start, int64_t stop) override;
    void setNeeds(const FrameNeeds &needs) override { loading_ = needs.pixels; }

private:
    std::optional<Playhead> playhead_;
    SensorMode mode_;
    SensorInfo info_;
    bool live_;
    bool loop_;
    bool loading_ = true;

    // Read, and waiting for its time.
    std::optional<ClipFrame> pending_;
    // Frames left out since the last one that was given.
    int lost_ = 0;
    // A seek is carried out with the next frame, where it can be interrupted.
    std::optional<int64_t> seekTo_;
    int64_t stop_ = INT64_MAX;
    // The clip's time 0, on CLOCK_MONOTONIC.
    int64_t origin_ = 0;
    bool anchored_ = false;
    int64_t latestTimestamp_ = 0;
};

ReplaySensor::ReplaySensor(const std::string &path, const SensorOptions &options)
    : live_(options.live), loop_(options.loop)
{
    std::unique_ptr<Clip> clip = openClip(path, options);
    mode_ = clip->mode();
    if (!mode_.rate)
        mode_.rate = options.hint.rate ? options.hint.rate : kDefaultReplayRate;
    if (mode_.rate < Playhead::kSlowestRate || mode_.rate > kFastestReplayRate)
        throw Error(ErrorKind::Unsupported, "Cannot replay " + path + " at " + mode_.rate.toString() +
                                                " fps: the limits are " + Playhead::kSlowestRate.toString() +
                                                " and " + kFastestReplayRate.toString());
    info_ = {.make = "gst-camera3",
             .model = "Replay",
             .path = path,
             .modes = {ModeRange::of(mode_)},
             .controlDelay = 0,
             .freeRunning = false};
    clip->describe(info_);
    playhead_.emplace(std::move(clip), mode_.rate);
    info_.duration = options.measure ? playhead_->measure() : -1;
}

void ReplaySensor::configure(const SensorMode &mode, const Event * /*interrupt*/)
{
    if (!info_.modes.front().contains(mode))
        throw Error(ErrorKind::Unsupported, info_.path + " cannot be replayed as " + mode.toString() +
                                                ". It holds " + mode_.toString());
}

void ReplaySensor::seek(int64_t start, int64_t stop)
{
    seekTo_ = start;
    stop_ = stop;
    lost_ = 0;
    pending_.reset();
    anchored_ = false;
}

std::variant<SensorFrame, NoFrame> ReplaySensor::nextFrame(const Event &interrupt)
{
    if (seekTo_ && !playhead_->seek(*seekTo_, loop_, interrupt))
        return NoFrame::Interrupted;
    seekTo_.reset();
    if (!pending_)
        pending_ = playhead_->next(loop_);
    while (pending_ && pending_->isLost && playhead_->time() < stop_) {
        if (waitReadable(-1, Nanoseconds(0), &interrupt) == WaitResult::Interrupted)
            return NoFrame::Interrupted;
        lost_++;
        pending_ = playhead_->next(loop_);
    }
    const int64_t position = playhead_->time();
    if (!pending_ || position >= stop_)
        return NoFrame::End;
    if (loading_ && pending_->load)
        pending_ = ClipFrame{pending_->load()};
    if (!std::exchange(anchored_, true))
        origin_ = std::max(monotonicNow(), live_ ? 0 : latestTimestamp_ + mode_.rate.interval()) - position;

    if (live_) {
        // As from a camera, a frame comes when its interval has ended; but a slow clip need not start late.
        const int64_t interval = std::min(mode_.rate.interval(), kNanosecondsPerSecond);
        const auto lateness = [&] { return monotonicNow() - (origin_ + position + interval); };
        if (waitReadable(-1, Nanoseconds(-lateness()), &interrupt) == WaitResult::Interrupted)
            return NoFrame::Interrupted;
        if (const int64_t late = lateness(); late > std::min(kCatchUpFrames * interval, kLongestCatchUp))
            origin_ += late;
    }
    SensorFrame frame = std::move(pending_->frame);
    pending_.reset();
    frame.timestamp = latestTimestamp_ = origin_ + position;
    frame.controls = Controls{};
    frame.convergence = Convergence::Converged;
    (frame.recorded ? *frame.recorded : frame.recorded.emplace()).position = position;
    frame.lostBefore = std::exchange(lost_, 0);
    return frame;
}

} // namespace

std::unique_ptr<Sensor> openReplaySensor(const std::string &path, const SensorOptions &options)
{
    return std::make_unique<ReplaySensor>(path, options);
}

} // namespace camera3
