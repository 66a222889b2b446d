#include "hal/sensor/reconnecting_sensor.h"

#include <algorithm>
#include <set>
#include <utility>

#include "hal/base/log.h"

namespace camera3 {
namespace {

// A message may differ at each attempt, and a camera may stay away for days.
constexpr size_t kMaxWarningsPerAbsence = 16;

class ReconnectingSensor final : public Sensor {
public:
    explicit ReconnectingSensor(const SensorOptions &options) : onEvent_(options.onEvent) {}

    bool open(SensorOptions options, const OpenReopenable &openCamera);

    const SensorInfo &info() const override { return sensor_->info(); }
    void setNeeds(const FrameNeeds &needs) override;
    void configure(const SensorMode &mode, const Event *interrupt) override;
    void start(const Event *interrupt) override;
    void stop() override;
    AppliedControls apply(const Controls &controls, const Event *interrupt) override;
    // It needs no camera, and what is queued waits for the camera's return.
    void queueExtra(const std::string &lines) override { sensor_->queueExtra(lines); }
    std::variant<SensorFrame, NoFrame> nextFrame(const Event &interrupt) override;
    std::vector<UniqueFd> allocateDmaBufs(size_t size, int count) override;

private:
    bool ifConnected(const std::function<void()> &call);
    bool reconnect(const Event &interrupt);
    void restore(const Event &interrupt);
    void onFailure(const Error &error, const std::string &cause);
    void reportLoss(const std::string &cause);
    bool isNewWarning(const std::string &message);
    void notify(SensorEvent event, const std::string &message) const;

    const decltype(SensorOptions::onEvent) onEvent_;
    // From the report of a loss until the next frame.
    bool isMissing_ = false;
    // The warnings since then. Every attempt to reconnect would repeat them.
    std::set<std::string> warnings_;

    // What the camera must be told again.
    FrameNeeds needs_;
    std::optional<SensorMode> mode_;
    std::optional<Controls> request_;
    bool isStarted_ = false;
    // What the camera made of request_; request_ itself if the camera has not seen it yet.
    Controls applied_;

    // It sends its events to the members above, so it is destroyed first.
    std::unique_ptr<ReopenableSensor> sensor_;
};

bool ReconnectingSensor::open(SensorOptions options, const OpenReopenable &openCamera)
{
    options.onEvent = [this](SensorEvent event, const std::string &message) {
        if (event == SensorEvent::CameraLost)
            reportLoss(message);
        else if (onEvent_ && (!isMissing_ || isNewWarning(message)))
            onEvent_(event, message);
    };
    sensor_ = openCamera(options);
    return sensor_ != nullptr;
}

void ReconnectingSensor::notify(SensorEvent event, const std::string &message) const
{
    CAMERA3_LOG(Info, "%s", message.c_str());
    if (onEvent_)
        onEvent_(event, message);
}

void ReconnectingSensor::reportLoss(const std::string &cause)
{
    if (!std::exchange(isMissing_, true))
        notify(SensorEvent::CameraLost, cause);
}

bool ReconnectingSensor::isNewWarning(const std::string &message)
{
    return warnings_.size() < kMaxWarningsPerAbsence && warnings_.insert(message).second;
}

void ReconnectingSensor::onFailure(const Error &error, const std::string &cause)
{
    sensor_->disconnect();
    // That a missing camera is still disconnected is no news.
    if (isMissing_ && error.kind() != ErrorKind::Disconnected && isNewWarning(cause))
        notify(SensorEvent::Warning, "Still trying to reconnect. " + cause);
    reportLoss(cause);
}

// False if the camera is away, or is lost during the call. restore() then makes up for the call.
bool ReconnectingSensor::ifConnected(const std::function<void()> &call)
{
    if (!sensor_->isConnected())
        return false;
    try {
        call();
        return true;
    } catch (const CameraLost &loss) {
        onFailure(loss, loss.cause());
        return false;
    }
}

void ReconnectingSensor::setNeeds(const FrameNeeds &needs)
{
    needs_ = needs;
    ifConnected([&] { sensor_->setNeeds(needs); });
}

void ReconnectingSensor::configure(const SensorMode &mode, const Event *interrupt)
{
    if (isStarted_)
        stop();
    // A mode that the camera lacks would make every attempt to reconnect fail.
    if (!ifConnected([&] { sensor_->configure(mode, interrupt); }) && !info().takes(mode))
        throw Error(ErrorKind::Unsupported, "The camera " + info().model + " has no mode " + mode.toString() +
                                                ". It offers " + describeModes(info().modes));
    mode_ = mode;
}

void ReconnectingSensor::start(const Event *interrupt)
{
    if (!mode_)
        throw Error(ErrorKind::Internal, "The camera was started before it was configured");
    ifConnected([&] { sensor_->start(interrupt); });
    isStarted_ = true;
}

void ReconnectingSensor::stop()
{
    isStarted_ = false;
    // A camera that is only configured is held too, until it is stopped.
    sensor_->stop();
}

AppliedControls ReconnectingSensor::apply(const Controls &controls, const Event *interrupt)
{
    AppliedControls result{request_ == controls ? applied_ : controls, true};
    ifConnected([&] { result = sensor_->apply(controls, interrupt); });
    request_ = controls;
    applied_ = result.controls;
    return result;
}

std::vector<UniqueFd> ReconnectingSensor::allocateDmaBufs(size_t size, int count)
{
    std::vector<UniqueFd> buffers;
    ifConnected([&] { buffers = sensor_->allocateDmaBufs(size, count); });
    return buffers;
}

std::variant<SensorFrame, NoFrame> ReconnectingSensor::nextFrame(const Event &interrupt)
{
    if (!isStarted_)
        throw Error(ErrorKind::Internal, "A frame was asked of a camera that is not started");
    std::variant<SensorFrame, NoFrame> next;
    while (!ifConnected([&] { next = sensor_->nextFrame(interrupt); })) {
        if (!reconnect(interrupt))
            return NoFrame::Interrupted;
    }
    if (auto *frame = std::get_if<SensorFrame>(&next); frame && std::exchange(isMissing_, false)) {
        frame->discontinuity = true;
        warnings_.clear();
        notify(SensorEvent::CameraBack, "The camera " + info().model + " is back");
    }
    return next;
}

// Makes one attempt. False if interrupted.
bool ReconnectingSensor::reconnect(const Event &interrupt)
{
    try {
        if (!sensor_->reopen(interrupt))
            return false;
        restore(interrupt);
    } catch (const CameraLost &loss) {
        onFailure(loss, loss.cause());
    } catch (const Error &error) {
        onFailure(error, error.what());
    }
    // A refusal that came later would end the stream. So start over.
    if (sensor_->awaitsAnswer())
        sensor_->disconnect();
    return waitReadable(-1, Nanoseconds(0), &interrupt) != WaitResult::Interrupted;
}

void ReconnectingSensor::restore(const Event &interrupt)
{
    sensor_->setNeeds(needs_);
    if (mode_)
        sensor_->configure(*mode_, &interrupt);
    if (request_)
        applied_ = sensor_->apply(*request_, &interrupt).controls;
    sensor_->start(&interrupt);
}

} // namespace

CameraLost CameraLost::unplugged(const std::string &camera, SourceLocation where)
{
    return {ErrorKind::Disconnected, "The camera " + camera + " was unplugged or disconnected",
            "Check its cable and power; on-disconnect=reconnect waits for it to return", where};
}

std::unique_ptr<Sensor> openReconnecting(const SensorOptions &options, const OpenReopenable &open)
{
    if (!options.reconnect)
        return open(options);
    auto sensor = std::make_unique<ReconnectingSensor>(options);
    return sensor->open(options, open) ? std::move(sensor) : nullptr;
}

} // namespace camera3
