#include "hal/sensor/shared/shared_sensor.h"

#include <cerrno>
#include <unistd.h>

#include "hal/base/log.h"
#include "hal/sensor/discovery.h"
#include "hal/sensor/shared/connection.h"
#include "hal/sensor/shared/proof.h"
#include "hal/sensor/shared/ranges.h"

namespace camera3::shared {
namespace {

constexpr std::chrono::milliseconds kLookForServerEvery{200};
// A pad that takes every other frame must not have to ask for each in time.
constexpr int kUnwantedFramesUntilTold = 30;

// Another client may set the controls, so only the frames can tell what they are.
SensorInfo asShared(SensorInfo info)
{
    info.measuresControls = true;
    info.freeRunning = true;
    info.exportsDmaBuf = false;
    return info;
}

class SharedSensor final : public Sensor {
public:
    SharedSensor(std::string description, SensorOptions options)
        : description_(std::move(description)), options_(std::move(options))
    {
    }

    // False if shared=auto finds no server. Throws if the camera is not to be had from one.
    bool open();

    const SensorInfo &info() const override { return info_; }
    void heed(const Event &interrupt) override { interrupt_ = &interrupt; }
    void configure(const SensorMode &mode) override;
    void expectStreams(std::span<const StreamNeed> streams) override;
    void start() override;
    void stop() override;
    Controls apply(const Controls &controls) override;
    bool hasUnwrittenControls() const override { return applied_.hasUnwritten; }
    std::variant<SensorFrame, NoFrame> nextFrame(const Event &interrupt) override;
    void wantPixels(bool wanted) override;

private:
    std::optional<SensorInfo> join(const Event *interrupt);
    SensorInfo greet(UniqueFd socket, const Event *interrupt);
    SensorInfo examineUnshared() const;
    std::string failureAt(std::span<const ServerAddress> addresses, const std::string &reason) const;
    void onNotice(const Notice &notice);
    void notify(SensorEvent event, const std::string &message) const;
    void rejoinIfDismissed();
    void sendConfiguration(const WireMode &mode, const Event *interrupt);
    std::optional<std::variant<SensorFrame, NoFrame>> receiveFrame(const Event &interrupt);
    void finish(SensorFrame &frame);

    void survive(const std::function<void(Connection &)> &step);
    void lose(const Error &error);
    bool reconnect(const Event &interrupt);
    bool resume(const Event &interrupt);

    const std::string description_;
    const SensorOptions options_;
    std::vector<ServerAddress> addresses_ = serverAddresses();
    const Event *interrupt_ = nullptr;
    // Unset while we wait for a server, or after the failure.
    std::optional<Connection> connection_;
    std::optional<Error> failure_;
    SensorInfo info_;

    // What a new server must be told again.
    std::optional<Configure> configuration_;
    Controls request_;
    bool started_ = false;
    int unwantedFrames_ = 0;

    // Streams that the server has yet to hear of. They go with the mode, which is told after them.
    std::optional<std::vector<WireStream>> newStreams_;
    Applied applied_;
    // From the loss of the camera or its server until the next frame.
    bool missed_ = false;
    std::string obstacle_;
    int64_t framesPassed_ = 0;
    int64_t lastTimestamp_ = 0;
};

bool SharedSensor::open()
{
    const bool waits = options_.sharing == Sharing::Always && options_.reconnect;
    std::optional<SensorInfo> found;
    try {
        found = join(nullptr);
    } catch (const Error &error) {
        // Waiting helps if the server has just gone, or if another may yet start at a second address.
        // A server that is full has the camera, so no other could open it.
        const bool anotherMayServe = addresses_.size() > 1 && error.kind() != ErrorKind::Busy;
        if (!waits || (error.kind() != ErrorKind::Disconnected && !anotherMayServe))
            throw;
        connection_.reset();
    }
    if (!found && options_.sharing == Sharing::Auto)
        return false;
    if (!found && !waits)
        throw Error(ErrorKind::NotFound,
                    failureAt(addresses_,
                              "None is running; start it, wait for it with on-disconnect=reconnect, "
                              "or set shared=auto"));
    info_ = asShared(found ? std::move(*found) : examineUnshared());
    return true;
}

// A pipeline needs the camera's modes before the server is there to tell them. This opens the camera for a
// moment, and does not stream.
SensorInfo SharedSensor::examineUnshared() const
try {
    const SensorOptions options{.loop = options_.loop,
                                .controlDelay = options_.controlDelay,
                                .hint = options_.hint,
                                .keepMode = options_.keepMode,
                                .sharing = Sharing::Never};
    return openSensor(description_, options)->info();
} catch (const Error &error) {
    throw Error(
        error.kind(),
        failureAt(addresses_, "A client can wait for a server only if it can look at the camera itself. ") +
            error.what());
}

std::string SharedSensor::failureAt(std::span<const ServerAddress> addresses, const std::string &reason) const
{
    std::string places;
    for (const ServerAddress &address : addresses)
        places += (places.empty() ? "" : " or ") + address.path;
    return "Cannot get " + (description_.empty() ? "a camera" : description_) + " from camera3-server at " +
           places + ". " + reason;
}

// Becomes a client of the first server that will have us. Nothing if none runs; throws if all refuse.
std::optional<SensorInfo> SharedSensor::join(const Event *interrupt)
{
    std::optional<Error> refusals;
    for (const ServerAddress &address : addresses_) {
        try {
            UniqueFd socket = connectToServer(address);
            if (!socket)
                continue;
            if (options_.sharing == Sharing::Auto)
                requireSignOfLife(socket, interrupt);
            SensorInfo info = greet(std::move(socket), interrupt);
            // We stay with this server. If some of its clients went to the other one during a restart, the
            // camera would be busy for the rest.
            addresses_ = std::vector{address};
            return info;
        } catch (const Error &error) {
            const std::string text = failureAt({&address, 1}, error.what());
            // This server has the camera and no room for us, so the next one would find it busy.
            if (error.kind() == ErrorKind::Busy)
                throw Error(error.kind(), text);
            refusals = Error(error.kind(), refusals ? refusals->what() + (". " + text) : text);
        }
    }
    if (refusals)
        throw Error(*refusals);
    return std::nullopt;
}

SensorInfo SharedSensor::greet(UniqueFd socket, const Event *interrupt)
{
    if (!wire::isValid(options_.hint.size))
        throw Error(ErrorKind::InvalidArgument,
                    strprintf("A frame's sides can be at most %d", kMaxFrameSide));
    const Hello hello{.camera = canonicalDevice(description_),
                      .program = program_invocation_short_name,
                      .loop = options_.loop,
                      .controlDelay = options_.controlDelay,
                      .hint = toWire(options_.hint),
                      .keepMode = options_.keepMode,
                      .hasOwnTimeout = options_.frameTimeout.has_value()};
    // The server's own user needs no proof for a camera that has no path, and finding its node takes time.
    const bool needsProof = hello.camera.starts_with('/') || peerOf(socket.get()).uid != geteuid();
    const UniqueFd proof = needsProof ? openAsProof(hello.camera) : UniqueFd();
    Connection &server =
        connection_.emplace(std::move(socket), [this](const Notice &notice) { onNotice(notice); });
    return fromWire(server.ask<Welcome>(hello, interrupt, proof.get()).info);
}

void SharedSensor::notify(SensorEvent event, const std::string &message) const
{
    if (options_.onEvent)
        options_.onEvent(event, message);
}

// The server itself waits for an unplugged camera. Its next frame is what tells us that it is back.
void SharedSensor::onNotice(const Notice &notice)
{
    if (notice.kind == NoticeKind::CameraLost && !options_.reconnect)
        throw Error(ErrorKind::Disconnected, notice.text);
    if (notice.kind == NoticeKind::Warning ||
        (notice.kind == NoticeKind::CameraLost && !std::exchange(missed_, true)))
        notify(fromWire(notice.kind), notice.text);
}

// Takes a step that needs the server. While we wait for one, reconnect() makes up for it later.
void SharedSensor::survive(const std::function<void(Connection &)> &step)
{
    try {
        if (connection_)
            step(*connection_);
    } catch (const Error &error) {
        if (error.kind() != ErrorKind::Disconnected)
            throw;
        lose(error);
    }
    if (failure_)
        throw Error(*failure_);
}

void SharedSensor::lose(const Error &error)
{
    connection_.reset();
    if (!options_.reconnect)
        failure_.emplace(error.kind(), error.what() + std::string(". on-disconnect=reconnect waits for it"));
    else if (!std::exchange(missed_, true))
        notify(SensorEvent::CameraLost, error.what());
}

// False if interrupted.
bool SharedSensor::reconnect(const Event &interrupt)
{
    while (waitReadable(-1, kLookForServerEvery, &interrupt) != WaitResult::Interrupted) {
        try {
            if (resume(interrupt))
                return true;
        } catch (const Error &error) {
            connection_.reset();
            const bool isNews = std::exchange(obstacle_, error.what()) != error.what();
            if (isNews && error.kind() != ErrorKind::Disconnected)
                notify(SensorEvent::Warning, "Still trying to reconnect. " + obstacle_);
        }
        // Only a client that started before its server has not said so yet.
        if (!std::exchange(missed_, true))
            notify(SensorEvent::CameraLost, failureAt(addresses_, "Waiting for the server"));
    }
    return false;
}

// Joins a server and tells it all that we want. False if none runs, or if interrupted.
bool SharedSensor::resume(const Event &interrupt)
{
    const std::optional<SensorInfo> found = join(&interrupt);
    if (!found)
        return false;
    if (found->model != info_.model)
        throw Error(ErrorKind::WrongType, "The camera is now another one: " + found->model);
    connection_->ask<Done>(*configuration_, &interrupt);
    connection_->ask<Applied>(Apply{toWire(request_)}, &interrupt);
    connection_->tell(WantPixels{unwantedFrames_ < kUnwantedFramesUntilTold});
    connection_->ask<Done>(Start{}, &interrupt);
    // A refusal that came later would be taken for a failure, and not as a reason to try again.
    if (connection_->awaitsAnswer()) {
        connection_.reset();
        return false;
    }
    // What the old server applied may no longer hold.
    applied_.hasUnwritten = true;
    obstacle_.clear();
    return true;
}

void SharedSensor::expectStreams(std::span<const StreamNeed> streams)
{
    newStreams_ = toWire(std::vector(streams.begin(), streams.end()));
}

// Between our greeting and our first start, the server may have been restarted or a replay have ended.
void SharedSensor::rejoinIfDismissed()
{
    try {
        connection_->catchUp();
        if (!connection_->hasEnded())
            return;
    } catch (const Error &error) {
        CAMERA3_LOG(Info, "Greeting the server again: %s", error.what());
    }
    if (!join(nullptr))
        throw Error(ErrorKind::Disconnected, "camera3-server has gone");
}

// If the server refuses, the old configuration stays.
void SharedSensor::sendConfiguration(const WireMode &mode, const Event *interrupt)
{
    Configure wanted{mode, std::exchange(newStreams_, std::nullopt)
                               .value_or(configuration_ ? configuration_->streams : Configure().streams)};
    survive([&](Connection &server) { server.ask<Done>(wanted, interrupt); });
    configuration_ = std::move(wanted);
}

void SharedSensor::configure(const SensorMode &mode)
{
    stop();
    if (!configuration_)
        survive([&](Connection &) { rejoinIfDismissed(); });
    // The caller can go on after a refusal, so it must hear of one now.
    sendConfiguration(toWire(mode), nullptr);
}

void SharedSensor::start()
{
    if (!configuration_)
        throw Error(ErrorKind::Internal, "The shared camera was started before it was configured");
    if (newStreams_)
        sendConfiguration(configuration_->mode, interrupt_);
    survive([&](Connection &server) { server.ask<Done>(Start{}, interrupt_); });
    started_ = true;
}

void SharedSensor::stop()
{
    if (!std::exchange(started_, false) || !connection_)
        return;
    try {
        connection_->tell(Stop{});
        // The answer to an interrupted question is left for a call that can report a refusal.
        if (!connection_->awaitsAnswer())
            connection_->catchUp();
        connection_->dropFrames();
    } catch (...) {
        lose(Error::current());
    }
}

Controls SharedSensor::apply(const Controls &controls)
{
    request_ = controls;
    survive([&](Connection &server) {
        applied_ = server.ask<Applied>(Apply{toWire(controls)}, interrupt_);
        if (server.awaitsAnswer())
            applied_ = {toWire(controls), true};
    });
    return fromWire(applied_.controls);
}

void SharedSensor::wantPixels(bool wanted)
{
    const bool wasSent = unwantedFrames_ < kUnwantedFramesUntilTold;
    unwantedFrames_ = wanted ? 0 : std::min(unwantedFrames_ + 1, kUnwantedFramesUntilTold);
    if (const bool isSent = unwantedFrames_ < kUnwantedFramesUntilTold; isSent != wasSent)
        survive([&](Connection &server) { server.tell(WantPixels{isSent}); });
}

// Nothing if the server is lost.
std::optional<std::variant<SensorFrame, NoFrame>> SharedSensor::receiveFrame(const Event &interrupt)
{
    const Nanoseconds timeout = options_.frameTimeout.value_or(Nanoseconds(0));
    const bool isTimed = timeout.count() > 0 && !missed_;
    std::optional<std::variant<SensorFrame, NoFrame>> next;
    survive([&](Connection &server) {
        next = server.nextFrame(interrupt, isTimed ? std::optional(timeout) : std::nullopt);
    });
    if (next || !connection_ || missed_)
        return next;
    const std::string silence =
        strprintf("The shared camera %s has given no frame within frame-timeout", info_.path.c_str());
    if (!options_.reconnect)
        throw Error(ErrorKind::Timeout, silence);
    onNotice({NoticeKind::CameraLost, silence});
    return std::nullopt;
}

std::variant<SensorFrame, NoFrame> SharedSensor::nextFrame(const Event &interrupt)
{
    if (!started_ || !configuration_)
        throw Error(ErrorKind::Internal, "A frame was asked of a shared camera that is not started");
    if (newStreams_)
        sendConfiguration(configuration_->mode, interrupt_);
    while (connection_ || failure_ || reconnect(interrupt)) {
        std::optional<std::variant<SensorFrame, NoFrame>> next = receiveFrame(interrupt);
        if (!next)
            continue;
        auto *frame = std::get_if<SensorFrame>(&*next);
        if (!frame)
            return std::get<NoFrame>(*next);
        framesPassed_ += frame->lostBefore;
        // It left before the server heard that pixels are wanted again.
        if (unwantedFrames_ == 0 && frame->image.size.empty() && frame->damage.empty()) {
            framesPassed_++;
            continue;
        }
        finish(*frame);
        return std::move(*frame);
    }
    return NoFrame::Interrupted;
}

void SharedSensor::finish(SensorFrame &frame)
{
    const PixelFormat ours = configuration_->mode.format;
    if (!frame.image.size.empty() && frame.image.format != ours &&
        (isBayer(ours) || isBayer(frame.image.format)))
        throw Error(ErrorKind::Damaged, "camera3-server sent a frame of the wrong format");
    frame.timestamp = lastTimestamp_ = std::max(frame.timestamp, lastTimestamp_ + 1);
    frame.lostBefore = int(std::min<int64_t>(std::exchange(framesPassed_, 0), INT32_MAX));
    if (std::exchange(missed_, false)) {
        frame.discontinuity = true;
        notify(SensorEvent::CameraBack, "The shared camera " + info_.path + " is back");
    }
}

} // namespace

std::unique_ptr<Sensor> openThroughServer(const std::string &description, const SensorOptions &options)
{
    if (options.sharing == Sharing::Never)
        return nullptr;
    auto sensor = std::make_unique<SharedSensor>(description, options);
    try {
        return sensor->open() ? std::move(sensor) : nullptr;
    } catch (const Error &error) {
        // A server that has the camera and no room for us is the better explanation of a busy camera.
        if (options.sharing == Sharing::Always || error.kind() == ErrorKind::Busy)
            throw;
        const std::string text =
            error.what() +
            std::string(". Opening the camera unshared, which shared=never does without a warning");
        CAMERA3_LOG(Warning, "%s", text.c_str());
        if (options.onEvent)
            options.onEvent(SensorEvent::Warning, text);
        return nullptr;
    }
}

} // namespace camera3::shared
