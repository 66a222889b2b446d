#include "hal/sensor/v4l2/v4l2_sensor.h"

#include <algorithm>
#include <set>
#include <utility>

#include "hal/base/frame_thinner.h"
#include "hal/base/log.h"
#include "hal/sensor/reconnecting_sensor.h"
#include "hal/sensor/v4l2/buffer_queue.h"
#include "hal/sensor/v4l2/camera_finder.h"
#include "hal/sensor/v4l2/control_history.h"
#include "hal/sensor/v4l2/control_map.h"
#include "hal/sensor/v4l2/default_camera.h"
#include "hal/sensor/v4l2/modes.h"
#include "hal/sensor/watchdog.h"

namespace camera3 {
namespace v4l2 {
namespace {

// Slows down the retries on a driver that fails at once, again and again.
constexpr std::chrono::milliseconds kFailurePause{5};
constexpr std::chrono::milliseconds kLookForProducerEvery{100};

class V4l2Sensor final : public ReopenableSensor {
public:
    V4l2Sensor(const std::string &path, const SensorOptions &options);

    const SensorInfo &info() const override { return info_; }
    void configure(const SensorMode &mode, const Event *interrupt) override;
    void setNeeds(const FrameNeeds &needs) override;
    void start(const Event *interrupt) override;
    void stop() override;
    AppliedControls apply(const Controls &controls, const Event *interrupt) override;
    void queueExtra(const std::string &lines) override { controls_.extras().queue(lines); }
    std::variant<SensorFrame, NoFrame> nextFrame(const Event &interrupt) override;
    std::vector<UniqueFd> allocateDmaBufs(size_t size, int count) override;

    bool isConnected() const override { return node_.fd() >= 0; }
    void disconnect() override;
    bool reopen(const Event &interrupt) override;

private:
    void describe(const CameraDescription &camera);
    void warn(const std::string &message) const;

    void acquire();
    void streamOn();
    void streamInPresentMode();
    void changeRate(Fraction rate);
    std::optional<TimeSpan> timeWrites(const std::function<void()> &work);
    void repairControls();
    void watchControls();
    void followFormat();

    std::optional<SensorFrame> capture(const Event &interrupt);
    std::optional<SensorFrame> finish(FilledBuffer filled, bool awaited);

    void useCamera(const std::function<void()> &step, const Event *interrupt = nullptr);
    void setUp(const std::function<void()> &step, const Event *interrupt = nullptr);

    SensorOptions options_;
    VideoNode node_;
    ModeList modes_;
    ControlMap controls_;
    SensorInfo info_;
    // Set if the camera may have to be found again.
    std::optional<CameraFinder> finder_;

    std::optional<SensorMode> mode_;
    Size largestStream_;
    // The mode's rate, or a lower one for a longer frame duration; and what the driver made of it.
    Fraction wantedRate_;
    Fraction rate_;
    // The compressed mode that stands in for ours. If it is faster, only a share of its frames is shown.
    std::optional<SensorMode> substitute_;
    std::optional<FrameThinner> thinner_;
    int64_t lastStart_ = 0;
    std::optional<BufferQueue> queue_;
    bool started_ = false;
    // Why a loopback device has refused to stream since its last frame. Each reason is reported once.
    std::set<std::string> refusals_;

    // Unset from a stop until the next apply().
    std::optional<Controls> request_;
    // What is due besides the writes that a request asks for.
    enum class ControlWork { None, RestoreAll, RetryRepair } controlWork_ = ControlWork::None;
    Controls inForce_;
    ControlHistory history_;
    FrameClock clock_;
    int64_t lastSeenEmpty_ = 0;
    Watchdog watchdog_;
};

V4l2Sensor::V4l2Sensor(const std::string &path, const SensorOptions &options)
    : options_(options), node_(path),
      controls_(
          node_, [this](const std::string &message) { warn(message); }, options.layoutControls),
      history_(options.controlDelay),
      watchdog_(node_.isLoopback() ? options.frameTimeout.value_or(Nanoseconds(0)) : options.frameTimeout)
{
    node_.useLibv4l2();
    modes_ = enumerateModes(node_);
    if (modes_.offered.empty() && node_.isLoopback())
        throw Error(ErrorKind::NotFound, "Nothing is writing to the loopback device " + node_.label() +
                                             ". Start the program that feeds it first");
    if (modes_.ranges.empty() && node_.gone())
        throw node_.unplugged();
    if (modes_.ranges.empty())
        throw Error(ErrorKind::Unsupported, "The camera " + node_.label() +
                                                " has no format that can be used. It offers: " +
                                                (modes_.offered.empty() ? "nothing" : join(modes_.offered)));
    const CameraDescription camera = describeCamera(path);
    describe(camera);
    watchControls();
    if (options.reconnect)
        finder_.emplace(camera);
}

void V4l2Sensor::describe(const CameraDescription &camera)
{
    const auto vendor = camera.properties.find("device.vendor.name");
    info_.make = vendor != camera.properties.end() ? vendor->second : textOf(node_.capability().driver);
    info_.model = camera.name;
    info_.path = camera.device;
    info_.modes = modes_.ranges;
    info_.limits = controls_.limits();
    info_.rawControls = describeExtraControls(controls_.driverControls().all());
    info_.limits.maxFrameDuration =
        std::ranges::min(modes_.ranges, {}, &ModeRange::minRate).minRate.interval();
    info_.ownModes = controls_.ownModes();
    info_.controlDelay = options_.controlDelay;
    info_.exportsDmaBuf = canExportBuffers(node_);
    // With keep_format, a loopback device looks the same whether or not it is fed.
    constexpr uint32_t kKeepFormat = V4L2_CID_USER_BASE | 0xf000;
    info_.mayBeIdle = node_.isLoopback() && controls_.driverControls().read(kKeepFormat) == 1;
    info_.facing = controls_.facing();
    info_.orientation = controls_.orientation();
}

void V4l2Sensor::warn(const std::string &message) const
{
    CAMERA3_LOG(Info, "%s", message.c_str());
    if (options_.onEvent)
        options_.onEvent(SensorEvent::Warning, message);
}

void V4l2Sensor::configure(const SensorMode &mode, const Event *interrupt)
{
    if (std::ranges::none_of(modes_.ranges, [&](const ModeRange &range) { return range.contains(mode); }))
        throw Error(ErrorKind::Unsupported, "The camera " + node_.label() + " has no mode " +
                                                mode.toString() + ". It offers " +
                                                describeModes(modes_.ranges));
    stop();
    mode_ = mode;
    substitute_.reset();
    wantedRate_ = rate_ = mode.rate;
    setUp([&] { acquire(); }, interrupt);
}

void V4l2Sensor::setNeeds(const FrameNeeds &needs)
{
    Size size;
    for (const StreamNeed &stream : needs.streams)
        size = {std::max(size.width, stream.size.width), std::max(size.height, stream.size.height)};
    largestStream_ = size;
    if (!substitute_ || substitute_->size.covers(size) || !mode_ || !mode_->size.covers(size))
        return;
    substitute_.reset();
    queue_.reset();
    if (started_)
        setUp([&] { streamOn(); });
}

void V4l2Sensor::acquire()
{
    if (!mode_)
        throw Error(ErrorKind::Internal, "The camera was started before it was configured");
    const SensorMode mode = substitute_.value_or(*mode_);
    if (!queue_) {
        // A loopback device has the format of whichever producer feeds it now.
        const ModeList fed = node_.isLoopback() ? enumerateModes(node_) : ModeList{};
        const ModeList::Source &source =
            fed.sources.empty() ? modes_.sources.at(mode.format) : fed.sources.begin()->second;
        queue_.emplace(node_, setFormat(node_, source, mode.size));
    }
    rate_ = queue_->setRate(substitute_ ? mode.rate : wantedRate_);
    followFormat();
    if (substitute_)
        substitute_->rate = std::exchange(rate_, std::min(rate_, wantedRate_));
}

void V4l2Sensor::start(const Event *interrupt)
{
    if (!started_)
        setUp([&] { streamOn(); }, interrupt);
    started_ = true;
    if (finder_)
        finder_->endSearch();
}

void V4l2Sensor::streamOn()
{
    try {
        streamInPresentMode();
    } catch (const BandwidthError &) {
        if (options_.keepMode || substitute_ || !mode_)
            throw;
        substitute_ = modes_.compressedLike(*mode_, largestStream_);
        if (!substitute_)
            throw;
        warn("The USB bus lacks the bandwidth for " + mode_->toString() + " from " + node_.label() +
             "; trying " + substitute_->toString() + " instead. sensor-caps can choose a mode");
        queue_.reset();
        streamInPresentMode();
    }
}

void V4l2Sensor::streamInPresentMode()
{
    acquire();
    if (inForce_.frameDuration != rate_.interval()) {
        inForce_.frameDuration = rate_.interval();
        history_.record(inForce_, std::nullopt);
    }
    controls_.driverControls().noteReadings();
    lastSeenEmpty_ = monotonicNow();
    const int64_t interval = (substitute_ ? substitute_->rate : rate_).interval();
    clock_.startStream(lastSeenEmpty_, interval);
    history_.startStream(interval);
    thinner_.reset();
    queue_->streamOn();
    watchdog_.startStream(interval);
    repairControls();
}

void V4l2Sensor::watchControls()
{
    // An input that follows a signal needs the node's events for that.
    if (!info_.followsSignal && !node_.isLoopback())
        controls_.driverControls().watch();
}

// Our own automatic exposure reads its limits from info_.
void V4l2Sensor::followFormat()
{
    controls_.noteFormat();
    if (info_.limits.exposureTime)
        info_.limits.exposureTime = controls_.limits().exposureTime;
}

// Nothing if the work wrote no control.
std::optional<TimeSpan> V4l2Sensor::timeWrites(const std::function<void()> &work)
{
    const uint64_t writesBefore = controls_.driverControls().writeCount();
    const int64_t begin = monotonicNow();
    work();
    if (controls_.driverControls().writeCount() == writesBefore)
        return std::nullopt;
    return TimeSpan{begin, monotonicNow()};
}

// A camera may forget controls as it is told to stream, or as late as its first frame.
void V4l2Sensor::repairControls()
{
    if (const auto write = timeWrites([&] { controls_.driverControls().rewriteMoved(); }))
        history_.recordRepair(*write);
    if (controls_.hasUnwritten())
        controlWork_ = ControlWork::RetryRepair;
}

void V4l2Sensor::stop()
{
    queue_.reset();
    started_ = false;
    request_.reset();
}

AppliedControls V4l2Sensor::apply(const Controls &controls, const Event * /*interrupt*/)
{
    if (controls == request_ && !controls_.hasUnwritten())
        return {inForce_};
    // A camera that was unplugged gets its old values back, such as an exposure that a lock held. Any other
    // may have been written by another program since the stop.
    if (std::exchange(controlWork_, ControlWork::None) == ControlWork::RestoreAll)
        history_.record(inForce_, timeWrites([&] { controls_.driverControls().restore(); }));
    else if (!request_ && !node_.gone())
        controls_.driverControls().forgetAll();

    const std::optional<TimeSpan> write = timeWrites([&] { inForce_ = controls_.apply(controls); });
    if (mode_)
        inForce_.frameDuration = rate_.interval();
    history_.record(inForce_, write);

    if (mode_ && controls.frameDuration)
        changeRate(modes_.rateFor(*mode_, *controls.frameDuration));
    request_ = controls;
    return {inForce_, controls_.hasUnwritten()};
}

// Few drivers change their rate while they stream.
void V4l2Sensor::changeRate(Fraction rate)
{
    if (std::exchange(wantedRate_, rate) == rate)
        return;
    rate_ = rate;
    setUp([&] {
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
    // The caller does not know that a repair has failed or that another program has set a control, and so
    // would not apply its controls again.
    if (request_ && (controls_.noteChanges() || controlWork_ == ControlWork::RetryRepair))
        controlWork_ = apply(*request_, &interrupt).isPending ? ControlWork::RetryRepair : ControlWork::None;
    std::optional<SensorFrame> frame;
    useCamera([&] { frame = capture(interrupt); }, &interrupt);
    if (!frame)
        return NoFrame::Interrupted;
    return std::move(*frame);
}

// Nothing if interrupted.
std::optional<SensorFrame> V4l2Sensor::capture(const Event &interrupt)
{
    if (!queue_ && !node_.isLoopback())
        throw node_.unplugged();
    while (!queue_) {
        if (waitReadable(-1, kLookForProducerEvery, &interrupt) == WaitResult::Interrupted)
            return std::nullopt;
        watchdog_.waited(Nanoseconds(kLookForProducerEvery).count(), 0);
        watchdog_.throwIfExpired(node_.label());
        setUp([&] { streamOn(); }, &interrupt);
    }
    for (bool pause = watchdog_.sawOnlyDamage();;) {
        const int64_t begin = monotonicNow();
        const bool starved = queue_->starved();
        if (pause)
            waitReadable(-1, kFailurePause, &interrupt);
        WaitResult result = queue_->wait(Nanoseconds(0), interrupt);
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
        watchdog_.throwIfExpired(node_.label());
        if (auto frame = filled ? finish(std::move(*filled), awaited) : std::nullopt)
            return frame;
    }
}

// Nothing for a frame that is not to be shown.
std::optional<SensorFrame> V4l2Sensor::finish(FilledBuffer filled, bool awaited)
{
    SensorFrame &frame = filled.frame;
    const FrameTime time = clock_.stamp(filled.stamp, {{lastSeenEmpty_, monotonicNow()}, awaited});
    if (time.index == 0)
        repairControls();
    frame.controls = history_.attribute(time);
    CAMERA3_LOG(Frame, "Driver frame %u at %lld: %d lost before, controls %s. %s", filled.stamp.sequence,
                static_cast<long long>(time.start), time.lostBefore, frame.controls ? "known" : "in doubt",
                frame.damage.c_str());
    if (history_.isLeftover(time))
        return std::nullopt;
    frame.timestamp = time.start;
    frame.lostBefore = time.lostBefore;
    if (substitute_) {
        // Slots begin halfway between two of the camera's frames, where jitter cannot move a frame across.
        if (!thinner_) {
            thinner_ = FrameThinner::byTime(rate_.interval(), time.start - substitute_->rate.interval() / 2);
            lastStart_ = INT64_MIN;
        }
        const int64_t slots = thinner_->slotsBetween(std::exchange(lastStart_, time.start), time.start);
        if (slots == 0)
            return std::nullopt;
        frame.lostBefore = int(slots - 1);
    }
    refusals_.clear();
    if (frame.controls)
        frame.measured = controls_.measure(*frame.controls);
    frame.measured.frameDuration = time.slowInterval;
    return std::move(frame);
}

// Unplugging makes calls fail in many ways, which all become CameraLost here.
void V4l2Sensor::useCamera(const std::function<void()> &step, const Event *interrupt)
{
    try {
        step();
    } catch (const Error &error) {
        if (!failedByUnplugging(node_, error, interrupt))
            throw;
        queue_.reset();
        node_.close();
        throw node_.unplugged(error.where());
    }
}

// A loopback device refuses to be set up between two producers. capture() waits for the next one.
// While reconnecting, the refusal fails the attempt instead, and the finder paces the next.
void V4l2Sensor::setUp(const std::function<void()> &step, const Event *interrupt)
{
    const auto tolerantStep = [&] {
        try {
            step();
        } catch (const Error &error) {
            if (!node_.isLoopback() || error.kind() != ErrorKind::Io || (finder_ && finder_->isSearching()))
                throw;
            if (refusals_.insert(error.what()).second)
                warn(std::string("Waiting for a producer. ") + error.what());
            queue_.reset();
        }
    };
    useCamera(tolerantStep, interrupt);
}

void V4l2Sensor::disconnect()
{
    stop();
    node_.close();
}

bool V4l2Sensor::reopen(const Event &interrupt)
{
    const std::optional<std::string> path = finder_ ? finder_->nextNode(interrupt) : std::nullopt;
    if (!path)
        return false;
    node_.open(*path);
    useCamera([&] { node_.useLibv4l2(); }, &interrupt);
    controls_.extras().restoreLayout();
    watchControls();
    controlWork_ = ControlWork::RestoreAll;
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
        setUp([&] { acquire(); });
    return buffers;
}

} // namespace
} // namespace v4l2

std::unique_ptr<Sensor> openV4l2Sensor(const std::string &path, const SensorOptions &options)
{
    const auto open = [&](const std::string &node) {
        return openReconnecting(
            options, [&](const SensorOptions &its) { return std::make_unique<v4l2::V4l2Sensor>(node, its); });
    };
    return path.empty() ? v4l2::openDefaultCamera(v4l2::listCaptureNodes(), open) : open(path);
}

} // namespace camera3
