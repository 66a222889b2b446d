#include "hal/session/dispatcher.h"

#include "hal/base/log.h"
#include "hal/metadata/view_tags.h"

namespace camera3 {
namespace {

constexpr size_t kDepthWithoutVideo = 4;
constexpr size_t kMaxDepth = 32;

class ScratchBuffer : public StreamBuffer {
public:
    explicit ScratchBuffer(std::shared_ptr<ScratchMemory> memory)
        : StreamBuffer(memory->buffer.handle()), memory_(std::move(memory))
    {
        memory_->inUse = true;
    }
    ~ScratchBuffer() override { memory_->inUse = false; }

private:
    std::shared_ptr<ScratchMemory> memory_;
};

} // namespace

Dispatcher::Dispatcher(Camera &camera, DeviceProxy &device, Ledger &ledger, RequestQueue &requests,
                       RequestClient &client, Wakeup &wakeup)
    : camera_(camera), device_(device), ledger_(ledger), requests_(requests), client_(client),
      wakeup_(wakeup), thread_("camera3-dispatch", [this] { run(); })
{
}

Dispatcher::~Dispatcher()
{
    running_ = false;
    quit_ = true;
    wakeup_.notify();
}

void Dispatcher::setStreams(std::span<const std::unique_ptr<SessionStream>> streams, const Pacing &pacing)
{
    streams_ = streams;
    pacing_ = pacing;
    lastSettings_ = nullptr;
    views_.assign(streams.size(), {});
    std::optional<size_t> videoDepth;
    for (const std::unique_ptr<SessionStream> &stream : streams) {
        if (stream->spec.queue && !stream->spec.stalls)
            videoDepth = std::min<size_t>(videoDepth.value_or(kMaxDepth), stream->abi.max_buffers);
    }
    depth_ = videoDepth.value_or(kDepthWithoutVideo);
}

void Dispatcher::resume()
{
    running_ = true;
    wakeup_.notify();
}

void Dispatcher::pause()
{
    running_ = false;
    wakeup_.notify();
}

void Dispatcher::notifyRequestQueueNotEmpty()
{
    notified_ = true;
    wakeup_.notify();
}

void Dispatcher::run()
{
    for (;;) {
        const uint64_t ticket = wakeup_.ticket();
        if (quit_)
            return;
        const Clock::time_point begun = Clock::now();
        bool dispatched = false;
        if (!interrupted()) {
            // Busy comes first and running is read again, so that a pause cannot slip in between.
            busy_ = true;
            try {
                dispatched = !interrupted() && dispatchNext();
            } catch (...) {
                ledger_.fail(Error::current());
            }
            busy_ = false;
            if (interrupted())
                wakeup_.notify();
        }
        if (!dispatched)
            wakeup_.wait(ticket, deferredUntil_ > begun ? deferredUntil_ : std::nullopt);
    }
}

bool Dispatcher::dispatchNext()
{
    const bool isSteady = steadyFrames_ >= depth_ && requests_.unfinishedOneShots() == 0;
    if (ledger_.pipelineFill() >= (isSteady ? std::min(depth_, pacing_.steadyDepth) : depth_))
        return false;

    std::unique_ptr<Capture> capture = nextCapture();
    if (!capture)
        return false;
    if (!capture->request->input) {
        if (!client_.nameStreams(*capture->request)) {
            requests_.setRepeating({});
        } else if (!gatherBuffers(*capture)) {
            client_.onWithdrawn(*capture->request);
            putBack(std::move(capture));
            return false;
        }
    }
    if (!capture->outputs.empty()) {
        submit(std::move(capture));
        return true;
    }
    if (capture->request->kind != Request::Kind::Repeating)
        client_.onDiscarded(*capture->request);
    requests_.freeRequest(std::move(capture->request));
    wakeup_.notify();
    return true;
}

std::unique_ptr<Capture> Dispatcher::nextCapture()
{
    if (!deferred_ && !notified_)
        return nullptr;
    client_.beforeRequest(ledger_.unpublished());

    std::unique_ptr<Request> request;
    if (!deferred_) {
        // Cleared first, as the notification for a later request may come before the dequeue returns.
        notified_ = false;
        request = requests_.dequeueRequest();
        if (!request)
            return nullptr;
        notified_ = true;
        if (request->kind != Request::Kind::Repeating)
            deferred_ = std::exchange(request, nullptr);
    }
    if (deferred_) {
        if (std::unique_ptr<Capture> capture = startOneShot())
            return capture;
        request = requests_.dequeueRepeating();
        if (!request)
            return nullptr;
    }
    auto capture = std::make_unique<Capture>();
    capture->request = std::move(request);
    return capture;
}

// Null while a stream that the request requires has no buffer; video goes on meanwhile.
std::unique_ptr<Capture> Dispatcher::startOneShot()
{
    auto capture = std::make_unique<Capture>();
    const std::vector<Request::Output> requiredStreams = client_.requiredStreams(*deferred_);
    if (deferred_->input && !requiredStreams.empty()) {
        capture->inputStream = &streamOf(nullptr);
        if (!capture->inputStream->hasRoom())
            return nullptr;
    }
    std::vector<SessionStream *> lacking;
    for (const Request::Output &required : requiredStreams) {
        SessionStream &stream = streamOf(required.queue);
        if (!stream.hasRoom())
            return nullptr;
        if (tryDequeue(*capture, required))
            stream.wasLeftOut = false;
        else
            lacking.push_back(&stream);
    }
    if (!lacking.empty() && capture->outputs.empty())
        return nullptr;
    if (!std::ranges::all_of(lacking, &SessionStream::wasLeftOut)) {
        constexpr auto kTimeout = std::chrono::milliseconds(500);
        deferredUntil_ = deferredUntil_.value_or(Clock::now() + kTimeout);
        if (Clock::now() < *deferredUntil_)
            return nullptr;
    }
    for (SessionStream *stream : lacking) {
        stream->wasLeftOut = true;
        stream->spec.queue->leftOut(*deferred_);
    }
    capture->request = takeDeferred();
    return capture;
}

// False if a pause cut it short, or if there is no memory for a scratch buffer.
bool Dispatcher::gatherBuffers(Capture &capture)
{
    const Clock::time_point deadline = Clock::now() + pacing_.frameInterval / 2;
    for (const Request::Output &wanted : capture.request->outputs) {
        if (!gatherBuffer(capture, wanted, deadline))
            return false;
    }
    for (;;) {
        const uint64_t ticket = wakeup_.ticket();
        try {
            if (!capture.outputs.empty() || addScratch(capture))
                return true;
        } catch (const Error &error) {
            // The process may be out of descriptors only for a moment, so try the request again later.
            CAMERA3_LOG(Warning, "No scratch buffer: %s", error.what());
            wakeup_.wait(ticket, Clock::now() + pacing_.frameInterval);
            wakeup_.notify();
            return false;
        }
        if (interrupted())
            return false;
        wakeup_.wait(ticket);
    }
}

bool Dispatcher::gatherBuffer(Capture &capture, const Request::Output &wanted, Clock::time_point deadline)
{
    SessionStream &stream = streamOf(wanted.queue);
    for (;;) {
        const uint64_t ticket = wakeup_.ticket();
        if (tryDequeue(capture, wanted)) {
            stream.wasLeftOut = false;
            return true;
        }
        if (interrupted())
            return false;
        // A consumer that kept up until now is probably just about to let go of a buffer.
        if (wanted.queue->blocksCamera())
            wakeup_.wait(ticket, wanted.queue->retryTime());
        else if (stream.wasLeftOut || !wakeup_.wait(ticket, deadline))
            break;
    }
    stream.wasLeftOut = true;
    wanted.queue->leftOut(*capture.request);
    return true;
}

bool Dispatcher::tryDequeue(Capture &capture, const Request::Output &wanted)
{
    SessionStream &stream = streamOf(wanted.queue);
    std::unique_ptr<StreamBuffer> buffer = stream.hasRoom() ? wanted.queue->dequeueBuffer() : nullptr;
    if (!buffer)
        return false;
    capture.outputs.push_back({&stream, std::move(buffer), wanted.crop});
    return true;
}

std::shared_ptr<ScratchMemory> Dispatcher::makeScratch(const SessionStream &stream) const
{
    return std::make_shared<ScratchMemory>(stream.spec.bytes, !camera_.abilities().isOwnModule);
}

// A request needs an output even if nobody takes this frame, for the frame to pass and be counted.
bool Dispatcher::addScratch(Capture &capture)
{
    SessionStream *cheapest = nullptr;
    const auto cost = [](const SessionStream &stream) {
        return std::pair(stream.spec.stalls, stream.spec.bytes);
    };
    for (const std::unique_ptr<SessionStream> &stream : streams_) {
        if (stream->spec.queue && (!cheapest || cost(*stream) < cost(*cheapest)))
            cheapest = stream.get();
    }
    if (!cheapest || !cheapest->hasRoom())
        return false;

    std::vector<std::shared_ptr<ScratchMemory>> &all = cheapest->scratch;
    auto idle = std::find_if(all.begin(), all.end(), [](const auto &memory) { return !memory->inUse; });
    if (idle == all.end() && cheapest->registered)
        return false;
    if (idle == all.end())
        idle = all.insert(all.end(), makeScratch(*cheapest));
    capture.outputs.push_back({cheapest, std::make_unique<ScratchBuffer>(*idle), std::nullopt, true});
    return true;
}

void Dispatcher::registerBuffers(SessionStream &stream)
{
    if (stream.registered || !device_.needsBufferRegistration())
        return;
    const std::shared_ptr<StreamQueue> &owner = stream.spec.queue ? stream.spec.queue : stream.spec.fedBy;
    std::vector<buffer_handle_t *> handles = owner ? owner->allBuffers() : std::vector<buffer_handle_t *>();
    while (stream.spec.queue && stream.scratch.size() < depth_)
        stream.scratch.push_back(makeScratch(stream));
    for (const std::shared_ptr<ScratchMemory> &scratch : stream.scratch)
        handles.push_back(scratch->buffer.handle());
    device_.registerBuffers(stream, std::move(handles));
    stream.registered = true;
}

// Returns whether any has changed.
bool Dispatcher::updateViews(const Request &request)
{
    bool changed = false;
    for (const std::unique_ptr<SessionStream> &stream : streams_) {
        if (stream->spec.queue && camera_.abilities().isOwnModule) {
            const View view = stream->spec.queue->viewFor(request);
            changed |= std::exchange(views_[stream->index], view) != view;
        }
    }
    return changed;
}

void Dispatcher::submit(std::unique_ptr<Capture> capture)
{
    for (const Capture::Output &output : capture->outputs)
        registerBuffers(*output.stream);
    if (capture->inputStream)
        registerBuffers(*capture->inputStream);

    const std::shared_ptr<const RequestSettings> settings = capture->request->settings;
    Tag<uint8_t> mark{};
    for (const Capture::Output &output : capture->outputs) {
        if (!output.isScratch && output.stream->spec.queue->takeKeyFrameRequest())
            mark = tags::vendor::request::keyFrame;
    }
    if (capture->outputs[0].isScratch && camera_.abilities().isOwnModule)
        mark = tags::vendor::request::unwanted;
    const Request &request = *capture->request;
    const bool isRepeat = !updateViews(request) && settings == lastSettings_ && mark.id == lastMark_;
    const bool hasViews = std::ranges::any_of(views_, &View::isOwn);
    const std::optional<AppliedView> input =
        request.input && camera_.abilities().isOwnModule ? request.input->applied : std::nullopt;
    steadyFrames_ = !lastSettings_ ? depth_ : settings == lastSettings_ ? steadyFrames_ + 1 : 0;
    lastSettings_ = settings;
    lastMark_ = mark.id;

    if (isRepeat) {
        device_.submit(std::move(capture), nullptr);
    } else if (mark.id != 0 || hasViews || input) {
        Metadata marked = settings->metadata;
        if (mark.id != 0)
            marked.set(mark, 1);
        if (hasViews)
            setStreamViews(marked, views_);
        if (input)
            setInputArea(marked, input->source);
        device_.submit(std::move(capture), &marked);
    } else {
        device_.submit(std::move(capture), &settings->metadata);
    }
}

void Dispatcher::putBack(std::unique_ptr<Capture> capture)
{
    if (capture->request->kind == Request::Kind::Repeating) {
        requests_.rewind();
        requests_.freeRequest(std::move(capture->request));
        return;
    }
    deferred_ = std::move(capture->request);
    deferred_->outputs.clear();
}

SessionStream &Dispatcher::streamOf(const StreamQueue *queue) const
{
    for (const std::unique_ptr<SessionStream> &stream : streams_) {
        if (stream->spec.queue.get() == queue)
            return *stream;
    }
    throw Error(ErrorKind::Internal, "A request names a stream that is not configured");
}

} // namespace camera3
