#include "gst/camera3src/run/result_handler.h"

#include <cmath>

#include "gst/camera3src/output/messages.h"
#include "gst/common/report.h"
#include "hal/base/error_event.h"
#include "hal/metadata/algorithm_states.h"
#include "hal/metadata/vendor.h"

namespace camera3 {

void ResultHandler::notePause()
{
    wasPaused_ = true;
    planner_.setSettled(camera_.abilities().isReplay);
}

void ResultHandler::onFrame(Frame &frame)
{
    if (frame.source) {
        frame.presentationTime = frame.source->presentationTime;
        frame.unixTime = frame.source->unixTime;
        return;
    }
    const std::shared_ptr<const Routing> routing = planner_.routing();
    context_.timeline->stamp(frame);
    frames_++;
    const bool followsPause = wasPaused_.exchange(false);
    if (camera_.abilities().isOwnModule) {
        reportLostFrames(frame, *routing, followsPause);
        followFrameRate(frame);
        ownModes_.observe(frame.request->metadata, frame.result);
    }
    if (const std::shared_ptr<const FrameObserver> observer = observer_.get();
        observer && !(*observer)(frame))
        observer_.replace(observer, nullptr);
    followSettling(frame, followsPause);
    focus_.observe(frame);
    if (context_.isSnapshot && frame.request->promisesStill)
        planner_.exhaust();
    for (const Routing::Route &route : routing->routes) {
        // A muxer waits to hear of every frame that a still pad leaves out.
        if (route.peer->isMuxed)
            route.queue->queueGap(frame.presentationTime, context_.timeline->frameInterval());
    }
}

void ResultHandler::followSettling(const Frame &frame, bool followsPause)
{
    const bool hasReconnected =
        camera_.abilities().isOwnModule && frame.result.has(tags::vendor::frame::discontinuity);
    if (hasReconnected) {
        planner_.setSettled(false);
        // If the same trouble comes back, such as a missing signal, that is news.
        lastWarning_.set({});
    }
    if (hasReconnected || followsPause || planner_.hasSettled())
        settlingSince_.reset();
    if (planner_.hasSettled())
        return;
    settlingSince_ = settlingSince_.value_or(frame.timestamp);
    if (hasSettled(frame.result) || frame.request->promisesStill ||
        uint64_t(frame.timestamp) - uint64_t(*settlingSince_) >= uint64_t(kLongestSettling))
        planner_.setSettled(true);
}

// When a camera slows down in poor light, a pad with a lower rate takes a larger share of its frames.
void ResultHandler::followFrameRate(const Frame &frame)
{
    if (!context_.timeline->live())
        return;
    const int64_t frames = 1 + std::max(frame.result.get(tags::vendor::frame::lost).value_or(0), 0);
    const int64_t interval = (frame.timestamp - std::exchange(lastTimestamp_, frame.timestamp)) / frames;
    // The shorter of two intervals counts, so that one late frame changes nothing.
    const double slowdown = double(std::min(interval, std::exchange(lastInterval_, interval))) /
                            double(context_.timeline->frameInterval());
    constexpr double kLeastSlowdown = 1.4;
    planner_.setStride(std::lround((slowdown < kLeastSlowdown ? 1 : std::min(slowdown, 1000.0)) *
                                   RequestPlanner::kPartsOfFrame));
}

void ResultHandler::reportLostFrames(const Frame &frame, const Routing &routing, bool followsPause)
{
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
        const Timeline &timeline = *context_.timeline;
        lost_ += lost;
        const GstClockTime end = timeline.runningTime(frame.presentationTime);
        const GstClockTime duration = std::min<GstClockTime>(lost * timeline.frameInterval(), end);
        postQos(element_, {timeline.live(), end - duration, duration, frames_, lost_});
    }
}

std::string ResultHandler::lastTrouble() const
{
    const std::string damage = lastDamage_.get();
    return damage.empty() ? lastWarning_.get() : damage;
}

void ResultHandler::onEvent(const camera3_event_t &event)
{
    const Error told = errorOf(event);
    if (event.type == CAMERA3_EVENT_END) {
        planner_.exhaust();
    } else if (event.type == CAMERA3_EVENT_CAMERA_LOST || event.type == CAMERA3_EVENT_CAMERA_BACK) {
        postCameraPresence(element_, event.type == CAMERA3_EVENT_CAMERA_BACK, camera_.name(), told.what());
    } else if (event.type == CAMERA3_EVENT_SIGNAL) {
        gst_element_message_full(element_, GST_MESSAGE_INFO, GST_RESOURCE_ERROR, GST_RESOURCE_ERROR_READ,
                                 g_strdup(told.what()), nullptr, event.file, event.function, event.line);
        onSignal_(modeRanges(Metadata::copyOf(event.modes)));
    } else if (event.type == CAMERA3_EVENT_DAMAGE) {
        lastDamage_.set(told.what());
    } else if (event.type == CAMERA3_EVENT_WARNING) {
        // Some warnings come with every frame.
        if (lastWarning_.exchange(told.what()) != told.what())
            postWarning(element_, {event.error_kind ? told.kind() : ErrorKind::InvalidArgument, told.what(),
                                   told.where()});
    }
}

} // namespace camera3
