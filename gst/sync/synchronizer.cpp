#include "gst/sync/synchronizer.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "gst/common/report.h"
#include "hal/base/text.h"

namespace camera3 {
namespace {

// A stream that is not live waits while this many sets do.
constexpr size_t kMostWaitingSets = 2;
// Any stream waits at this many buffers and events.
constexpr size_t kMostItems = 1000;
// How far one source pad may get ahead of another. It covers the look-ahead of a video encoder.
constexpr int64_t kLongestLead = 100;
// A push that lasts this long may be waiting for another source pad's next buffers.
constexpr int64_t kStuckAfter = kNanosecondsPerSecond / 10;
// How long a query waits for the partners of the frames before it. They may be due from the same thread.
constexpr int64_t kLongestDrain = kNanosecondsPerSecond;
constexpr int64_t kWarnWithoutSetAfter = 3 * kNanosecondsPerSecond;

auto findInSet(std::list<Synchronizer::Item> &items, uint64_t set)
{
    return std::ranges::find_if(items, [&](const auto &item) { return item.buffer && item.set == set; });
}

// The timestamp that the item's segment has for another running time.
GstClockTime timestampAt(const Synchronizer::Item &item, int64_t running)
{
    const GstSegment *segment = nullptr;
    gst_event_parse_segment(item.segment.get(), &segment);
    const GstClockTime own = GST_BUFFER_PTS(item.buffer.get());
    const GstClockTime moved = own + std::llround(double(running - item.running) * segment->rate);
    return moved >= segment->start && moved < segment->stop ? moved : own;
}

} // namespace

// Holds the lock. Buffers are freed and messages posted only after it has been released.
class Synchronizer::Access {
public:
    explicit Access(Synchronizer &owner) : owner_(owner), lock_(owner.mutex_) {}
    Access(const Access &) = delete;
    Access &operator=(const Access &) = delete;
    ~Access()
    {
        if (lock_)
            unlock();
    }

    // Streams may have come and gone when it returns.
    void wait(std::optional<int64_t> deadline = std::nullopt)
    {
        const uint64_t ticket = owner_.changed_.ticket();
        unlock();
        owner_.changed_.wait(ticket, deadline ? std::optional(Clock::time_point(Nanoseconds(*deadline)))
                                              : std::nullopt);
        lock_.lock();
    }

private:
    void unlock()
    {
        const Aftermath aftermath = std::exchange(owner_.aftermath_, {});
        lock_.unlock();
        if (aftermath.hasChanged)
            owner_.changed_.notify();
        GstElement *element = owner_.element_;
        for (const Error &warning : aftermath.warnings)
            postWarning(element, warning);
        if (aftermath.hasNewLatency)
            gst_element_post_message(element, gst_message_new_latency(GST_OBJECT(element)));
    }

    Synchronizer &owner_;
    std::unique_lock<std::mutex> lock_;
};

// Null if the stream is flushing or gone.
Synchronizer::Stream *Synchronizer::find(StreamId id)
{
    const auto found = streams_.find(id);
    return found != streams_.end() && found->second.state != State::Flushing ? &found->second : nullptr;
}

void Synchronizer::setTolerance(GstClockTime tolerance)
{
    const Access access(*this);
    tolerance_ = tolerance;
    matcher_.setTolerance(
        GST_CLOCK_TIME_IS_VALID(tolerance)
            ? std::optional(int64_t(std::min<GstClockTime>(tolerance, FrameMatcher::kLatestTime)))
            : std::nullopt);
    aftermath_.hasChanged = true;
}

GstClockTime Synchronizer::tolerance() const
{
    const std::lock_guard lock(mutex_);
    return tolerance_;
}

Ref<GstStructure> Synchronizer::stats() const
{
    const std::lock_guard lock(mutex_);
    const double meanSkew = totals_.sets > 0 ? totals_.skewSum / double(totals_.sets) : 0;
    Ref<GstStructure> stats(gst_structure_new(
        "camera3-sync-stats", "sets", G_TYPE_UINT64, guint64(totals_.sets), "dropped", G_TYPE_UINT64,
        guint64(totals_.dropped), "skew", G_TYPE_UINT64, guint64(totals_.skew), "mean-skew", G_TYPE_UINT64,
        guint64(meanSkew), "max-skew", G_TYPE_UINT64, guint64(totals_.maxSkew), "tolerance", G_TYPE_UINT64,
        guint64(matcher_.tolerance()), nullptr));
    for (const auto &[id, stream] : streams_) {
        const Ref<GstStructure> pad(gst_structure_new("pad", "received", G_TYPE_UINT64,
                                                      guint64(stream.received), "dropped", G_TYPE_UINT64,
                                                      guint64(stream.dropped), nullptr));
        gst_structure_set(stats.get(), strprintf("sink_%u", id).c_str(), GST_TYPE_STRUCTURE, pad.get(),
                          nullptr);
    }
    return stats;
}

void Synchronizer::start()
{
    const Access access(*this);
    totals_ = {};
    addedLatency_.reset();
    pipelineLatency_ = 0;
    wasOver_ = false;
    for (auto &[id, stream] : streams_) {
        stream.received = stream.dropped = 0;
        stream.hasWarned = stream.hasDeltaUnits = stream.followsBreak = false;
        matcher_.reset(id);
    }
}

void Synchronizer::add(StreamId id)
{
    const Access access(*this);
    streams_[id];
    if (totals_.sets == 0)
        matcher_.reset(id);
}

// The source pads' threads, which this wakes, go on with the remaining streams.
bool Synchronizer::remove(StreamId id)
{
    const Access access(*this);
    const bool isPushing = streams_.at(id).pushingSince.has_value();
    discardAll(id);
    streams_.erase(id);
    matcher_.remove(id);
    return isPushing;
}

void Synchronizer::discardAll(StreamId id)
{
    Stream &stream = streams_.at(id);
    stream.dropped += matcher_.held(id);
    totals_.dropped += matcher_.held(id);
    aftermath_.discarded.splice(aftermath_.discarded.end(), stream.items);
    aftermath_.hasChanged = true;
    if (matcher_.has(id))
        matcher_.reset(id);
}

void Synchronizer::startFlush(StreamId id)
{
    const Access access(*this);
    if (Stream *stream = find(id)) {
        stream->state = State::Flushing;
        while (!waiting_.empty() && matcher_.has(id))
            leaveOutOldestSet();
        discardAll(id);
        wasOver_ = matcher_.isOver();
    }
}

void Synchronizer::stopFlush(StreamId id)
{
    const Access access(*this);
    if (const auto found = streams_.find(id); found != streams_.end()) {
        found->second.state = State::Open;
        found->second.flow = GST_FLOW_OK;
    }
}

void Synchronizer::beginSeek()
{
    const Access access(*this);
    seeks_++;
}

void Synchronizer::endSeek()
{
    const Access access(*this);
    seeks_--;
    aftermath_.hasChanged = true;
}

void Synchronizer::warnOnce(bool &hasWarned, const std::string &text)
{
    if (!std::exchange(hasWarned, true))
        aftermath_.warnings.emplace_back(ErrorKind::InvalidArgument, text);
}

// Set 0 stands for the oldest frame that is held.
void Synchronizer::leaveOut(StreamId id, uint64_t set)
{
    Stream &stream = streams_.at(id);
    const auto item = findInSet(stream.items, set);
    if (item == stream.items.end())
        return;
    if (item->followsBreak || GST_BUFFER_IS_DISCONT(item->buffer.get())) {
        const auto next =
            std::find_if(std::next(item), stream.items.end(), [](const Item &it) { return bool(it.buffer); });
        (next != stream.items.end() ? next->followsBreak : stream.followsBreak) = true;
    }
    if (stream.hasDeltaUnits && !matcher_.isOver())
        warnOnce(stream.hasWarned,
                 strprintf("A frame on sink_%u was left out, and later frames may depend on "
                           "it. Decode the stream before camera3sync.",
                           id));
    aftermath_.discarded.splice(aftermath_.discarded.end(), stream.items, item);
    aftermath_.hasChanged = true;
    stream.dropped++;
    totals_.dropped++;
}

void Synchronizer::leaveOutOldestSet()
{
    for (const auto &[id, stream] : streams_)
        leaveOut(id, waiting_.front().number);
    waiting_.pop_front();
}

void Synchronizer::apply(FrameMatcher::LeftOut verdict)
{
    GST_CAT_LOG_OBJECT(camera3_frame_debug, element_, "A frame on sink_%u is in no set", verdict.stream);
    leaveOut(verdict.stream, 0);
}

// All buffers take the first stream's segment, so that they have one PTS as well as one running time.
void Synchronizer::apply(const FrameMatcher::Set &set)
{
    waiting_.push_back({++lastSet_, set.skew, monotonicNow()});
    const Item *first = nullptr;
    for (auto &[id, stream] : streams_) {
        if (!matcher_.has(id))
            continue;
        Item &item = *findInSet(stream.items, 0);
        item.set = lastSet_;
        item.pts = first ? first->pts : timestampAt(item, set.running);
        first = first ? first : &item;
        item.segment = first->segment;
        const GstSegment *segment = nullptr;
        gst_event_parse_segment(item.segment.get(), &segment);
        if (set.duration > 0)
            item.duration = std::llround(double(set.duration) * std::abs(segment->rate));
    }
    aftermath_.hasChanged = true;
}

// The stream that has been pushing for longest, if another one has nothing to push.
std::optional<Synchronizer::Push> Synchronizer::blockingPush() const
{
    std::optional<Push> longest;
    bool isOneIdle = false;
    for (const auto &[id, stream] : streams_) {
        if (!stream.pushingSince)
            isOneIdle |= matcher_.has(id) && stream.flow == GST_FLOW_OK &&
                         (stream.items.empty() || stream.items.front().set > lastReleased_);
        else if (!longest || *stream.pushingSince < longest->since)
            longest = {id, *stream.pushingSince};
    }
    return isOneIdle ? longest : std::nullopt;
}

// When that push will have lasted so long that it may be waiting for the other source pad's buffers.
std::optional<int64_t> Synchronizer::stuckAt() const
{
    const std::optional<Push> push = matcher_.areAllLive() ? std::nullopt : blockingPush();
    return push ? std::optional(push->since + kStuckAfter) : std::nullopt;
}

// It counts sets and not time, since a push also lasts for as long as the pipeline is paused.
void Synchronizer::warnIfBlocked()
{
    const std::optional<Push> push = blockingPush();
    if (push && int64_t(lastSet_ - lastReleased_) > kWarnWithoutSetAfter / matcher_.longestInterval() + 2)
        warnOnce(totals_.hasWarnedOfBlock,
                 strprintf("The branch on src_%u has taken no frame for 3 s, so no branch gets a set. Begin "
                           "it with a queue that is long enough or leaky, or set drop=true on its appsink.",
                           push->stream));
}

bool Synchronizer::hasRoom(int64_t now) const
{
    // A sink holds each frame for what is left of the pipeline's latency, and must not delay the other sinks.
    const int64_t delay = std::max<int64_t>(GST_CLOCK_DIFF(answeredLatency_, pipelineLatency_), 0);
    const int64_t lead = stuckAt().value_or(INT64_MAX) <= now
                             ? kLongestLead
                             : std::min(1 + delay / matcher_.longestInterval(), kLongestLead);
    const auto isReleased = [&](const Item &item) { return item.set != 0 && item.set <= lastReleased_; };
    return std::ranges::all_of(
        streams_, [&](const auto &it) { return std::ranges::count_if(it.second.items, isReleased) < lead; });
}

// The latest set stays until there is another, but at the end it must not keep EOS from the other branches.
std::optional<int64_t> Synchronizer::oldestSetExpiresAt() const
{
    if (!matcher_.areAllLive() || waiting_.size() <= (matcher_.isOver() ? 0 : 1))
        return std::nullopt;
    return waiting_.front().since +
           (waiting_.size() > FrameMatcher::kMostLiveFrames ? 0 : FrameMatcher::kGrace);
}

void Synchronizer::releaseSets(int64_t now)
{
    // A consumer that is too slow for live streams gets fresh sets.
    while (oldestSetExpiresAt().value_or(INT64_MAX) <= now) {
        leaveOutOldestSet();
        warnIfBlocked();
    }
    for (; !waiting_.empty() && hasRoom(now); waiting_.pop_front()) {
        lastReleased_ = waiting_.front().number;
        totals_.sets++;
        totals_.skew = waiting_.front().skew;
        totals_.maxSkew = std::max(totals_.maxSkew, totals_.skew);
        totals_.skewSum += double(totals_.skew);
        aftermath_.hasChanged = true;
    }
}

void Synchronizer::end(Stream &stream)
{
    if (stream.state != State::Open)
        return;
    stream.items.push_back({.event = Ref<GstEvent>(gst_event_new_eos())});
    stream.state = State::Ended;
    aftermath_.hasChanged = true;
}

// Does all that has become possible or due.
void Synchronizer::settle()
{
    if (seeks_ > 0)
        return;
    const int64_t now = monotonicNow();
    while (const std::optional<FrameMatcher::Verdict> verdict = matcher_.next(now))
        std::visit([&](const auto &what) { apply(what); }, *verdict);
    releaseSets(now);
    if (matcher_.isOver() && !wasOver_) {
        for (auto &[id, stream] : streams_)
            end(stream);
    }
    wasOver_ = matcher_.isOver();
}

std::optional<int64_t> Synchronizer::deadline() const
{
    if (seeks_ > 0)
        return std::nullopt;
    // Once it is over, no frame is held any more.
    const std::optional<int64_t> frames = matcher_.isOver() ? oldestSetExpiresAt() : matcher_.deadline();
    const std::optional<int64_t> stuck = waiting_.empty() ? std::nullopt : stuckAt();
    return stuck && hasRoom(*stuck) ? std::min(*stuck, frames.value_or(INT64_MAX)) : frames;
}

// A stream whose own branch is unlinked, flushing or at its end still serves the sets of the others.
GstFlowReturn Synchronizer::flowOf(const Stream &stream) const
{
    if (stream.flow <= GST_FLOW_NOT_NEGOTIATED)
        return stream.flow;
    for (const GstFlowReturn flow : {GST_FLOW_OK, GST_FLOW_FLUSHING, GST_FLOW_EOS}) {
        if (std::ranges::any_of(streams_, [&](const auto &it) { return it.second.flow == flow; }))
            return flow == GST_FLOW_FLUSHING && stream.flow != flow ? GST_FLOW_OK : flow;
    }
    return stream.flow;
}

GstFlowReturn Synchronizer::push(StreamId id, Item item, const std::optional<StreamTimer::Reading> &reading)
{
    Access access(*this);
    const bool canWait = reading && !reading->timing.isLive;
    Stream *stream = find(id);
    for (; stream && stream->state == State::Open; stream = find(id)) {
        const bool isAhead =
            matcher_.held(id) >= FrameMatcher::kMostHeldFrames || waiting_.size() >= kMostWaitingSets;
        if (stream->items.size() < kMostItems && !(canWait && isAhead))
            break;
        access.wait();
    }
    if (!stream)
        return GST_FLOW_FLUSHING;
    if (matcher_.isOver() && seeks_ == 0)
        end(*stream);
    if (stream->state == State::Ended)
        return GST_FLOW_EOS;

    stream->received++;
    if (!reading) {
        stream->dropped++;
        totals_.dropped++;
        warnOnce(stream->hasWarned, strprintf("A buffer on sink_%u has no timestamp, and was left out. Set "
                                              "do-timestamp=true on its source, or add a parser.",
                                              id));
        return flowOf(*stream);
    }
    stream->hasDeltaUnits |= GST_BUFFER_FLAG_IS_SET(item.buffer.get(), GST_BUFFER_FLAG_DELTA_UNIT);
    item.running = reading->times.running;
    item.followsBreak = std::exchange(stream->followsBreak, false);
    stream->items.push_back(std::move(item));
    if (!matcher_.has(id))
        matcher_.reset(id);
    matcher_.setTiming(id, reading->timing);
    matcher_.push(id, reading->times);
    aftermath_.hasChanged = true;
    settle();

    if (matcher_.timeWithoutSet() > kWarnWithoutSetAfter)
        warnOnce(totals_.hasWarned, strprintf("All streams give frames, but for 3 s none were exposed within "
                                              "%.3f ms of each other. Raise tolerance, which is in ns.",
                                              double(matcher_.tolerance()) / 1e6));
    // Jitter must not make the pipeline work out its latency again and again.
    if (addedLatency_ && std::abs(matcher_.longestWait() - *addedLatency_) > *addedLatency_ / 4) {
        addedLatency_.reset();
        aftermath_.hasNewLatency = reading->timing.isLive;
    }
    return flowOf(*stream);
}

void Synchronizer::noteEvent(StreamId id, Stream &stream, const Item &item)
{
    const GstEventType type = GST_EVENT_TYPE(item.event.get());
    if (type == GST_EVENT_STREAM_START) {
        stream.state = State::Open;
        stream.flow = GST_FLOW_OK;
    }
    if (!matcher_.has(id))
        return;
    if (type == GST_EVENT_STREAM_START) {
        matcher_.setSupply(id, FrameMatcher::Supply::Flowing);
    } else if (type == GST_EVENT_EOS) {
        matcher_.setSupply(id, FrameMatcher::Supply::Ended);
    } else if (type == GST_EVENT_GAP && item.segment) {
        GstClockTime start = 0;
        GstClockTime duration = 0;
        const GstSegment *segment = nullptr;
        gst_event_parse_gap(item.event.get(), &start, &duration);
        gst_event_parse_segment(item.segment.get(), &segment);
        const std::optional<int64_t> from = runningTimeOf(*segment, start);
        const std::optional<int64_t> to =
            GST_CLOCK_TIME_IS_VALID(duration) ? runningTimeOf(*segment, start + duration) : from;
        if (from && to)
            matcher_.pushGap(id, std::min(*from, *to), std::abs(*to - *from));
    }
}

bool Synchronizer::pushEvent(StreamId id, Item item)
{
    Access access(*this);
    Stream *stream = find(id);
    for (; stream && stream->items.size() >= kMostItems; stream = find(id))
        access.wait();
    if (!stream)
        return false;
    noteEvent(id, *stream, item);
    // A stream that another one has ended has had its EOS.
    if (stream->state == State::Open) {
        if (GST_EVENT_TYPE(item.event.get()) == GST_EVENT_EOS)
            stream->state = State::Ended;
        stream->items.push_back(std::move(item));
    }
    aftermath_.hasChanged = true;
    settle();
    return true;
}

bool Synchronizer::drain(StreamId id)
{
    Access access(*this);
    int64_t giveUp = monotonicNow() + kLongestDrain;
    size_t held = matcher_.held(id);
    // A query can come after EOS, and must not undo it.
    const bool isDraining = held > 0 && streams_.at(id).state == State::Open;
    if (isDraining)
        matcher_.setSupply(id, FrameMatcher::Supply::Draining);
    for (Stream *stream = find(id); stream; stream = find(id)) {
        settle();
        if (stream->items.empty() && !stream->pushingSince) {
            if (isDraining)
                matcher_.setSupply(id, FrameMatcher::Supply::Flowing);
            return true;
        }
        // Partners are not overdue while they keep coming, or while downstream holds their streams back.
        if (matcher_.held(id) != held || !waiting_.empty())
            giveUp = monotonicNow() + kLongestDrain;
        held = matcher_.held(id);
        for (; held > 0 && monotonicNow() >= giveUp; held--)
            apply(matcher_.leaveOut(id));
        access.wait(held > 0 ? std::optional(giveUp) : std::nullopt);
    }
    return false;
}

std::optional<Synchronizer::Item> Synchronizer::take(StreamId id)
{
    Access access(*this);
    for (Stream *stream = find(id); stream; stream = find(id)) {
        settle();
        std::list<Item> &items = stream->items;
        if (!items.empty() &&
            (items.front().event || (items.front().set != 0 && items.front().set <= lastReleased_))) {
            Item item = std::move(items.front());
            items.pop_front();
            stream->pushingSince = monotonicNow();
            aftermath_.hasChanged = true;
            return item;
        }
        access.wait(deadline());
    }
    return std::nullopt;
}

void Synchronizer::finishPush(StreamId id, std::optional<GstFlowReturn> flow)
{
    const Access access(*this);
    if (const auto found = streams_.find(id); found != streams_.end()) {
        found->second.pushingSince.reset();
        found->second.flow = flow.value_or(found->second.flow);
        aftermath_.hasChanged = true;
    }
}

void Synchronizer::forgetFlow(StreamId id)
{
    const Access access(*this);
    if (Stream *stream = find(id); stream && stream->flow > GST_FLOW_NOT_NEGOTIATED)
        stream->flow = GST_FLOW_OK;
}

GstClockTime Synchronizer::addLatency(GstClockTime upstream)
{
    const Access access(*this);
    const int64_t added = matcher_.longestWait();
    addedLatency_ = added;
    return answeredLatency_ = upstream + added;
}

void Synchronizer::setPipelineLatency(GstClockTime latency)
{
    const Access access(*this);
    pipelineLatency_ = latency;
    aftermath_.hasChanged = true;
}

} // namespace camera3
