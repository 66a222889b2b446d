#include "hal/sensor/v4l2/v4l2_sensor.h"

#include <algorithm>
#include <utility>

#include "hal/base/log.h"
#include "hal/sensor/reconnecting_sensor.h"
#include "hal/sensor/v4l2/camera_finder.h"
#include "hal/sensor/v4l2/control_history.h"
#include "hal/sensor/v4l2/control_map.h"
#include "hal/sensor/v4l2/default_camera.h"
#include "hal/sensor/v4l2/video_stream.h"

namespace camera3 {
namespace v4l2 {
namespace {

class V4l2Sensor final : public ReopenableSensor, private StreamObserver {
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

    void warn(const std::string &message) const override;
    void followFormat() override;
    void beforeStreamOn(int64_t interval) override;
    void afterStreamOn() override { repairControls(); }
    bool isReconnecting() const override { return finder_ && finder_->isSearching(); }

    void noteRate();
    std::optional<TimeSpan> timeWrites(const std::function<void()> &work);
    void repairControls();
    void watchControls();

    std::optional<SensorFrame> finish(TimedFrame timed);

    SensorOptions options_;
    VideoNode node_;
    VideoStream stream_;
    ControlMap controls_;
    SensorInfo info_;
    // Set if the camera may have to be found again.
    std::optional<CameraFinder> finder_;

    // Unset from a stop until the next apply().
    std::optional<Controls> request_;
    // What is due besides the writes that a request asks for.
    enum class ControlWork { None, RestoreAll, RetryRepair } controlWork_ = ControlWork::None;
    Controls inForce_;
    ControlHistory history_;
};

V4l2Sensor::V4l2Sensor(const std::string &path, const SensorOptions &options)
    : options_(options), node_(path), stream_(node_, options_, *this),
      controls_(
          node_, [this](const std::string &message) { warn(message); }, options.layoutControls),
      history_(options.controlDelay)
{
    stream_.attach();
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
    info_.modes = stream_.modes().ranges;
    info_.followsSignal = stream_.followsSignal();
    info_.hasNorm = stream_.hasNorm();
    info_.limits = controls_.limits();
    info_.rawControls = describeExtraControls(controls_.driverControls().all());
    info_.limits.maxFrameDuration = std::ranges::min(info_.modes, {}, &ModeRange::minRate).minRate.interval();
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
    if (!info_.takes(mode))
        throw Error(ErrorKind::Unsupported, "The camera " + node_.label() + " has no mode " +
                                                mode.toString() + ". It offers " +
                                                describeModes(info_.modes));
    stop();
    stream_.configure(mode, interrupt);
}

void V4l2Sensor::setNeeds(const FrameNeeds &needs)
{
    // Most drivers lack this control, and then the key frame comes in its own time.
    if (v4l2_control press{V4L2_CID_MPEG_VIDEO_FORCE_KEY_FRAME, 1}; needs.keyFrame && stream_.isStarted())
        node_.call(VIDIOC_S_CTRL, &press);
    Size size;
    for (const StreamNeed &stream : needs.streams)
        size = {std::max(size.width, stream.size.width), std::max(size.height, stream.size.height)};
    stream_.setLargestStream(size);
}

void V4l2Sensor::start(const Event *interrupt)
{
    stream_.start(interrupt);
    if (finder_)
        finder_->endSearch();
}

void V4l2Sensor::noteRate()
{
    if (inForce_.frameDuration == stream_.rate().interval())
        return;
    inForce_.frameDuration = stream_.rate().interval();
    history_.record(inForce_, std::nullopt);
}

void V4l2Sensor::beforeStreamOn(int64_t interval)
{
    noteRate();
    controls_.driverControls().noteReadings();
    history_.startStream(interval);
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
    stream_.stop();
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

    // The rate comes first, since the longest exposure may depend on it.
    const std::optional<SensorMode> &mode = stream_.mode();
    if (mode && controls.frameDuration)
        stream_.changeRate(stream_.modes().rateFor(*mode, *controls.frameDuration));
    const std::optional<TimeSpan> write = timeWrites([&] { inForce_ = controls_.apply(controls); });
    if (mode)
        inForce_.frameDuration = stream_.rate().interval();
    history_.record(inForce_, write);
    request_ = controls;
    return {inForce_, controls_.hasUnwritten()};
}

std::variant<SensorFrame, NoFrame> V4l2Sensor::nextFrame(const Event &interrupt)
{
    if (!stream_.isStarted())
        throw Error(ErrorKind::Internal, "A frame was asked of a camera that is not started");
    // The caller does not know that a repair has failed or that another program has set a control, and so
    // would not apply its controls again.
    if (request_ && (controls_.noteChanges() || controlWork_ == ControlWork::RetryRepair))
        controlWork_ = apply(*request_, &interrupt).isPending ? ControlWork::RetryRepair : ControlWork::None;
    while (std::optional<TimedFrame> timed = stream_.next(interrupt, inForce_.exposureTime.value_or(0))) {
        if (std::optional<SensorFrame> frame = finish(std::move(*timed)))
            return std::move(*frame);
    }
    return NoFrame::Interrupted;
}

// Nothing for a frame that is not to be shown.
std::optional<SensorFrame> V4l2Sensor::finish(TimedFrame timed)
{
    SensorFrame &frame = timed.frame;
    const FrameTime &time = timed.time;
    if (time.index == 0)
        repairControls();
    frame.controls = history_.attribute(time);
    CAMERA3_LOG(Frame, "Driver frame %lld at %lld: %d lost before, controls %s. %s",
                static_cast<long long>(time.index), static_cast<long long>(time.start), time.lostBefore,
                frame.controls ? "known" : "in doubt", frame.damage.c_str());
    // An H.264 stream cannot spare its first frames, since the later ones refer to them.
    if ((history_.isLeftover(time) && !stream_.isH264()) || !stream_.admit(timed))
        return std::nullopt;
    if (frame.controls)
        frame.measured = controls_.measure(*frame.controls);
    frame.measured.frameDuration = time.slowInterval;
    controls_.focusSearch().follow(frame, inForce_.autoFocus == true);
    return std::move(frame);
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
    stream_.attach(&interrupt);
    controls_.extras().restoreLayout();
    watchControls();
    controlWork_ = ControlWork::RestoreAll;
    return true;
}

std::vector<UniqueFd> V4l2Sensor::allocateDmaBufs(size_t size, int count)
{
    if (stream_.isStarted() || !info_.exportsDmaBuf)
        return {};
    return stream_.allocateDmaBufs(size, count);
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
