#include "gst/camera3src/run/request_planner.h"

#include "gst/camera3src/output/messages.h"
#include "hal/base/frame_thinner.h"

namespace camera3 {

static Request::Output outputOf(const Routing::Route &route)
{
    return {route.queue.get(), route.format.shown()};
}

RequestPlanner::RequestPlanner(GstElement *element, const StreamContext &context, Wakeup &controller)
    : element_(element), context_(context), controller_(controller), hasSettled_(context.abilities.isReplay)
{
}

void RequestPlanner::wantFrames(bool wanted)
{
    Supply before = wanted ? Supply::Stopped : Supply::Wanted;
    supply_.compare_exchange_strong(before, wanted ? Supply::Wanted : Supply::Stopped);
}

void RequestPlanner::exhaust()
{
    if (supply_.exchange(Supply::Exhausted) != Supply::Exhausted)
        controller_.notify();
}

void RequestPlanner::restart()
{
    supply_ = Supply::Wanted;
    planned_ = countedAgainstLimit_ = 0;
    firstStillFrame_.reset();
    firstTime_ = context_.timeline->predict(0);
}

void RequestPlanner::setSettled(bool settled)
{
    if (!hasSettled_.exchange(settled) && settled)
        controller_.notify();
}

void RequestPlanner::beforeRequest(size_t framesAhead)
{
    if (!gst_object_has_active_control_bindings(GST_OBJECT(element_)))
        return;
    // With is-live=false the time of each frame is known exactly.
    const Timeline &timeline = *context_.timeline;
    const Timeline::Position time =
        timeline.live() ? timeline.predict(framesAhead) : firstTime_ + routing()->mode.rate.timeOf(planned_);
    gst_object_sync_values(GST_OBJECT(element_), timeline.timestamp(time));
}

std::vector<Request::Output> RequestPlanner::requiredStreams(const Request &request)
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

// The frame is still taken for the video pads. Clearing the promise keeps it from being reported twice.
void RequestPlanner::giveUpStill(Request &request)
{
    onDiscarded(request);
    auto settings = std::make_shared<RequestSettings>(*request.settings);
    settings->promisesStill = false;
    request.settings = std::move(settings);
}

bool RequestPlanner::isNearLimit(int64_t framesLeft) const
{
    if (context_.frameLimit < 0)
        return false;
    int64_t counted = countedAgainstLimit_;
    const std::shared_ptr<const Routing> routing = this->routing();
    for (const Routing::Route &route : routing->routes)
        counted = std::max(counted, route.queue->admittedH264Frames());
    return counted + framesLeft >= context_.frameLimit;
}

bool RequestPlanner::nameStreams(Request &request)
{
    if (isNearLimit(0))
        exhaust();
    if (supply_ != Supply::Wanted)
        return false;
    if (request.settings->promisesStill && !hasStillPads_)
        giveUpStill(request);

    const std::shared_ptr<const Routing> routing = this->routing();
    const int64_t index = planned_++;
    const int64_t stride = stride_;
    const int64_t position = index == 0 ? position_ = 0 : position_ += stride;
    // Stills that wait for 3A must be taken before num-buffers runs out.
    constexpr int64_t kLastFrames = 10;
    if (isNearLimit(kLastFrames))
        setSettled(true);
    // Our own device holds the first still back by itself.
    if (!firstStillFrame_ && !context_.isSnapshot && (hasSettled_ || context_.abilities.isOwnModule))
        firstStillFrame_ = index;
    bool hasVideo = false;
    request.countsAsFrame = false;
    for (const Routing::Route &route : routing->routes) {
        if (route.queue->finished())
            continue;
        if (route.queue->isStill()) {
            const int64_t interval = stateOf(route.queue->pad()).interval;
            if (!request.settings->promisesStill && interval && firstStillFrame_ &&
                (index - *firstStillFrame_) % interval == 0)
                request.outputs.push_back(outputOf(route));
            continue;
        }
        hasVideo = true;
        if (FrameThinner::byCount(route.format.video.rate, routing->mode.rate, kPartsOfFrame)
                .slotsBetween(position - stride, position) > 0) {
            request.outputs.push_back(outputOf(route));
            // An H.264 frame may be held back for a key frame, so its pad counts it when it is pushed.
            request.countsAsFrame = route.format.video.format != PixelFormat::H264;
        }
    }
    // Buffers are delivered in this order. So a frame is kept before a pad's consumer can ask for it.
    if (routing->zsl)
        request.outputs.insert(request.outputs.begin(), {routing->zsl.get(), std::nullopt});
    request.countsAsFrame |= !hasVideo;
    countedAgainstLimit_ += request.countsAsFrame;
    return true;
}

void RequestPlanner::onWithdrawn(const Request &request)
{
    if (isExhausted())
        return;
    planned_--;
    position_ -= std::min<int64_t>(position_, stride_);
    countedAgainstLimit_ -= request.countsAsFrame;
}

void RequestPlanner::onDiscarded(const Request &request)
{
    if (request.settings->promisesStill)
        postStillFailed(element_, *request.settings,
                        "the camera or the still pads stopped or changed before it was taken");
}

} // namespace camera3
