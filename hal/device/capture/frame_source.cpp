#include "hal/device/capture/frame_source.h"

#include <algorithm>

#include "hal/base/log.h"

namespace camera3::device {
namespace {

// A frame is ready one interval after it began, and waits two more for a late request.
constexpr int kIntervalsUntilStale = 3;
// A sensor that has not shown some controls after so many frames never will; the request goes on without.
constexpr size_t kMostFramesToPass = 3 * kMaxControlDelay;
constexpr size_t kMostDamagedToPass = 8;
// Where a camera rounds the exposure time, our loop tries for a shorter one and then corrects the gain.
constexpr int kMostWritesOfOneFrame = 8;

// Whether a frame could contradict the request. It cannot where all is left to the camera's automatic modes.
bool statesValues(const Settings &settings)
{
    const Controls &controls = settings.controls;
    return settings.metersExposure || settings.metersBalance || controls.exposureTime ||
           controls.sensitivity || controls.colorTemperature || controls.colorGains || controls.focusDistance;
}

} // namespace

FrameSource::FrameSource(std::unique_ptr<Sensor> sensor, Size activeArray, const Event &interrupt,
                         const EventSink &events, ListWaiting listWaiting)
    : sensor_(std::move(sensor)), interrupt_(interrupt), events_(events),
      listWaiting_(std::move(listWaiting)), planner_(*sensor_, &interrupt), views_(activeArray),
      threeA_(sensor_->info())
{
}

void FrameSource::configure(const SensorMode &mode, std::vector<StreamNeed> streams)
{
    FrameNeeds needs = needs_;
    needs.streams = std::move(streams);
    needs.takesProcessed = true;
    sensor_->setNeeds(needs);
    setMode(mode);
    // After a refusal, take() gives the sensor the old streams again.
    needs_ = std::move(needs);
}

void FrameSource::setMode(const SensorMode &mode)
{
    if (mode_ == mode)
        return;
    CAMERA3_LOG(Info, "sensor mode %s", mode.toString().c_str());
    stop();
    mode_.reset();
    // It is not interrupted, since the caller can go on after a refusal and so must hear of one now.
    sensor_->configure(mode);
    mode_ = mode;
}

void FrameSource::start(const Settings &settings)
{
    queueExtraWrites(settings);
    threeA_.restart(settings.mode);
    int writes = 0;
    do
        planner_.restart(settings.controls, threeA_.controlsFor(settings));
    while (needsCorrection(settings) && ++writes < kMostWritesOfOneFrame);
    sensor_->start(&interrupt_);
    streaming_ = true;
}

void FrameSource::stop()
{
    if (std::exchange(streaming_, false))
        sensor_->stop();
}

std::vector<UniqueFd> FrameSource::allocateDmaBufs(size_t size, int count)
{
    return streaming_ ? std::vector<UniqueFd>() : sensor_->allocateDmaBufs(size, count);
}

void FrameSource::queueExtraWrites(const Settings &settings)
{
    std::string lines;
    for (const ExtraWrite &write : settings.extraWrites) {
        if (write.number > lastExtraWrite_) {
            lines += write.line + "\n";
            lastExtraWrite_ = write.number;
        }
    }
    if (lines.empty())
        return;
    planner_.queueExtra(lines);
    events_.send(CAMERA3_EVENT_EXTRA_WRITTEN, "The sensor has new extra-controls", lastExtraWrite_);
}

void FrameSource::write(const Settings &settings)
{
    queueExtraWrites(settings);
    int writes = 0;
    do
        planner_.write(settings.controls, threeA_.controlsFor(settings));
    while (needsCorrection(settings) && ++writes < kMostWritesOfOneFrame);
}

// A camera that was not ready has answered with its old values.
bool FrameSource::needsCorrection(const Settings &settings)
{
    return !planner_.isPending() && threeA_.noteApplied(settings, planner_.appliedFor(settings.controls));
}

void FrameSource::writeAhead()
{
    waiting_.clear();
    wanted_.clear();
    listWaiting_(planner_.horizon(), waiting_);
    for (const Settings *settings : waiting_)
        wanted_.push_back(&settings->controls);
    if (waiting_.empty())
        return;
    // Until later requests come, the best guess is that they will repeat the last.
    const Settings &next = *waiting_[std::min(planner_.nextToWrite(wanted_), waiting_.size() - 1)];
    if (next.mode == mode_)
        write(next);
}

// Whether the next frame will show these controls again, while the next request wants others.
bool FrameSource::leavesGapAfter(const Settings &settings)
{
    waiting_.clear();
    listWaiting_(2, waiting_);
    return waiting_.size() > 1 && waiting_[1]->controls != settings.controls &&
           planner_.nextShows(settings.controls);
}

bool FrameSource::isStale(const SensorFrame &frame, const InflightCapture &capture) const
{
    const Controls &known = planner_.certain();
    const int64_t interval =
        std::max({capture.settings->mode.rate.interval(), known.frameDuration.value_or(0),
                  known.exposureTime.value_or(0), frame.measured.frameDuration.value_or(0)});
    return frame.timestamp + kIntervalsUntilStale * interval < capture.readySince;
}

std::variant<CapturedFrame, NoFrame> FrameSource::take(const InflightCapture &capture, bool again)
{
    const Settings &settings = *capture.settings;
    const SensorInfo &info = sensor_->info();
    const bool isFirst = !streaming_ || mode_ != settings.mode;
    needs_.view = views_.viewFor(settings, isFirst);
    // Our own exposure and white balance go on metering frames that nobody takes.
    needs_.pixels =
        !settings.unwanted || settings.runsOwnIsp() || settings.metersExposure || settings.metersBalance;
    needs_.keyFrame = settings.asksKeyFrame;
    sensor_->setNeeds(needs_);
    needs_.keyFrame = false;
    setMode(settings.mode);
    if (isFirst)
        start(settings);
    // Letting an H.264 frame pass costs all frames up to the next key frame, so none passes for its controls.
    const bool isH264 = settings.mode.format == PixelFormat::H264;
    discontinuity_ |= isH264 && isFirst;

    // A damaged frame is only a gap in video, but would lose a still, so a still waits for a whole one.
    const bool needsWholeFrame = !settings.unwanted && (settings.awaitsControls || capture.stillParts());

    // Video with values of its own waits after a capture or a burst with others, or it would show theirs.
    const bool awaitsControls =
        settings.awaitsControls ||
        (lastAwaited_ && *lastAwaited_ != settings.controls && statesValues(settings));
    lastAwaited_ = settings.awaitsControls ? std::optional(settings.controls) : std::nullopt;

    for (size_t passed = 0, damaged = 0;;) {
        // If writing ahead keeps missing this request, write its own controls until a frame shows them.
        if (again || passed > 2 * planner_.horizon())
            write(settings);
        else
            writeAhead();

        std::variant<SensorFrame, NoFrame> next = sensor_->nextFrame(interrupt_);
        if (const NoFrame *none = std::get_if<NoFrame>(&next))
            return *none;
        auto &frame = std::get<SensorFrame>(next);
        planner_.frameTaken(frame);
        lost_ += frame.lostBefore;
        discontinuity_ |= frame.discontinuity;
        if (frame.image.format == PixelFormat::H264 && !h264_.read(frame))
            continue;

        const bool exact = planner_.shows(frame, settings.controls);
        // Skipping frames is free before the stream has begun, so begin where the second request can have the
        // very next frame.
        if (isFirst && !isH264 && exact && info.freeRunning && leavesGapAfter(settings) &&
            passed++ < planner_.horizon())
            continue;
        const bool mustWait =
            views_.awaitsWiderThan(frame, needsWholeFrame) ||
            (!exact && !isH264 && (info.controlDelay || awaitsControls) && passed++ < kMostFramesToPass);
        const bool isDamaged = needsWholeFrame && !frame.damage.empty() && damaged++ < kMostDamagedToPass;
        if (!info.freeRunning || (!mustWait && !isDamaged && !isStale(frame, capture))) {
            Controls known = info.measuresControls ? frame.measured : planner_.certain();
            return CapturedFrame{std::move(frame),
                                 std::move(known),
                                 exact,
                                 int(std::min<int64_t>(std::exchange(lost_, 0), INT32_MAX)),
                                 std::exchange(discontinuity_, false),
                                 planner_.appliedFor(settings.controls)};
        }
        CAMERA3_LOG(Frame, "frame %u: letting a sensor frame pass, as it %s", capture.frameNumber,
                    isDamaged  ? "is damaged"
                    : mustWait ? "shows other controls"
                               : "is stale");
        lost_++;
    }
}

} // namespace camera3::device
