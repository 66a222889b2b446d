#include "hal/sensor/replay/replay_sensor.h"

#include <algorithm>
#include <utility>

#include "hal/base/error.h"
#include "hal/sensor/replay/clip.h"

namespace camera3 {
namespace {

constexpr Fraction kDefaultReplayRate{30, 1};
// Slower or faster than these, timestamps would overflow or stand still.
constexpr Fraction kSlowestReplayRate{1, 86'400};
constexpr Fraction kFastestReplayRate{1'000'000, 1};
// A caller that is late by no more than this catches up, so that a hiccup leaves the pace exact.
constexpr int64_t kCatchUpFrames = 4;
constexpr int64_t kLongestCatchUp = kNanosecondsPerSecond / 4;

class ReplaySensor final : public Sensor {
public:
    ReplaySensor(const std::string &path, const SensorOptions &options);

    const SensorInfo &info() const override { return info_; }
    void configure(const SensorMode &mode) override;
    void start() override { anchored_ = false; }
    void stop() override {}
    Controls apply(const Controls & /*controls*/) override { return {}; }
    std::variant<SensorFrame, NoFrame> nextFrame(const Event &interrupt) override;
    void wantPixels(bool wanted) override { loading_ = wanted; }

private:
    std::optional<ClipFrame> readFrame();
    int64_t gapBefore(std::optional<int64_t> pts) const;

    std::unique_ptr<Clip> clip_;
    SensorMode mode_;
    SensorInfo info_;
    bool live_;
    bool loop_;
    bool loading_ = true;

    // Read, and waiting for its time.
    std::optional<ClipFrame> pending_;
    int64_t framesRead_ = 0;
    std::optional<int64_t> latestPts_;
    // When the latest frame that was read begins, in ns after origin_ on CLOCK_MONOTONIC.
    int64_t position_ = 0;
    int64_t origin_ = 0;
    bool anchored_ = false;
    int64_t latestTimestamp_ = 0;
};

ReplaySensor::ReplaySensor(const std::string &path, const SensorOptions &options)
    : clip_(openClip(path, options)), mode_(clip_->mode()), live_(options.live), loop_(options.loop)
{
    if (!mode_.rate)
        mode_.rate = options.hint.rate ? options.hint.rate : kDefaultReplayRate;
    if (mode_.rate < kSlowestReplayRate || mode_.rate > kFastestReplayRate)
        throw Error(ErrorKind::Unsupported, "Cannot replay " + path + " at " + mode_.rate.toString() +
                                                " fps: the limits are " + kSlowestReplayRate.toString() +
                                                " and " + kFastestReplayRate.toString());
    info_ = {.make = "gst-camera3",
             .model = "Replay",
             .path = path,
             .modes = {ModeRange::of(mode_)},
             .controlDelay = 0,
             .freeRunning = false};
    clip_->describe(info_);
}

void ReplaySensor::configure(const SensorMode &mode)
{
    if (!info_.modes.front().contains(mode))
        throw Error(ErrorKind::Unsupported, info_.path + " cannot be replayed as " + mode.toString() +
                                                ". It holds " + mode_.toString());
}

// Recorded times that do not rise, as where a recording was appended to or loops, give way to the rate.
int64_t ReplaySensor::gapBefore(std::optional<int64_t> pts) const
{
    if (pts && latestPts_ && *pts > *latestPts_)
        return std::min(*pts - *latestPts_, kSlowestReplayRate.interval());
    return mode_.rate.timeOf(framesRead_) - mode_.rate.timeOf(framesRead_ - 1);
}

std::optional<ClipFrame> ReplaySensor::readFrame()
{
    std::optional<ClipFrame> read = clip_->next();
    if (!read && loop_) {
        clip_->rewind();
        latestPts_.reset();
        read = clip_->next();
    }
    if (!read)
        return std::nullopt;
    if (framesRead_ > 0)
        position_ += gapBefore(read->pts);
    framesRead_++;
    latestPts_ = read->pts;
    return read;
}

std::variant<SensorFrame, NoFrame> ReplaySensor::nextFrame(const Event &interrupt)
{
    if (!pending_)
        pending_ = readFrame();
    if (!pending_)
        return NoFrame::End;
    if (loading_ && pending_->load)
        pending_ = ClipFrame{pending_->load()};
    if (!std::exchange(anchored_, true))
        origin_ = std::max(monotonicNow(), live_ ? 0 : latestTimestamp_ + mode_.rate.interval()) - position_;

    if (live_) {
        // As from a camera, a frame comes when its interval has ended; but a slow clip need not start late.
        const int64_t interval = std::min(mode_.rate.interval(), kNanosecondsPerSecond);
        const auto lateness = [&] { return monotonicNow() - (origin_ + position_ + interval); };
        if (waitReadable(-1, Nanoseconds(-lateness()), &interrupt) == WaitResult::Interrupted)
            return NoFrame::Interrupted;
        if (const int64_t late = lateness(); late > std::min(kCatchUpFrames * interval, kLongestCatchUp))
            origin_ += late;
    }
    SensorFrame frame = std::move(pending_->frame);
    pending_.reset();
    frame.timestamp = latestTimestamp_ = origin_ + position_;
    frame.controls = Controls{};
    return frame;
}

} // namespace

std::unique_ptr<Sensor> openReplaySensor(const std::string &path, const SensorOptions &options)
{
    return std::make_unique<ReplaySensor>(path, options);
}

} // namespace camera3
