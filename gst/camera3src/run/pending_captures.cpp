#include "gst/camera3src/run/pending_captures.h"

#include "hal/base/text.h"

namespace camera3 {

PendingCaptures::PendingCaptures(GstElement *element, const TagTable &tags, RequestComposer &composer,
                                 const RequestPlanner &planner, FocusWait &focus, RequestQueue &queue,
                                 Wakeup &control)
    : element_(element), tags_(tags), composer_(composer), planner_(planner), focus_(focus), queue_(queue),
      control_(control)
{
}

bool PendingCaptures::hasStillPad() const
{
    return std::ranges::any_of(padQueuesOf(element_), [](const std::shared_ptr<PadQueue> &queue) {
        return queue->isStill() && gst_pad_is_linked(queue->pad()) && !queue->finished();
    });
}

uint64_t PendingCaptures::capture(const GstStructure *settings)
{
    if (!hasStillPad() && !closed_)
        throw Error(ErrorKind::InvalidArgument, "it needs a still_%u pad that is linked");

    const Ref<GstStructure> fields(settings ? gst_structure_copy(settings)
                                            : gst_structure_new_empty("still"));
    gst_structure_remove_field(fields.get(), "timestamp");
    const LabelledSettings parsed = composer_.read(fields.get());
    const GValue *timestamp = settings ? gst_structure_get_value(settings, "timestamp") : nullptr;
    if (!timestamp)
        return captureNew({parsed}, true);

    std::vector<std::unique_ptr<Request>> requests;
    requests.push_back(fromKeptFrame(parsed, timestamp));
    const uint64_t id = requests.front()->settings->id;
    accept(std::move(requests));
    return id;
}

std::unique_ptr<Request> PendingCaptures::fromKeptFrame(const LabelledSettings &settings,
                                                        const GValue *timestamp)
{
    Metadata time;
    setTagFromValue(time, *tags_.find(tags::sensor::timestamp.id), timestamp, EnumCheck::On);
    const std::shared_ptr<ZslRing> ring = planner_.routing()->zsl;
    std::optional<ZslRing::Kept> kept =
        ring ? ring->nearest(*time.get(tags::sensor::timestamp)) : std::nullopt;
    if (!kept)
        throw Error(ErrorKind::InvalidArgument,
                    "timestamp picks a kept frame, and none is kept yet. zsl-depth must be above 0.");
    return composer_.reprocess(settings, std::move(kept->pixels), std::move(kept->frame));
}

uint64_t PendingCaptures::captureBurst(const std::string &text)
{
    std::vector<LabelledSettings> frames;
    for (const Ref<GstStructure> &frame : splitBurst(text))
        frames.push_back(composer_.read(frame.get()));
    if (frames.empty())
        throw Error(ErrorKind::InvalidArgument, "the burst is empty");
    return captureNew(std::move(frames), hasStillPad());
}

void PendingCaptures::sendWrittenTrigger()
{
    if (const std::optional<LabelledSettings> written = composer_.takeTrigger(); written && !closed_)
        trigger(*written);
}

uint64_t PendingCaptures::captureNew(std::vector<LabelledSettings> frames, bool promisesStill)
{
    const std::vector<LabelledSettings> asGiven = frames;
    // With the trigger ahead of it, a still can wait for the search while the video goes on.
    std::vector<std::unique_ptr<Request>> requests;
    if (const auto trigger = promisesStill ? composer_.splitTrigger(frames.front()) : std::nullopt)
        requests = composer_.oneShots({*trigger}, false);
    std::vector<std::unique_ptr<Request>> own = composer_.oneShots(frames, promisesStill);
    const uint64_t firstId = own.front()->settings->id;
    std::ranges::move(own, std::back_inserter(requests));
    accept(std::move(requests));
    postWarnings(element_, composer_.warningsOnOneShots(asGiven));
    return firstId;
}

void PendingCaptures::accept(std::vector<std::unique_ptr<Request>> requests)
{
    // A still has the view that its pad has now, even if the application sets the next one at once.
    for (const std::shared_ptr<PadQueue> &queue : padQueuesOf(element_)) {
        for (const std::unique_ptr<Request> &request : requests) {
            if (queue->isStill() && request->settings->promisesStill)
                request->views.emplace_back(queue.get(), stateOf(queue->pad()).view.get());
        }
    }
    {
        const std::lock_guard lock(mutex_);
        if (closed_)
            throw Error(ErrorKind::InvalidArgument, "the stream has ended");
        if (queue_.unfinishedOneShots() + waiting_.size() + requests.size() > kMaxQueuedCaptures)
            throw Error(ErrorKind::InvalidArgument,
                        strprintf("no more than %zu captures can wait", kMaxQueuedCaptures));
        std::move(requests.begin(), requests.end(), std::back_inserter(waiting_));
    }
    control_.notify();
}

size_t PendingCaptures::waiting() const
{
    const std::lock_guard lock(mutex_);
    return waiting_.size();
}

size_t PendingCaptures::waitingBeforeHeldStills(bool awaitsSettling) const
{
    const std::lock_guard lock(mutex_);
    bool holdsStills = awaitsSettling || focus_.holdsStills();
    size_t count = 0;
    for (const std::unique_ptr<Request> &request : waiting_) {
        const RequestSettings &settings = *request->settings;
        if (holdsStills && settings.promisesStill && !request->input)
            break;
        holdsStills |= !settings.promisesStill && FocusWait::isStartedBy(settings.metadata);
        count++;
    }
    return count;
}

void PendingCaptures::submit(size_t count)
{
    if (count == 0)
        return;
    const std::lock_guard lock(mutex_);
    const auto end = waiting_.begin() + ptrdiff_t(count);
    for (const std::unique_ptr<Request> &request : std::span(waiting_).first(count)) {
        if (!request->input && FocusWait::isStartedBy(request->settings->metadata))
            focus_.expect(request->settings->id);
    }
    queue_.enqueue({std::make_move_iterator(waiting_.begin()), std::make_move_iterator(end)});
    waiting_.erase(waiting_.begin(), end);
}

void PendingCaptures::close()
{
    {
        const std::lock_guard lock(mutex_);
        closed_ = true;
    }
    submit(waiting());
}

void PendingCaptures::reopen()
{
    closed_ = false;
}

} // namespace camera3
