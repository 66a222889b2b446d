#include "gst/camera3src/run/pending_captures.h"

#include "hal/base/text.h"

namespace camera3 {

PendingCaptures::PendingCaptures(GstElement *element, const TagTable &tags, RequestComposer &composer,
                                 const RequestPlanner &planner, RequestQueue &queue, Wakeup &control)
    : element_(element), tags_(tags), composer_(composer), planner_(planner), queue_(queue), control_(control)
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
    const LabelledSettings parsed = parseSettings(fields.get(), tags_);
    const GValue *timestamp = settings ? gst_structure_get_value(settings, "timestamp") : nullptr;
    if (!timestamp)
        return captureNew({parsed}, true);

    std::vector<std::unique_ptr<Request>> requests;
    requests.push_back(fromKeptFrame(parsed, timestamp));
    return accept(std::move(requests));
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
    const std::vector<LabelledSettings> frames = parseBurst(text, tags_);
    if (frames.empty())
        throw Error(ErrorKind::InvalidArgument, "the burst is empty");
    return captureNew(frames, hasStillPad());
}

uint64_t PendingCaptures::captureNew(const std::vector<LabelledSettings> &frames, bool promisesStill)
{
    const uint64_t firstId = accept(composer_.oneShots(frames, promisesStill));
    postWarnings(element_, composer_.warningsOnOneShots(frames));
    return firstId;
}

uint64_t PendingCaptures::accept(std::vector<std::unique_ptr<Request>> requests)
{
    const uint64_t firstId = requests.front()->settings->id;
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
    return firstId;
}

size_t PendingCaptures::waiting() const
{
    const std::lock_guard lock(mutex_);
    return waiting_.size();
}

size_t PendingCaptures::waitingBeforeStills() const
{
    const std::lock_guard lock(mutex_);
    const auto isNewStill = [](const auto &request) {
        return request->settings->promisesStill && !request->input;
    };
    return std::ranges::find_if(waiting_, isNewStill) - waiting_.begin();
}

void PendingCaptures::submit(size_t count)
{
    if (count == 0)
        return;
    const std::lock_guard lock(mutex_);
    const auto end = waiting_.begin() + ptrdiff_t(count);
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
