#include "hal/sensor/libcamera/backend/libcamera_sensor.h"

#include <algorithm>
#include <libcamera/control_ids.h>
#include <set>

#include "hal/base/log.h"
#include "hal/sensor/libcamera/backend/control_map.h"
#include "hal/sensor/libcamera/backend/extra_controls.h"
#include "hal/sensor/libcamera/backend/focus_scan.h"
#include "hal/sensor/libcamera/backend/pacer.h"
#include "hal/sensor/libcamera/backend/request_history.h"
#include "hal/sensor/libcamera/backend/request_ring.h"
#include "hal/sensor/reconnecting_sensor.h"
#include "hal/sensor/watchdog.h"

namespace camera3::libcam {
namespace {

// Nothing signals an unplugging or a returned buffer, so we poll for them.
constexpr Nanoseconds kPollInterval = std::chrono::milliseconds(100);
// The calls to a camera that is being unplugged fail a little before it is gone.
constexpr Nanoseconds kUnplugGrace = std::chrono::milliseconds(200);
constexpr Nanoseconds kReopenDelay = std::chrono::milliseconds(200);
constexpr int kMostRefusals = 3;
// A Raspberry Pi on libcamera 0.4 keeps back up to this many frames while its algorithms start.
constexpr int kMostHiddenFrames = 8;
// Later versions flag the first frames as errors, where the sensor is known to spoil them.
constexpr int kMostSpoiltFrames = 4;
// From this frame time on, waiting for a few frames of white balance is too dear.
constexpr int64_t kLongFrame = kNanosecondsPerSecond / 2;

// What keeps the frame rate.
enum class RateControl {
    // Its frame duration is set.
    Camera,
    // It runs at a rate of its own, and we leave frames out.
    Thinning,
    // It has no hardware and answers each request at once, so we ask at the rate.
    Asking,
};

RateControl rateControlOf(const CameraHandle &camera, const CameraModeList &modes)
{
    if (camera.videoNodes().empty())
        return RateControl::Asking;
    return modes.setsFrameDuration() ? RateControl::Camera : RateControl::Thinning;
}

class LibcameraSensor final : public ReopenableSensor {
public:
    LibcameraSensor(CameraHandle camera, const SensorOptions &options);

    const SensorInfo &info() const override { return info_; }
    void configure(const SensorMode &mode, const Event *interrupt) override;
    void start(const Event *interrupt) override;
    void stop() override;
    AppliedControls apply(const Controls &controls, const Event *interrupt) override;
    void queueExtra(const std::string &lines) override { rewritten_ += lines; }
    void setNeeds(const FrameNeeds &needs) override;
    std::variant<SensorFrame, NoFrame> nextFrame(const Event &interrupt) override;

    bool isConnected() const override { return isConnected_; }
    void disconnect() override;
    bool reopen(const Event &interrupt) override;

private:
    void warnOnce(const std::string &message);
    int64_t interval() const { return applied_.frameDuration.value_or(mode_.rate.interval()); }
    int64_t frameTime() const { return std::max(interval(), applied_.exposureTime.value_or(0)); }
    int64_t longestFrameTime() const;
    libcamera::ControlList controlList();
    std::vector<ExtraStream> extraStreams() const;

    RequestRing &ring();
    void streamOn();
    void queueRequest();
    Nanoseconds queueRequests();
    std::optional<SensorFrame> capture(const Event &interrupt);
    void restartAfterTimeout();
    void retryControls();
    void describeView(const libcamera::ControlList &metadata, SensorFrame &frame);
    std::optional<SensorFrame> finish(Completion done);

    void useCamera(const std::function<void()> &step, const Event *interrupt);

    const SensorOptions options_;
    CameraHandle camera_;
    const CameraModeList modes_;
    const RateControl rateControl_;
    SensorInfo info_;
    // A camera in another port has another id. Those of our model that were there beside ours are not ours.
    std::set<std::string> twins_;

    SensorMode mode_;
    // Empty unless the caller takes processed images.
    std::vector<StreamNeed> streams_;
    // Those that the ring was asked for.
    std::vector<ExtraStream> extraStreams_;
    std::optional<RequestRing> ring_;
    bool started_ = false;
    bool isConnected_ = true;
    size_t reopenings_ = 0;
    std::set<std::string> warnings_;

    Controls applied_;
    libcamera::ControlList extraControls_;
    std::string rewritten_;
    Rect view_ = kWholeView;
    // A camera that would not tell which frames show a crop is given none.
    bool reportsCrop_ = false;
    ControlSender sender_;
    FocusScan focusScan_;
    RequestHistory history_;
    int refusals_ = 0;
    // Both are about the time since the last whole frame.
    bool hasTimedOut_ = false;
    bool hasStartedAnew_ = false;
    Pacer pacer_;
    Watchdog watchdog_;
};

LibcameraSensor::LibcameraSensor(CameraHandle camera, const SensorOptions &options)
    : options_(options), camera_(std::move(camera)), modes_(camera_),
      rateControl_(rateControlOf(camera_, modes_)),
      info_{.make = "libcamera",
            .model = camera_.model(),
            .path = camera_.device(),
            .facing = camera_.facing(),
            .orientation = modes_.orientation(),
            .modes = modes_.ranges(),
            .limits = modes_.limits(),
            // A frame says what it shows, so the delay is only a forecast. Without one, controls are written
            // when their request is next. That is the only way for a webcam, which applies them at once, to
            // whichever frame comes next.
            .controlDelay = rateControl_ == RateControl::Camera ? options.controlDelay.value_or(0) : 0,
            .measuresControls = true,
            .exportsDmaBuf = true},
      watchdog_(options.frameTimeout)
{
    info_.rawControls = modes_.extraControls();
    info_.processesBayerModes = modes_.processesMosaics();
    if (info_.modes.empty() && camera_.isGone())
        throw camera_.unplugged();
    if (info_.modes.empty())
        throw Error(ErrorKind::Unsupported,
                    "The camera " + camera_.label() + " has no format that can be used");
    for (const CameraHandle &other : CameraHandle::all()) {
        if (other->id() != camera_->id())
            twins_.insert(other->id());
    }
}

void LibcameraSensor::warnOnce(const std::string &message)
{
    if (!warnings_.insert(message).second)
        return;
    CAMERA3_LOG(Info, "%s", message.c_str());
    if (options_.onEvent)
        options_.onEvent(SensorEvent::Warning, message);
}

std::vector<ExtraStream> LibcameraSensor::extraStreams() const
{
    return isBayer(mode_.format) && !modes_.processesMosaics() ? std::vector<ExtraStream>()
                                                               : modes_.extraStreamsFor(mode_, streams_);
}

RequestRing &LibcameraSensor::ring()
{
    if (ring_)
        return *ring_;
    extraStreams_ = extraStreams();
    try {
        return ring_.emplace(camera_, modes_.configure(camera_, mode_, extraStreams_));
    } catch (const Error &error) {
        if (extraStreams_.empty() || error.kind() != ErrorKind::NoSpace)
            throw;
        warnOnce("The camera " + camera_.label() +
                 " has no memory for more than one stream, so the CPU makes the other pads. A larger CMA "
                 "area would give it room");
        return ring_.emplace(camera_, modes_.configure(camera_, mode_, {}));
    }
}

void LibcameraSensor::setNeeds(const FrameNeeds &needs)
{
    view_ = needs.view;
    if (!needs.takesProcessed || needs.streams == streams_)
        return;
    streams_ = needs.streams;
    // A second output only saves work, which is not worth a gap in the video. But the pads beside a mosaic
    // depend on the first.
    if (!ring_ || !isBayer(mode_.format))
        return;
    const std::vector<ExtraStream> wanted = extraStreams();
    if (!wanted.empty() && (extraStreams_.empty() || wanted[0] != extraStreams_[0]))
        ring_.reset();
}

void LibcameraSensor::configure(const SensorMode &mode, const Event *interrupt)
{
    stop();
    mode_ = mode;
    useCamera([&] { ring(); }, interrupt);
}

void LibcameraSensor::start(const Event *interrupt)
{
    if (!started_)
        useCamera([&] { streamOn(); }, interrupt);
    started_ = true;
}

void LibcameraSensor::streamOn()
{
    RequestRing &requests = ring();
    sender_.forget();
    history_ = RequestHistory(rateControl_ == RateControl::Asking ? 0 : RequestHistory::kAssumedDelay);
    history_.record(applied_, 0);
    focusScan_.startStream();
    pacer_.startStream(monotonicNow());
    if (!hasTimedOut_)
        watchdog_.startStream(interval(), rateControl_ == RateControl::Camera ? kMostHiddenFrames : 0);
    hasStartedAnew_ = true;
    // Some pipelines take controls here, and others only from requests.
    libcamera::ControlList initial = withoutActions(controlList());
    // A Raspberry Pi spends four frames on a white balance that is automatic at the start, and none if the
    // first request switches it on.
    if (frameTime() >= kLongFrame && initial.get(libcamera::controls::AwbEnable) == true)
        initial.set(libcamera::controls::AwbEnable, false);
    requests.start(initial);
}

void LibcameraSensor::stop()
{
    ring_.reset();
    started_ = hasTimedOut_ = false;
}

AppliedControls LibcameraSensor::apply(const Controls &controls, const Event *interrupt)
{
    // The limits are those of the mode only while the camera is in it.
    if (mode_.rate)
        useCamera([&] { ring(); }, interrupt);
    Controls limited = clamped(controls, camera_->controls());
    if (camera_.ignoresFrameDuration())
        limited.frameDuration.reset();
    extraControls_ = parseExtraControls(controls.extra, camera_->controls(),
                                        [&](const std::string &text) { warnOnce(text); });
    sender_.forget(
        parseExtraControls(std::exchange(rewritten_, {}), camera_->controls(), [](const std::string &) {}));
    overrule(limited, extraControls_);
    limited.extra = controls.extra;
    if (limited != applied_) {
        applied_ = limited;
        refusals_ = 0;
        if (ring_)
            history_.record(applied_, ring_->nextRequest());
    }
    return {applied_};
}

// With limits from extra-controls, the camera's automatic exposure may stretch a frame up to the upper one.
int64_t LibcameraSensor::longestFrameTime() const
{
    return std::max(frameTime(), longestFrameIn(extraControls_, camera_->controls()));
}

libcamera::ControlList LibcameraSensor::controlList()
{
    Controls controls = applied_;
    if (rateControl_ == RateControl::Camera)
        controls.frameDuration = interval();
    libcamera::ControlList list = toControlList(controls, camera_->controls());
    addFocusControls(list, controls.focus, camera_->controls(), ring().field());
    const bool hasPicture = !isBayer(mode_.format) || ring().streamCount() > 1;
    if (const std::optional<FieldOfView> &field = ring().field();
        field && hasPicture && widestCropOf(camera_->controls()))
        list.set(libcamera::controls::ScalerCrop, field->cropFor(reportsCrop_ ? view_ : kWholeView));
    for (const auto &[id, value] : extraControls_)
        list.set(id, value);
    return list;
}

std::variant<SensorFrame, NoFrame> LibcameraSensor::nextFrame(const Event &interrupt)
{
    if (!started_)
        throw Error(ErrorKind::Internal, "A frame was asked of a camera that is not started");
    std::optional<SensorFrame> frame;
    useCamera([&] { frame = capture(interrupt); }, &interrupt);
    if (!frame)
        return NoFrame::Interrupted;
    return std::move(*frame);
}

void LibcameraSensor::queueRequest()
{
    libcamera::ControlList changes = sender_.changesTo(controlList());
    focusScan_.addTrigger(changes, applied_.focus, ring().nextRequest());
    ring().queue(changes);
}

// Queues the requests that are due. Returns how long it can be until the next call.
Nanoseconds LibcameraSensor::queueRequests()
{
    RequestRing &requests = ring();
    if (rateControl_ != RateControl::Asking) {
        while (requests.hasRoom())
            queueRequest();
    } else if (requests.isIdle() && requests.hasRoom()) {
        const int64_t now = monotonicNow();
        if (now < pacer_.due())
            return std::min(Nanoseconds(pacer_.due() - now), kPollInterval);
        pacer_.admit(now, interval());
        queueRequest();
    }
    return kPollInterval;
}

// Nothing if interrupted.
std::optional<SensorFrame> LibcameraSensor::capture(const Event &interrupt)
{
    for (;;) {
        if (!ring().isStarted())
            streamOn();
        const Nanoseconds timeout = std::min(queueRequests(), watchdog_.timeLeft().value_or(kPollInterval));
        const int64_t begin = monotonicNow();
        if (ring().wait(timeout, interrupt) == WaitResult::Interrupted)
            return std::nullopt;
        const bool awaited = !ring().isIdle();
        std::optional<Completion> done = ring().take();
        // A camera that cancels one request may cancel all, as fast as they come.
        if (done && done->outcome == Completion::Outcome::Cancelled)
            waitReadable(-1, std::min(Nanoseconds(interval()), kPollInterval), &interrupt);
        if ((!done || !done->frame.damage.empty()) && camera_.isGone())
            throw camera_.unplugged();

        watchdog_.waited(awaited ? monotonicNow() - begin : 0, longestFrameTime());
        // Only a webcam's pipeline cancels a request for its controls.
        const bool hasStopped =
            done && done->outcome == Completion::Outcome::Cancelled && rateControl_ == RateControl::Camera;
        if (done && !hasStopped)
            watchdog_.sawFrame(done->frame.damage);
        watchdog_.throwIfExpired(camera_.label());
        if (hasStopped) {
            restartAfterTimeout();
            continue;
        }
        if (std::optional<SensorFrame> frame = done ? finish(std::move(*done)) : std::nullopt)
            return frame;
    }
}

// Once a Raspberry Pi's receiver has timed out, it cancels every request until the camera is started again.
// The watchdog goes on counting from the first restart, so a camera that stays silent is given up.
void LibcameraSensor::restartAfterTimeout()
{
    warnOnce("The camera " + camera_.label() +
             " stopped sending frames and is being restarted. If this happens often, check its cable");
    ring_.reset();
    if (!std::exchange(hasTimedOut_, true))
        watchdog_.startStream(interval(), kMostHiddenFrames);
}

// libcamera cancels a request whose controls the camera refuses, perhaps only because it is not ready.
void LibcameraSensor::retryControls()
{
    if (++refusals_ > kMostRefusals)
        return warnOnce("The camera " + camera_.label() + " refuses some of its settings");
    sender_.forget();
    history_.record(applied_, ring().nextRequest());
}

void LibcameraSensor::describeView(const libcamera::ControlList &metadata, SensorFrame &frame)
{
    const std::optional<FieldOfView> &field = ring().field();
    if (!field)
        return;
    const std::optional<libcamera::Rectangle> reported = metadata.get(libcamera::controls::ScalerCrop);
    reportsCrop_ |= reported.has_value();
    const libcamera::Rectangle crop = reported.value_or(field->cropFor(kWholeView));
    frame.view = field->viewOf(isBayer(mode_.format) ? field->readout : crop);
    for (ProcessedImage &processed : frame.processed)
        processed.area = field->areaOf(crop);
}

// Nothing for a frame that is not to be shown.
std::optional<SensorFrame> LibcameraSensor::finish(Completion done)
{
    SensorFrame &frame = done.frame;
    frame.timestamp = pacer_.stamp(done.metadata->get(libcamera::controls::SensorTimestamp), done.arrival);
    CAMERA3_LOG(Frame, "libcamera's request %lld has frame %u at %lld. %s",
                static_cast<long long>(done.request), done.sequence, static_cast<long long>(frame.timestamp),
                frame.damage.c_str());
    if (done.outcome == Completion::Outcome::Cancelled && done.carriedControls)
        retryControls();
    const bool isSpoilt = rateControl_ == RateControl::Camera && hasStartedAnew_ && !frame.damage.empty() &&
                          done.request < kMostSpoiltFrames;
    if (done.outcome == Completion::Outcome::Warmup || isSpoilt ||
        (rateControl_ == RateControl::Thinning && !pacer_.admit(frame.timestamp, interval(), interval() / 4)))
        return std::nullopt;

    readMetadata(*done.metadata, frame, applied_.autoExposure == false);
    focusScan_.follow(frame, done.request);
    frame.measured.extra = describeExtraMetadata(*done.metadata);
    describeView(*done.metadata, frame);
    frame.timestamp = pacer_.exposureStart(frame.measured.exposureTime.value_or(0));
    frame.timestampMeasured = pacer_.isStartMeasured();
    frame.controls = history_.attribute(done.request, frame.measured, isExposureSearching(frame.convergence));
    // It is an input to the camera's algorithm, of which there is nothing to measure.
    if (frame.controls)
        frame.measured.exposureCompensation = frame.controls->exposureCompensation;
    if (rateControl_ == RateControl::Asking)
        frame.measured.frameDuration = interval();
    if (rateControl_ == RateControl::Camera && frame.measured.frameDuration)
        frame.lostBefore = pacer_.lostByTime(*frame.measured.frameDuration);
    else if (done.outcome == Completion::Outcome::Frame)
        frame.lostBefore = pacer_.lostBefore(done.sequence, interval());
    // The camera's own rate is not that of the frames that we let through.
    if (rateControl_ == RateControl::Thinning && frame.measured.frameDuration)
        frame.measured.frameDuration = std::max(*frame.measured.frameDuration, interval());
    if (frame.damage.empty()) {
        frame.discontinuity = std::exchange(hasTimedOut_, false);
        hasStartedAnew_ = false;
    }
    return std::move(frame);
}

// Unplugging makes calls fail in many ways, which all become CameraLost here.
void LibcameraSensor::useCamera(const std::function<void()> &step, const Event *interrupt)
{
    try {
        step();
    } catch (const Error &error) {
        if (error.kind() == ErrorKind::Io && !camera_.isGone())
            waitReadable(-1, kUnplugGrace, interrupt);
        if (!camera_.isGone())
            throw;
        ring_.reset();
        throw camera_.unplugged(error.where());
    }
}

void LibcameraSensor::disconnect()
{
    stop();
    isConnected_ = false;
}

bool LibcameraSensor::reopen(const Event &interrupt)
{
    if (waitReadable(-1, kReopenDelay, &interrupt) == WaitResult::Interrupted)
        return false;
    std::vector<CameraHandle> cameras = CameraHandle::all();
    std::erase_if(cameras, [&](const CameraHandle &camera) {
        return camera.model() != info_.model || twins_.contains(camera->id()) || camera.isGone();
    });
    if (cameras.empty())
        throw camera_.unplugged();
    // If several could be ours, each attempt takes the next, since some may be busy.
    camera_ = cameras[reopenings_++ % cameras.size()];
    isConnected_ = true;
    return true;
}

} // namespace

std::unique_ptr<Sensor> makeSensor(CameraHandle camera, const SensorOptions &options)
{
    return openReconnecting(options, [&](const SensorOptions &its) {
        return std::make_unique<LibcameraSensor>(std::move(camera), its);
    });
}

} // namespace camera3::libcam
