#include "gst/camera3src/run/frame_router.h"

#include <cmath>

#include "gst/camera3src/output/messages.h"
#include "gst/common/report.h"
#include "hal/metadata/algorithm_states.h"

namespace camera3 {
namespace {

constexpr uint64_t kPartsOfFrame = 4;

// A slower pad takes the frames at which its own count goes up, so pads of one rate take the same frames.
bool isDue(uint64_t position, uint64_t stride, Fraction padRate, Fraction sensorRate)
{
    if (!padRate || padRate >= sensorRate || position < stride)
        return true;
    const auto taken = [&](uint64_t parts) {
        return gst_util_uint64_scale(parts, uint64_t(padRate.numerator) * sensorRate.denominator,
                                     uint64_t(padRate.denominator) * sensorRate.numerator * kPartsOfFrame);
    };
    return taken(position) != taken(position - stride);
}

Request::Output outputOf(const Routing::Route &route)
{
    return {route.queue.get(), route.format.shown()};
}

} // namespace

FrameRouter::FrameRouter(GstElement *element, const Camera &camera, std::shared_ptr<Timeline> timeline,
                         std::shared_ptr<Wakeup> control, Limit limit)
    : element_(element), camera_(camera), timeline_(std::move(timeline)), control_(std::move(control)),
      limit_(limit), hasSettled_(camera.abilities().isReplay), stride_(kPartsOfFrame)
{
}

void FrameRouter::setRouting(std::shared_ptr<const Routing> routing)
{
    const std::lock_guard lock(mutex_);
    routing_.swap(routing);
}

std::shared_ptr<const Routing> FrameRouter::routing() const
{
    const std::lock_guard lock(mutex_);
    return routing_;
}

void FrameRouter::wantFrames(bool wanted)
{
    Frames before = wanted ? Frames::Stopped : Frames::Wanted;
    supply_.compare_exchange_strong(before, wanted ? Frames::Wanted : Frames::Stopped);
}

void FrameRouter::noteResume()
{
    resumed_ = true;
    hasSettled_ = camera_.abilities().isReplay;
}

void FrameRouter::restart()
{
    supply_ = Frames::Wanted;
    planned_ = 0;
    counted_ = 0;
    firstStillFrame_.reset();
    firstPosition_ = timeline_->predict(0);
}

std::optional<Error> FrameRouter::error() const
{
    const std::lock_guard lock(mutex_);
    return error_;
}

void FrameRouter::beforeRequest(size_t framesAhead)
{
    if (!gst_object_has_active_control_bindings(GST_OBJECT(element_)))
        return;
    // Without a clock the time of each frame is known exactly.
    const Timeline::Position time = timeline_->live()
                                        ? timeline_->predict(framesAhead)
                                        : firstPosition_ + routing()->mode.rate.timeOf(int64_t(planned_));
    gst_object_sync_values(GST_OBJECT(element_), timeline_->timestamp(time));
}

std::vector<Request::Output> FrameRouter::requiredStreams(const Request &request)
{
    const std::shared_ptr<const Routing> routing = this->routing();
    std::vector<Request::Output> required;
    // A kept frame is of no use once the streams have changed under it (RP-5).
    if (!request.settings->promisesStill ||
        (request.input && !(routing->zsl && routing->zsl->owns(*request.input))))
        return required;
    for (const Routing::Route &route : routing->routes) {
        if (route.queue->isStill() && !route.queue->finished() &&
            !(request.input && isBayer(route.format.video.format)))
            required.push_back(outputOf(route));
    }
    hasStillPads_ = !required.empty();
    return required;
}

// The frame is still taken for the video. Without its promise, it is not reported again if it is withdrawn.
void FrameRouter::giveUpStill(Request &request)
{
    onDiscarded(request);
    auto settings = std::make_shared<RequestSettings>(*request.settings);
    settings->promisesStill = false;
    request.settings = std::move(settings);
}

bool FrameRouter::nameStreams(Request &request)
{
    if (limit_.frames >= 0 && counted_ >= limit_.frames &&
        supply_.exchange(Frames::Exhausted) != Frames::Exhausted)
        control_->notify();
    if (supply_ != Frames::Wanted)
        return false;
    if (request.settings->promisesStill && !hasStillPads_)
        giveUpStill(request);

    const std::shared_ptr<const Routing> routing = this->routing();
    const uint64_t index = planned_++;
    const uint64_t stride = stride_;
    const uint64_t position = index == 0 ? position_ = 0 : position_ += stride;
    // Stills that are held back need some frames to be taken from.
    constexpr int64_t kLastFrames = 10;
    if (limit_.frames >= 0 && counted_ + kLastFrames >= limit_.frames)
        settle();
    // Our own device holds the first still back by itself.
    if (!firstStillFrame_ && !limit_.endsWithFirstStill && (hasSettled_ || camera_.abilities().isOwnModule))
        firstStillFrame_ = index;
    bool hasVideo = false;
    request.countsAsFrame = false;
    for (const Routing::Route &route : routing->routes) {
        if (route.queue->finished())
            continue;
        if (route.queue->isStill()) {
            const guint interval = stateOf(route.queue->pad()).interval;
            if (!request.settings->promisesStill && interval && firstStillFrame_ &&
                (index - *firstStillFrame_) % interval == 0)
                request.outputs.push_back(outputOf(route));
            continue;
        }
        hasVideo = true;
        if (isDue(position, stride, route.format.video.rate, routing->mode.rate)) {
            request.outputs.push_back(outputOf(route));
            request.countsAsFrame = true;
        }
    }
    if (routing->zsl)
        request.outputs.push_back({routing->zsl.get(), std::nullopt});
    request.countsAsFrame |= !hasVideo;
    counted_ += request.countsAsFrame;
    return true;
}

void FrameRouter::onWithdrawn(const Request &request)
{
    if (supply_ == Frames::Exhausted)
        return;
    planned_--;
    position_ -= std::min<uint64_t>(position_, stride_);
    counted_ -= request.countsAsFrame;
}

void FrameRouter::onDiscarded(const Request &request)
{
    if (request.settings->promisesStill)
        postStillFailed(element_, *request.settings,
                        "the camera or the still pads stopped or changed before it was taken");
}

void FrameRouter::onFrame(Frame &frame)
{
    if (frame.source) {
        frame.presentationTime = frame.source->presentationTime;
        frame.unixTime = frame.source->unixTime;
        return;
    }
    const std::shared_ptr<const Routing> routing = this->routing();
    timeline_->stamp(frame);
    frames_++;
    const bool followsPause = resumed_.exchange(false);
    noteBreak(frame, *routing, followsPause);
    showToObserver(frame);

    notePace(frame);
    noteSettling(frame, followsPause);
    if (limit_.endsWithFirstStill && frame.request->promisesStill) {
        supply_ = Frames::Exhausted;
        control_->notify();
    }
    for (const Routing::Route &route : routing->routes) {
        // A muxer waits to hear of every frame that a still pad leaves out.
        if (route.peer->isMuxed)
            route.queue->queueHeartbeat(frame.presentationTime, timeline_->frameInterval());
    }
}

void FrameRouter::settle()
{
    if (!hasSettled_.exchange(true))
        control_->notify();
}

void FrameRouter::noteSettling(const Frame &frame, bool followsPause)
{
    const bool isBack =
        camera_.abilities().isOwnModule && frame.result.has(tags::vendor::frame::discontinuity);
    if (isBack)
        hasSettled_ = false;
    if (isBack || followsPause || hasSettled_)
        firstTimestamp_.reset();
    if (hasSettled_)
        return;
    firstTimestamp_ = firstTimestamp_.value_or(frame.timestamp);
    if (camera3::hasSettled(frame.result) || frame.request->promisesStill ||
        uint64_t(frame.timestamp) - uint64_t(*firstTimestamp_) >= uint64_t(kLongestSettling))
        settle();
}

// A camera that slows down in poor light must not take the slower pads down with it.
void FrameRouter::notePace(const Frame &frame)
{
    if (!timeline_->live() || !camera_.abilities().isOwnModule)
        return;
    const int64_t frames = 1 + std::max(frame.result.get(tags::vendor::frame::lost).value_or(0), 0);
    const int64_t interval = (frame.timestamp - std::exchange(lastTimestamp_, frame.timestamp)) / frames;
    // Twice in a row, so that one late frame does not count.
    const double stretch = double(std::min(interval, std::exchange(lastInterval_, interval))) /
                           double(timeline_->frameInterval());
    constexpr double kLeastStretch = 1.4;
    stride_ =
        stretch < kLeastStretch ? kPartsOfFrame : std::lround(std::min(stretch, 1000.0) * kPartsOfFrame);
}

void FrameRouter::observeFrames(FrameObserver observer)
{
    auto shared = std::make_shared<const FrameObserver>(std::move(observer));
    const std::lock_guard lock(mutex_);
    observer_.swap(shared);
}

void FrameRouter::showToObserver(const Frame &frame)
{
    std::unique_lock lock(mutex_);
    const std::shared_ptr<const FrameObserver> observer = observer_;
    lock.unlock();
    if (!observer || !*observer || (*observer)(frame))
        return;
    lock.lock();
    if (observer_ == observer)
        observer_ = nullptr;
}

void FrameRouter::noteBreak(const Frame &frame, const Routing &routing, bool followsPause)
{
    if (!camera_.abilities().isOwnModule)
        return;
    const int lost = followsPause ? 0 : frame.result.get(tags::vendor::frame::lost).value_or(0);
    if (lost <= 0 && !frame.result.get(tags::vendor::frame::discontinuity).value_or(0))
        return;

    for (const Routing::Route &route : routing.routes) {
        const Fraction rate = route.format.video.rate;
        if (!route.queue->isStill())
            route.queue->noteMissedFrames(!rate || rate >= routing.mode.rate
                                              ? lost
                                              : uint64_t(lost * rate.value() / routing.mode.rate.value()));
    }
    if (lost > 0) {
        lost_ += lost;
        const GstClockTime end = timeline_->runningTime(frame.presentationTime);
        const GstClockTime duration = std::min<GstClockTime>(lost * timeline_->frameInterval(), end);
        postQos(element_, {timeline_->live(), end - duration, duration, frames_, lost_});
    }
}

std::string FrameRouter::lastTrouble() const
{
    const std::lock_guard lock(mutex_);
    return lastDamage_.empty() ? lastWarning_ : lastDamage_;
}

// Some come with every frame.
bool FrameRouter::isNewWarning(const std::string &text)
{
    const std::lock_guard lock(mutex_);
    return std::exchange(lastWarning_, text) != text;
}

void FrameRouter::onEvent(const camera3_event_t &event)
{
    const char *text = event.message ? event.message : "";
    switch (event.type) {
    case CAMERA3_EVENT_WARNING:
        if (isNewWarning(text))
            postWarning(element_,
                        {event.error_kind ? ErrorKind(event.error_kind) : ErrorKind::InvalidArgument, text});
        break;
    case CAMERA3_EVENT_DAMAGE: {
        const std::lock_guard lock(mutex_);
        lastDamage_ = text;
        break;
    }
    case CAMERA3_EVENT_CAMERA_LOST:
    case CAMERA3_EVENT_CAMERA_BACK:
        postCameraPresence(element_, event.type == CAMERA3_EVENT_CAMERA_BACK, camera_.name(), text);
        break;
    case CAMERA3_EVENT_END:
        supply_ = Frames::Exhausted;
        control_->notify();
        break;
    default: break;
    }
}

void FrameRouter::onError(const Error &error)
{
    {
        const std::lock_guard lock(mutex_);
        error_ = error;
    }
    control_->notify();
}

} // namespace camera3
