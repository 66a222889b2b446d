#include "hal/sensor/v4l2/v4l2_sensor.h"

#include <algorithm>

#include "hal/base/log.h"
#include "hal/sensor/v4l2/capture_queue.h"
#include "hal/sensor/v4l2/control_history.h"
#include "hal/sensor/v4l2/control_map.h"
#include "hal/sensor/v4l2/modes.h"
#include "hal/sensor/v4l2/reconnector.h"
#include "hal/sensor/v4l2/watchdog.h"

namespace camera3 {
namespace v4l2 {
namespace {

// Slows down the retries on a driver that fails at once, again and again.
constexpr std::chrono::milliseconds kFailurePause{5};
// The calls to a camera that is being unplugged fail a little before its node says that it is gone.
constexpr std::chrono::milliseconds kUnplugGrace{200};

class V4l2Sensor final : public Sensor {
public:
    V4l2Sensor(const std::string &path, const SensorOptions &options);

    const SensorInfo &info() const override { return info_; }
    void configure(const SensorMode &mode) override;
    void start() override;
    void stop() override;
    Controls apply(const Controls &controls) override;
    std::variant<SensorFrame, NoFrame> nextFrame(const Event &interrupt) override;
    std::vector<UniqueFd> allocateDmaBufs(size_t size, int count) override;

private:
    void describe(const CameraNode &camera);
    void notify(SensorEvent event, const std::string &message) const;

    void acquire();
    void streamOn();
    void changeRate(Fraction rate);

    std::optional<SensorFrame> capture(const Event &interrupt);
    std::optional<SensorFrame> finish(FilledBuffer filled, bool awaited);

    void survive(const std::function<void()> &step);
    void loseCamera();
    bool reconnect(const Event &interrupt);

    SensorOptions options_;
    VideoNode node_;
    ModeList modes_;
    ControlMap controls_;
    SensorInfo info_;
    std::optional<Reconnector> reconnector_;

    std::optional<SensorMode> mode_;
    // The mode's rate, or a lower one for a longer frame duration; and what the driver made of it.
    Fraction wantedRate_;
    Fraction rate_;
    std::optional<CaptureQueue> queue_;
    bool started_ = false;
    bool lost_ = false;
    bool discontinuity_ = false;

    std::optional<Controls> request_;
    Controls inForce_;
    ControlHistory history_;
    FrameClock clock_;
    int64_t lastSeenEmpty_ = 0;
    Watchdog watchdog_;
};

V4l2Sensor::V4l2Sensor(const std::string &path, const SensorOptions &options)
    : options_(options), node_(path),
      controls_(node_, [this](const std::string &message) { notify(SensorEvent::Warning, message); }),
      history_(options.controlDelay)
{
    node_.useLibv4l2();
    modes_ = enumerateModes(node_);
    if (modes_.ranges.empty())
        throw node_.gone()
            ? node_.unplugged()
            : Error(ErrorKind::Unsupported, "The camera " + node_.label() +
                                                " has no format that can be used. It offers: " +
                                                (modes_.offered.empty() ? "nothing" : join(modes_.offered)));
    const CameraNode camera = describeCamera(path);
    describe(camera);
    if (options.reconnect)
        reconnector_.emplace(camera);
}

void V4l2Sensor::describe(const CameraNode &camera)
{
    const auto vendor = camera.properties.find("device.vendor.name");
    info_.make = vendor != camera.properties.end() ? vendor->second : textOf(node_.capability().driver);
    info_.model = camera.name;
    info_.path = camera.path;
    info_.modes = modes_.ranges;
    info_.limits = controls_.limits();
    info_.limits.maxFrameDuration =
        std::ranges::min(modes_.ranges, {}, &ModeRange::minRate).minRate.interval();
    info_.controlDelay = options_.controlDelay;
    info_.exportsDmaBuf = canExportBuffers(node_);
    info_.facing = controls_.facing();
    info_.orientation = controls_.orientation();
}

void V4l2Sensor::notify(SensorEvent event, const std::string &message) const
{
    CAMERA3_LOG(Info, "%s", message.c_str());
    if (options_.onEvent)
        options_.onEvent(event, message);
}

void V4l2Sensor::configure(const SensorMode &mode)
{
    if (std::ranges::none_of(modes_.ranges, [&](const ModeRange &range) { return range.contains(mode); }))
        throw Error(ErrorKind::Unsupported, "The camera " + node_.label() + " has no mode " +
                                                mode.toString() + ". It offers " +
                                                describeModes(modes_.ranges));
    stop();
    mode_ = mode;
    wantedRate_ = rate_ = mode.rate;
    request_.reset();
    survive([&] {
        acquire();
        controls_.driverControls().forgetAll();
    });
}

void V4l2Sensor::acquire()
{
    if (!mode_)
        throw Error(ErrorKind::Internal, "The camera was started before it was configured");
    if (!queue_)
        queue_.emplace(node_,
                       formatRequest(node_.bufferType(), modes_.fourccs.at(mode_->format), mode_->size));
    rate_ = queue_->setRate(wantedRate_);
}

void V4l2Sensor::start()
{
    if (!started_)
        survive([&] { streamOn(); });
    started_ = true;
}

void V4l2Sensor::streamOn()
{
    acquire();
    if (inForce_.frameDuration != rate_.interval()) {
        inForce_.frameDuration = rate_.interval();
        history_.record(inForce_, std::nullopt);
    }
    lastSeenEmpty_ = monotonicNow();
    clock_.startStream(lastSeenEmpty_, rate_.interval());
    history_.startStream(rate_.interval());
    watchdog_.startStream(rate_.interval());
    queue_->streamOn();
}

void V4l2Sensor::stop()
{
    queue_.reset();
    started_ = false;
}

Controls V4l2Sensor::apply(const Controls &controls)
{
    if (controls == request_)
        return inForce_;

    const uint64_t writesBefore = controls_.driverControls().writeCount();
    const int64_t begin = monotonicNow();
    inForce_ = controls_.apply(controls);
    const bool written = controls_.driverControls().writeCount() != writesBefore;
    if (mode_)
        inForce_.frameDuration = rate_.interval();
    history_.record(inForce_, written ? std::optional(TimeSpan{begin, monotonicNow()}) : std::nullopt);

    if (mode_ && controls.frameDuration)
        changeRate(modes_.rateFor(*mode_, *controls.frameDuration));
    request_ = controls;
    return inForce_;
}

// Few drivers change their rate while they stream.
void V4l2Sensor::changeRate(Fraction rate)
{
    if (std::exchange(wantedRate_, rate) == rate)
        return;
    rate_ = rate;
    survive([&] {
        if (!started_ || !queue_)
            return acquire();
        queue_->streamOff();
        streamOn();
    });
    inForce_.frameDuration = rate_.interval();
    history_.record(inForce_, std::nullopt);
}

std::variant<SensorFrame, NoFrame> V4l2Sensor::nextFrame(const Event &interrupt)
{
    if (!started_)
        throw Error(ErrorKind::Internal, "A frame was asked of a camera that is not started");
    while (!lost_ || reconnect(interrupt)) {
        try {
            if (std::optional<SensorFrame> frame = capture(interrupt))
                return std::move(*frame);
            break;
        } catch (const Error &error) {
            if (error.kind() == ErrorKind::Io)
                waitReadable(-1, kUnplugGrace, &interrupt);
            if (!node_.gone())
                throw;
            loseCamera();
        }
    }
    return NoFrame::Interrupted;
}

// Nothing if interrupted.
std::optional<SensorFrame> V4l2Sensor::capture(const Event &interrupt)
{
    if (!queue_)
        throw node_.unplugged();
    for (bool pause = watchdog_.sawOnlyDamage();;) {
        const int64_t begin = monotonicNow();
        const bool starved = queue_->starved();
        if (pause)
            waitReadable(-1, kFailurePause, &interrupt);
        WaitResult result = queue_->wait({}, interrupt);
        const bool awaited = result == WaitResult::TimedOut;
        if (awaited) {
            lastSeenEmpty_ = begin;
            result = queue_->wait(watchdog_.timeLeft(), interrupt);
        }
        watchdog_.waited(starved ? 0 : monotonicNow() - begin, inForce_.exposureTime.value_or(0));
        if (result == WaitResult::Interrupted)
            return std::nullopt;

        std::optional<FilledBuffer> filled = queue_->take();
        pause = !filled;
        if (filled)
            watchdog_.sawFrame(filled->frame.damage);
        if (watchdog_.expired())
            throw watchdog_.complaint(node_.label());
        if (auto frame = filled ? finish(std::move(*filled), awaited) : std::nullopt)
            return frame;
    }
}

// Nothing for a frame that is not to be shown.
std::optional<SensorFrame> V4l2Sensor::finish(FilledBuffer filled, bool awaited)
{
    SensorFrame &frame = filled.frame;
    const FrameTime time = clock_.stamp(filled.stamp, {{lastSeenEmpty_, monotonicNow()}, awaited});
    frame.controls = history_.attribute(time);
    CAMERA3_LOG(Frame, "Driver frame %u at %lld: %d lost before, controls %s. %s", filled.stamp.sequence,
                static_cast<long long>(time.start), time.lostBefore, frame.controls ? "known" : "in doubt",
                frame.damage.c_str());
    if (history_.isLeftover(time))
        return std::nullopt;
    frame.timestamp = time.start;
    frame.lostBefore = time.lostBefore;
    frame.discontinuity = std::exchange(discontinuity_, false);
    if (frame.controls)
        frame.measured = controls_.measure(*frame.controls);
    return std::move(frame);
}

// Takes a step that needs the camera. While we wait for a lost one, reconnect() makes up for it later.
void V4l2Sensor::survive(const std::function<void()> &step)
{
    try {
        if (!lost_)
            step();
    } catch (const Error &) {
        if (!node_.gone())
            throw;
        loseCamera();
    }
}

void V4l2Sensor::loseCamera()
{
    queue_.reset();
    node_.close();
    if (!reconnector_)
        throw node_.unplugged();
    lost_ = true;
    notify(SensorEvent::CameraLost, "The camera " + node_.label() + " was unplugged or disconnected");
}

bool V4l2Sensor::reconnect(const Event &interrupt)
{
    const auto resume = [&](const std::string &path) {
        try {
            node_.open(path);
            node_.useLibv4l2();
            acquire();
            const int64_t begin = monotonicNow();
            const uint64_t writesBefore = controls_.driverControls().writeCount();
            controls_.driverControls().restore();
            if (controls_.driverControls().writeCount() != writesBefore)
                history_.record(inForce_, TimeSpan{begin, monotonicNow()});
            streamOn();
        } catch (const Error &) {
            queue_.reset();
            node_.close();
            throw;
        }
    };
    if (!reconnector_ || !reconnector_->wait(interrupt, resume))
        return false;
    lost_ = false;
    discontinuity_ = true;
    notify(SensorEvent::CameraBack, "The camera " + node_.label() + " is back");
    return true;
}

std::vector<UniqueFd> V4l2Sensor::allocateDmaBufs(size_t size, int count)
{
    if (started_ || !info_.exportsDmaBuf)
        return {};
    const bool wasOurs = queue_.has_value();
    queue_.reset();
    std::vector<UniqueFd> buffers = exportBuffers(node_, size, count);
    if (wasOurs)
        survive([&] { acquire(); });
    return buffers;
}

std::unique_ptr<Sensor> openFirstCamera(const SensorOptions &options)
{
    std::optional<Error> obstacle;
    for (const CameraNode &camera : listCameras()) {
        try {
            return std::make_unique<V4l2Sensor>(camera.path, options);
        } catch (const Error &error) {
            obstacle = obstacle.value_or(error);
        }
    }
    // A node that we may not open is not listed, but is probably what the user is after.
    for (const std::string &path : listVideoNodes()) {
        try {
            describeCamera(path);
        } catch (const Error &error) {
            if (error.kind() == ErrorKind::Permission)
                obstacle = obstacle.value_or(error);
        }
    }
    const Error cause = obstacle.value_or(Error(ErrorKind::NotFound, "No camera was found"));
    throw Error(cause.kind(), cause.what() + std::string(". To run without a camera, set device=virtual"));
}

} // namespace
} // namespace v4l2

std::unique_ptr<Sensor> openV4l2Sensor(const std::string &path, const SensorOptions &options)
{
    return path.empty() ? v4l2::openFirstCamera(options) : std::make_unique<v4l2::V4l2Sensor>(path, options);
}

} // namespace camera3
