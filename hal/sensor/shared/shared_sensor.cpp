#include "hal/sensor/shared/shared_sensor.h"

#include <cerrno>
#include <unistd.h>

#include "hal/base/log.h"
#include "hal/sensor/discovery.h"
#include "hal/sensor/reconnecting_sensor.h"
#include "hal/sensor/shared/connection.h"
#include "hal/sensor/shared/proof.h"
#include "hal/sensor/shared/ranges.h"
#include "hal/sensor/shared/view_mark.h"

namespace camera3::shared {
namespace {

constexpr std::chrono::milliseconds kLookForServerEvery{200};
// The server is told to leave out pixels only after so many unwanted frames. A pad that takes every other
// frame could not ask for them again in time.
constexpr int kUnwantedFramesUntilTold = 30;

// Another client may set the controls, so only the frames can tell what they are.
SensorInfo asShared(SensorInfo info)
{
    info.measuresControls = true;
    info.freeRunning = true;
    info.exportsDmaBuf = false;
    return info;
}

class SharedSensor final : public ReopenableSensor {
public:
    SharedSensor(std::string description, SensorOptions options)
        : description_(std::move(description)), options_(std::move(options))
    {
    }

    // False if shared=auto finds no server. Throws if the camera is not to be had from one.
    bool open();

    const SensorInfo &info() const override { return info_; }
    void setNeeds(const FrameNeeds &needs) override { needs_ = needs; }
    void configure(const SensorMode &mode, const Event *interrupt) override;
    void start(const Event *interrupt) override;
    void stop() override;
    AppliedControls apply(const Controls &controls, const Event *interrupt) override;
    void queueExtra(const std::string &lines) override { queuedExtra_ += lines; }
    std::variant<SensorFrame, NoFrame> nextFrame(const Event &interrupt) override;

    bool isConnected() const override { return connection_.has_value(); }
    void disconnect() override;
    bool reopen(const Event &interrupt) override;
    bool awaitsAnswer() const override { return connection_ && connection_->awaitsAnswer(); }

private:
    std::optional<SensorInfo> join(const Event *interrupt);
    SensorInfo greet(UniqueFd socket, const Event *interrupt);
    SensorInfo examineUnshared() const;
    std::string failureAt(std::span<const ServerAddress> addresses, const std::string &reason) const;
    void onNotice(const Notice &notice);
    void notify(SensorEvent event, const std::string &message) const;
    void rejoinIfDismissed(const Event *interrupt);
    void sendConfiguration(const WireMode &mode, const Event *interrupt);
    void sendNewStreams(const Event *interrupt);
    void sendNeedOfPixels();
    std::optional<std::variant<SensorFrame, NoFrame>> receiveFrame(const Event &interrupt,
                                                                   Nanoseconds timeout);
    void finish(SensorFrame &frame);

    void useServer(const std::function<void(Connection &)> &step);
    void loseServer(const Error &error);

    const std::string description_;
    const SensorOptions options_;
    std::vector<ServerAddress> addresses_ = serverAddresses();
    std::optional<Connection> connection_;
    // Why there is no connection.
    std::string loss_ = "camera3-server has gone";
    SensorInfo info_;
    // These can change with a reconnection, while info_ stays.
    bool serverTakesQueuedExtra_ = false;
    bool serverTakesQuestions_ = false;
    std::string queuedExtra_;

    FrameNeeds needs_;
    // The last that a server has accepted.
    std::optional<Configure> configuration_;
    bool started_ = false;
    int unwantedFrames_ = 0;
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

// Becomes a client of the first server that accepts us. Nothing if none runs; throws if all refuse.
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
    const auto welcome = server.ask<Welcome>(hello, interrupt, proof.get());
    SensorInfo info = fromWire(welcome.info);
    serverTakesQuestions_ = takesQuestions(welcome);
    if (serverTakesQuestions_) {
        info.limits.focus = server.ask<FocusLimits>(AskFocusLimits{}, interrupt);
        RecordedOrigin origin = server.ask<RecordedOrigin>(AskRecordedOrigin{}, interrupt);
        info.recordedArray = origin.array;
        info.recordedGeometry = std::move(origin.geometry);
    }
    serverTakesQueuedExtra_ = info.ownModes.has_value();
    return info;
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
    if (notice.kind != NoticeKind::CameraBack)
        notify(fromWire(notice.kind), notice.text);
}

// The end of the connection becomes CameraLost here, also for all later calls.
void SharedSensor::useServer(const std::function<void(Connection &)> &step)
{
    try {
        if (connection_)
            return step(*connection_);
    } catch (const Error &error) {
        if (error.kind() != ErrorKind::Disconnected)
            throw;
        loseServer(error);
    }
    throw CameraLost(ErrorKind::Disconnected, loss_, "on-disconnect=reconnect waits for it");
}

void SharedSensor::loseServer(const Error &error)
{
    connection_.reset();
    loss_ = error.what();
}

void SharedSensor::disconnect()
{
    connection_.reset();
    started_ = false;
    // A new connection begins with pixels.
    unwantedFrames_ = 0;
}

bool SharedSensor::reopen(const Event &interrupt)
{
    if (waitReadable(-1, kLookForServerEvery, &interrupt) == WaitResult::Interrupted)
        return false;
    disconnect();
    const std::optional<SensorInfo> found = join(&interrupt);
    if (!found)
        throw CameraLost(ErrorKind::Disconnected, failureAt(addresses_, "Waiting for the server"));
    if (found->model != info_.model)
        throw Error(ErrorKind::WrongType, "The camera is now another one: " + found->model);
    return true;
}

// Between our greeting and our first start, the server may have been restarted or a replay have ended.
void SharedSensor::rejoinIfDismissed(const Event *interrupt)
{
    try {
        connection_->catchUp();
        if (!connection_->hasEnded())
            return;
    } catch (const Error &error) {
        CAMERA3_LOG(Info, "Greeting the server again: %s", error.what());
    }
    if (!join(interrupt))
        throw Error(ErrorKind::Disconnected, "camera3-server has gone");
}

// If the server refuses, the old configuration stays.
void SharedSensor::sendConfiguration(const WireMode &mode, const Event *interrupt)
{
    Configure wanted{mode, toWire(withViewMark(needs_.streams))};
    useServer([&](Connection &server) { server.ask<Done>(wanted, interrupt); });
    configuration_ = std::move(wanted);
}

// Streams can change without the mode, but they travel in one message with it.
void SharedSensor::sendNewStreams(const Event *interrupt)
{
    if (configuration_ && fromWire(configuration_->streams) != fromWire(toWire(withViewMark(needs_.streams))))
        sendConfiguration(configuration_->mode, interrupt);
}

void SharedSensor::configure(const SensorMode &mode, const Event *interrupt)
{
    stop();
    if (!configuration_)
        useServer([&](Connection &) { rejoinIfDismissed(interrupt); });
    sendConfiguration(toWire(mode), interrupt);
}

void SharedSensor::start(const Event *interrupt)
{
    if (!configuration_)
        throw Error(ErrorKind::Internal, "The shared camera was started before it was configured");
    sendNewStreams(interrupt);
    useServer([&](Connection &server) { server.ask<Done>(StartStreaming{}, interrupt); });
    started_ = true;
}

void SharedSensor::stop()
{
    if (!std::exchange(started_, false) || !connection_)
        return;
    try {
        connection_->tell(StopStreaming{});
        // The answer to an interrupted question is left for a call that can report a refusal.
        if (!connection_->awaitsAnswer())
            connection_->catchUp();
        connection_->dropFrames();
    } catch (...) {
        loseServer(Error::current());
        if (options_.reconnect)
            notify(SensorEvent::CameraLost, loss_);
    }
}

AppliedControls SharedSensor::apply(const Controls &controls, const Event *interrupt)
{
    AppliedControls applied{controls, true};
    useServer([&](Connection &server) {
        if (const std::string lines = std::exchange(queuedExtra_, {});
            !lines.empty() && serverTakesQueuedExtra_)
            server.tell(QueueExtra{lines});
        Controls sent = controls;
        if (!serverTakesQuestions_)
            sent.focus = {};
        const auto answer = server.ask<Applied>(Apply{toWire(sent)}, interrupt);
        if (!server.awaitsAnswer())
            applied = {fromWire(answer.controls), answer.hasUnwritten};
    });
    return applied;
}

// Call it once for each frame.
void SharedSensor::sendNeedOfPixels()
{
    const bool wasSent = unwantedFrames_ < kUnwantedFramesUntilTold;
    unwantedFrames_ = needs_.pixels ? 0 : std::min(unwantedFrames_ + 1, kUnwantedFramesUntilTold);
    if (const bool isSent = unwantedFrames_ < kUnwantedFramesUntilTold; isSent != wasSent)
        useServer([&](Connection &server) { server.tell(WantPixels{isSent}); });
}

// Nothing if the timeout has passed, and we go on waiting. A timeout of 0 is none.
std::optional<std::variant<SensorFrame, NoFrame>> SharedSensor::receiveFrame(const Event &interrupt,
                                                                             Nanoseconds timeout)
{
    const bool isTimed = timeout.count() > 0;
    std::optional<std::variant<SensorFrame, NoFrame>> next;
    useServer([&](Connection &server) {
        next = server.nextFrame(interrupt, isTimed ? std::optional(timeout) : std::nullopt);
    });
    if (next)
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
    sendNewStreams(&interrupt);
    sendNeedOfPixels();
    for (Nanoseconds timeout = options_.frameTimeout.value_or(Nanoseconds(0));;) {
        std::optional<std::variant<SensorFrame, NoFrame>> next = receiveFrame(interrupt, timeout);
        if (!next) {
            // Only a long wait pings the server, and so finds out whether it hangs.
            timeout = Nanoseconds(0);
            continue;
        }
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
}

void SharedSensor::finish(SensorFrame &frame)
{
    const PixelFormat ours = configuration_->mode.format;
    if (!frame.image.size.empty() && frame.image.format != ours &&
        (isBayer(ours) || isBayer(frame.image.format)))
        throw Error(ErrorKind::Damaged, "camera3-server sent a frame of the wrong format");
    frame.timestamp = lastTimestamp_ = std::max(frame.timestamp, lastTimestamp_ + 1);
    frame.lostBefore = int(std::min<int64_t>(std::exchange(framesPassed_, 0), INT32_MAX));
    // A released server sends no focus report, but libcamera's state is in the extra metadata.
    if (!serverTakesQuestions_ && frame.measured.extra.find("AfState=AfStateFailed") != std::string::npos)
        frame.focus.outcome = FocusOutcome::Failed;
}

} // namespace

std::unique_ptr<Sensor> openThroughServer(const std::string &description, const SensorOptions &options)
{
    if (options.sharing == Sharing::Never)
        return nullptr;
    try {
        return openReconnecting(options, [&](const SensorOptions &its) {
            auto sensor = std::make_unique<SharedSensor>(description, its);
            return sensor->open() ? std::move(sensor) : nullptr;
        });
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
