#include "hal/sensor/v4l2/video_stream.h"

#include <algorithm>
#include <utility>

#include "hal/base/log.h"
#include "hal/sensor/v4l2/camera_finder.h"

namespace camera3::v4l2 {
namespace {

// Slows down the retries on a driver that fails at once, again and again.
constexpr std::chrono::milliseconds kFailurePause{5};
// How often a stream without frames looks for its producer or its signal.
constexpr Nanoseconds kLookForSourceEvery = std::chrono::milliseconds(100);
// A USB camera that has just woken up may fail its first transfers. The pause grows with each attempt.
constexpr int kMostAttemptsToStart = 4;
constexpr std::chrono::milliseconds kPauseAfterTransferError{100};

void retryTransfers(const std::function<void()> &step, const Event *interrupt)
{
    for (int attempt = 1;; attempt++) {
        try {
            return step();
        } catch (const TransferError &error) {
            if (attempt == kMostAttemptsToStart)
                throw;
            CAMERA3_LOG(Info, "Trying again: %s", error.what());
            waitReadable(-1, attempt * kPauseAfterTransferError, interrupt);
        }
    }
}

} // namespace

VideoStream::VideoStream(VideoNode &node, const SensorOptions &options, StreamObserver &observer)
    : node_(node), options_(options), observer_(observer),
      watchdog_(node.isLoopback() ? options.frameTimeout.value_or(Nanoseconds(0)) : options.frameTimeout)
{
}

const Driver &VideoStream::input() const
{
    return bridge_ ? static_cast<const Driver &>(*bridge_) : node_;
}

void VideoStream::attach(const Event *interrupt)
{
    const auto findReceiver = [&] {
        node_.useLibv4l2();
        receiver_.reset();
        bridge_ = node_.belongsToImageProcessor() ? BridgedInput::find(node_, node_.deviceNumber()) : nullptr;
        receiver_ = Receiver::of(input());
        if (hasNorm() && options_.norm)
            setNorm();
    };
    useCamera(findReceiver, interrupt);
    if (!modes_.ranges.empty())
        return;
    if (receiver_)
        receiver_->lock();
    modes_ = enumerateModes(input());
    if (!modes_.ranges.empty())
        return;
    if (modes_.offered.empty() && node_.isLoopback())
        throw Error(ErrorKind::NotFound, "Nothing is writing to the loopback device " + node_.label() +
                                             ". Start the program that feeds it first");
    if (node_.gone())
        throw node_.unplugged();
    if (receiver_ && lacksSignal())
        throw Error(ErrorKind::NotFound, "The input " + node_.label() + " " + receiver_->fault());
    throw Error(ErrorKind::Unsupported, "The camera " + node_.label() +
                                            " has no format that can be used. It offers: " +
                                            (modes_.offered.empty() ? "nothing" : join(modes_.offered)));
}

void VideoStream::setNorm()
{
    v4l2_std_id standard = 0;
    if (node_.call(VIDIOC_G_STD, &standard) == 0 && standard == options_.norm)
        return;
    standard = options_.norm;
    const int number = node_.call(VIDIOC_S_STD, &standard);
    if (number == EINVAL || number == ERANGE || number == ENOTTY)
        throw Error(ErrorKind::Unsupported, "The input " + node_.label() +
                                                " cannot be set to that norm. `v4l2-ctl --list-standards` "
                                                "shows those that it has");
    if (number != 0)
        node_.fail(number, "set the norm");
}

// The node must have no buffers.
void VideoStream::followSignal()
{
    if (!receiver_ || !followsSignal())
        return;
    receiver_->look();
    if (receiver_->isStale()) {
        receiver_->lock();
        if (receiver_->isStale())
            node_.fail(EBUSY, "set the timings");
        followsBreak_ |= isStarted_;
        // Without a signal, a driver lists made-up modes or none.
        if (ModeList found = lacksSignal() ? ModeList{} : enumerateModes(input()); !found.ranges.empty()) {
            modes_ = std::move(found);
            if (options_.onModes)
                options_.onModes(modes_.ranges);
        }
    }
    if (bridge_)
        bridge_->passFormatDown();
}

void VideoStream::reportSignal()
{
    if (!receiver_ || receiver_->fault() == reportedFault_)
        return;
    reportedFault_ = receiver_->fault();
    followsBreak_ |= !lacksSignal();
    if (lacksSignal())
        observer_.warn("The input " + node_.label() + " " + reportedFault_ +
                       ". The picture resumes when the signal is back");
}

void VideoStream::configure(const SensorMode &mode, const Event *interrupt)
{
    stop();
    mode_ = mode;
    substitute_.reset();
    wantedRate_ = rate_ = mode.rate;
    setUp([&] { acquire(); }, interrupt);
}

void VideoStream::setLargestStream(Size size)
{
    largestStream_ = size;
    if (!substitute_ || substitute_->size.covers(size) || !mode_ || !mode_->size.covers(size))
        return;
    substitute_.reset();
    queue_.reset();
    if (isStarted_)
        setUp([&] { streamOn(); });
}

// Few drivers change their rate while they stream.
void VideoStream::changeRate(Fraction rate)
{
    if (std::exchange(wantedRate_, rate) == rate)
        return;
    rate_ = rate;
    setUp([&] {
        if (!isStarted_ || !queue_)
            return acquire();
        queue_->streamOff();
        streamOn();
    });
}

void VideoStream::acquire()
{
    if (!mode_)
        throw Error(ErrorKind::Internal, "The camera was started before it was configured");
    if (!queue_)
        followSignal();
    const SensorMode wanted = substitute_.value_or(*mode_);
    const SensorMode mode = followsSignal() ? modes_.nearest(wanted) : wanted;
    if (!queue_) {
        // A loopback device has the format of whichever producer feeds it now.
        const ModeList fed = node_.isLoopback() ? enumerateModes(node_) : ModeList{};
        const CaptureFormat format = fed.sources.empty()
                                         ? setFormatOrAnother(node_, modes_, mode)
                                         : setFormat(node_, fed.sources.begin()->second, mode.size);
        if (options_.keepMode && !substitute_ && !node_.isLoopback() && format.fourcc.format != mode_->format)
            observer_.warn("The driver of " + node_.label() + " refuses the format of sensor-caps, so its " +
                           fourccName(format.fourcc.code) + " frames are converted");
        queue_.emplace(node_, format);
    }
    const Fraction asked = substitute_ || followsSignal() ? mode.rate : wantedRate_;
    const Fraction answered = queue_->setRate(asked);
    observer_.followFormat();
    // A receiver may answer with a rate that has nothing to do with its signal.
    driverRate_ = followsSignal() ? asked : answered;
    rate_ = isClearlyFaster(driverRate_, wantedRate_) ? wantedRate_ : driverRate_;
    if (isClearlyFaster(asked, driverRate_) && !node_.isLoopback())
        observer_.warn("The driver of " + node_.label() + " keeps to " + driverRate_.toString() +
                       " fps, though it was asked for " + asked.toString() +
                       ". Ask for its rate, or put a videorate after the pad");
}

void VideoStream::start(const Event *interrupt)
{
    if (!isStarted_)
        setUp([&] { streamOn(); }, interrupt);
    isStarted_ = true;
}

void VideoStream::stop()
{
    queue_.reset();
    isStarted_ = false;
    // Whoever starts it next may not have heard of a missing signal.
    reportedFault_.clear();
}

void VideoStream::streamOn()
{
    try {
        streamInPresentMode();
    } catch (const BandwidthError &) {
        if (options_.keepMode || substitute_ || !mode_)
            throw;
        substitute_ = modes_.compressedLike(*mode_, largestStream_);
        if (!substitute_)
            throw;
        observer_.warn("The USB bus lacks the bandwidth for " + mode_->toString() + " from " + node_.label() +
                       "; trying " + substitute_->toString() + " instead. sensor-caps can choose a mode");
        queue_.reset();
        streamInPresentMode();
    }
}

void VideoStream::streamInPresentMode()
{
    acquire();
    const int64_t interval = driverRate_.interval();
    observer_.beforeStreamOn(interval);
    lastSeenEmpty_ = monotonicNow();
    clock_.startStream(lastSeenEmpty_, interval);
    limiter_.startStream(rate_, driverRate_);
    // The driver counts afresh, so nothing else would tell of the frames that H.264 misses in a restart.
    followsBreak_ |= isH264() && isStarted_;
    queue_->streamOn();
    watchdog_.startStream(interval);
    observer_.afterStreamOn();
}

std::optional<TimedFrame> VideoStream::next(const Event &interrupt, int64_t exposureTime)
{
    std::optional<TimedFrame> frame;
    useCamera([&] { frame = capture(interrupt, exposureTime); }, &interrupt);
    return frame;
}

std::optional<TimedFrame> VideoStream::capture(const Event &interrupt, int64_t exposureTime)
{
    if (!queue_ && !node_.isLoopback() && (!followsSignal() || node_.gone()))
        throw node_.unplugged();
    for (bool pause = watchdog_.sawOnlyDamage();;) {
        const int64_t begin = monotonicNow();
        const bool isExcused = (queue_ && queue_->starved()) || (lacksSignal() && !options_.frameTimeout);
        if (pause)
            waitReadable(-1, kFailurePause, &interrupt);
        bool awaited = false;
        const WaitResult result = waitForFrame(interrupt, awaited);
        watchdog_.waited(isExcused ? 0 : monotonicNow() - begin, exposureTime);
        if (result == WaitResult::Interrupted)
            return std::nullopt;

        keepStreaming(interrupt, result == WaitResult::Ready && !watchdog_.sawOnlyDamage());
        std::optional<FilledBuffer> filled;
        try {
            filled = queue_ ? queue_->take() : std::nullopt;
        } catch (const Error &error) {
            if (!signalExplains(error))
                throw;
            queue_.reset();
        }
        pause = !filled && result != WaitResult::TimedOut;
        if (filled)
            watchdog_.sawFrame(filled->frame.damage);
        throwIfSilentForTooLong();
        // Without a signal some receivers send a blank picture, which is shown, and others broken frames.
        if (filled && (filled->frame.damage.empty() || !lacksSignal())) {
            const FrameTime time = clock_.stamp(filled->stamp, {{lastSeenEmpty_, monotonicNow()}, awaited});
            return TimedFrame{std::move(filled->frame), time};
        }
    }
}

WaitResult VideoStream::waitForFrame(const Event &interrupt, bool &awaited)
{
    if (!queue_)
        return waitReadable(-1, kLookForSourceEvery, &interrupt);
    const int64_t begin = monotonicNow();
    const WaitResult result = queue_->wait(Nanoseconds(0), interrupt);
    awaited = result == WaitResult::TimedOut;
    if (!awaited)
        return result;
    lastSeenEmpty_ = begin;
    return queue_->wait(receiver_ ? kLookForSourceEvery : watchdog_.timeLeft(), interrupt);
}

// Starts over after a change of the signal, and once a producer or a signal is back.
void VideoStream::keepStreaming(const Event &interrupt, bool framesCome)
{
    if (receiver_)
        receiver_->watch(framesCome);
    const bool isStale = receiver_ && receiver_->isStale();
    if (isStale)
        queue_.reset();
    if (!queue_ && (isStale || !lacksSignal())) {
        const Watchdog before = watchdog_;
        setUp([&] { streamOn(); }, &interrupt);
        // A signal that keeps changing and never gives a frame must not put off frame-timeout.
        if (isStale && options_.frameTimeout)
            watchdog_ = before;
    }
    reportSignal();
}

void VideoStream::throwIfSilentForTooLong() const
{
    if (!receiver_ || !lacksSignal())
        watchdog_.throwIfExpired(node_.label());
    else if (watchdog_.expired() && options_.frameTimeout)
        throw CameraLost(ErrorKind::Timeout, "frame-timeout has passed, and the input " + node_.label() +
                                                 " " + receiver_->fault());
}

bool VideoStream::admit(TimedFrame &timed)
{
    // A loopback device's frames are all wanted, whatever rate it states. H.264 can spare none.
    const std::optional<int> lost = node_.isLoopback() || isH264()
                                        ? timed.time.lostBefore
                                        : limiter_.admit(timed.time.start, timed.time.lostBefore);
    if (!lost)
        return false;
    refusals_.clear();
    timed.frame.timestamp = timed.time.exposureStart;
    timed.frame.timestampMeasured = timed.time.isMeasured;
    timed.frame.lostBefore = *lost;
    timed.frame.discontinuity = std::exchange(followsBreak_, false);
    if (timed.time.slowInterval <= rate_.interval())
        timed.time.slowInterval.reset();
    return true;
}

// Unplugging makes calls fail in many ways, which all become CameraLost here.
void VideoStream::useCamera(const std::function<void()> &step, const Event *interrupt)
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

bool VideoStream::signalExplains(const Error &error)
{
    if (!receiver_ || !followsSignal() || node_.gone() ||
        (error.kind() != ErrorKind::Io && error.kind() != ErrorKind::Unsupported))
        return false;
    receiver_->look();
    return receiver_->isStale() || lacksSignal();
}

// A receiver may refuse to be set up without a signal, and a loopback device does so between two producers.
// capture() then waits. While reconnecting, a loopback device's refusal fails the attempt instead.
void VideoStream::setUp(const std::function<void()> &step, const Event *interrupt)
{
    const auto tolerantStep = [&] {
        try {
            if (node_.isLoopback())
                step();
            else
                retryTransfers(step, interrupt);
        } catch (const Error &error) {
            const bool lacksProducer =
                node_.isLoopback() && error.kind() == ErrorKind::Io && !observer_.isReconnecting();
            if (!lacksProducer && !signalExplains(error))
                throw;
            if (lacksProducer && refusals_.insert(error.what()).second)
                observer_.warn(std::string("Waiting for a producer. ") + error.what());
            queue_.reset();
        }
    };
    useCamera(tolerantStep, interrupt);
}

std::vector<UniqueFd> VideoStream::allocateDmaBufs(size_t size, int count)
{
    const bool wasOurs = queue_.has_value();
    queue_.reset();
    std::vector<UniqueFd> buffers = exportBuffers(node_, size, count);
    if (wasOurs)
        setUp([&] { acquire(); });
    return buffers;
}

} // namespace camera3::v4l2
