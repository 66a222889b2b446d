// What enters the ledger. ledger_delivery.cpp has what leaves it.
#include "hal/session/ledger.h"

#include <fcntl.h>

#include "hal/base/log.h"

namespace camera3 {
namespace {

constexpr auto kAnswerTime = std::chrono::seconds(5);

// Frame numbers wrap after two years at 60 fps.
bool isAtOrAfter(uint32_t frameNumber, uint32_t other)
{
    return int32_t(frameNumber - other) >= 0;
}

uint32_t partialCountOf(const Camera &camera)
{
    constexpr int32_t kMostPartials = 63;
    if (camera.deviceVersion() < CAMERA_DEVICE_API_VERSION_3_2)
        return 1;
    return std::clamp(camera.characteristics().get(tags::request::partialResultCount).value_or(1), 1,
                      kMostPartials);
}

const char *missingPart(const Capture &capture)
{
    const auto isOut = [](const Capture::Output &output) { return output.state == Capture::State::InCamera; };
    if (std::any_of(capture.outputs.begin(), capture.outputs.end(), isOut))
        return "a buffer (RES-3)";
    if (capture.inputState == Capture::State::InCamera)
        return "its input (SB-9)";
    return capture.shutter ? "its metadata (RES-6)" : "its shutter (RES-1)";
}

} // namespace

Ledger::Ledger(Camera &camera, RequestClient &requestClient, ResultClient &resultClient,
               RequestQueue &requests, Wakeup &progress)
    : camera_(camera), requestClient_(requestClient), resultClient_(resultClient), requests_(requests),
      progress_(progress), frames_([&resultClient](Frame &frame) { resultClient.onFrame(frame); }),
      partialCount_(partialCountOf(camera))
{
}

void Ledger::add(std::unique_ptr<Capture> capture)
{
    const std::lock_guard lock(mutex_);
    if (captures_.empty())
        lastProgress_ = Clock::now();
    capture->withdrawn = endFrame_.has_value();
    for (const Capture::Output &output : capture->outputs)
        output.stream->inFlight++;
    if (capture->inputStream)
        capture->inputStream->inFlight++;
    captures_.push_back(std::move(capture));
}

Capture *Ledger::find(uint32_t frameNumber)
{
    for (const std::unique_ptr<Capture> &capture : captures_) {
        if (capture->frameNumber == frameNumber)
            return capture.get();
    }
    return nullptr;
}

Capture &Ledger::expect(uint32_t frameNumber, const char *rule, const char *what)
{
    Capture *capture = find(frameNumber);
    if (!capture)
        breach(rule, strprintf("it sent %s for frame %u, which is unknown or finished", what, frameNumber));
    return *capture;
}

void Ledger::breach(const char *rule, const std::string &what) const
{
    throw Error(ErrorKind::Contract,
                "The module " + camera_.module().name() + " broke rule " + rule + ": " + what);
}

void Ledger::refuse(uint32_t frameNumber, std::vector<Fence> acquireFences)
{
    Lock lock(mutex_);
    Capture *capture = find(frameNumber);
    if (!capture)
        return;
    capture->requestFailed = true;
    for (size_t i = 0; i < capture->outputs.size(); i++) {
        Capture::Output &output = capture->outputs[i];
        if (output.state != Capture::State::InCamera)
            continue;
        output.state = Capture::State::Failed;
        if (!output.withheld)
            output.buffer->fence = std::move(acquireFences[i]);
    }
    if (capture->inputState == Capture::State::InCamera)
        takeInput(*capture, std::move(acquireFences.back()));
    deliver(lock);
}

void Ledger::returnInput(uint32_t frameNumber, Fence releaseFence)
{
    Lock lock(mutex_);
    takeInput(expect(frameNumber, "SB-8", "an input buffer"), std::move(releaseFence));
    deliver(lock);
}

void Ledger::onResult(const camera3_capture_result_t &result)
{
    const bool hasInput = camera_.deviceVersion() >= CAMERA_DEVICE_API_VERSION_3_2 && result.input_buffer;
    Lock lock(mutex_);
    Capture &capture = expect(result.frame_number, "RES-3", "a result");
    if ((!result.result && !result.num_output_buffers && !hasInput) ||
        (result.num_output_buffers && !result.output_buffers))
        breach("RES-4",
               strprintf("a result for frame %u holds neither metadata nor a buffer", capture.frameNumber));

    for (uint32_t i = 0; i < result.num_output_buffers; i++)
        takeOutput(capture, result.output_buffers[i]);
    if (hasInput)
        takeInput(capture, Fence(UniqueFd(result.input_buffer->release_fence)));
    if (result.result)
        takeMetadata(capture, result);
    deliver(lock);
}

void Ledger::takeMetadata(Capture &capture, const camera3_capture_result_t &result)
{
    Metadata part;
    try {
        part = Metadata::copyOf(result.result);
    } catch (const Error &error) {
        breach("RES-4",
               strprintf("the result of frame %u cannot be read. %s", capture.frameNumber, error.what()));
    }
    // Some modules give an empty block, not NULL, beside buffers alone.
    const uint32_t index =
        camera_.deviceVersion() >= CAMERA_DEVICE_API_VERSION_3_2 ? result.partial_result : !part.empty();
    if (capture.resultLost || capture.requestFailed || (index == 0 && part.empty()))
        return;
    if (index == 0 || index > partialCount_ || (capture.partialsSeen >> index & 1) || capture.resultComplete)
        breach("RES-6", strprintf("partial result %u of frame %u is repeated, late or not within 1 to %u",
                                  index, capture.frameNumber, partialCount_));

    capture.partialsSeen |= uint64_t(1) << index;
    capture.resultComplete = index == partialCount_;
    if (!capture.draft)
        capture.draft = frames_.dequeueFrame(part.size(), part.dataBytes());
    capture.draft->result.merge(part);
    checkTimestamp(capture);
}

void Ledger::checkTimestamp(const Capture &capture) const
{
    const std::optional<int64_t> stated =
        capture.draft ? capture.draft->result.get(tags::sensor::timestamp) : std::nullopt;
    if (stated && capture.shutter && *stated != *capture.shutter)
        breach("RES-1", strprintf("the shutter and the result of frame %u have different timestamps",
                                  capture.frameNumber));
}

Capture::Output *Ledger::findLent(const camera3_stream_buffer_t &buffer)
{
    for (const std::unique_ptr<Capture> &capture : captures_) {
        for (Capture::Output &output : capture->outputs) {
            if (output.state == Capture::State::InCamera && !output.withheld &&
                &output.stream->abi == buffer.stream && buffer.buffer &&
                *output.buffer->handle() == *buffer.buffer)
                return &output;
        }
    }
    return nullptr;
}

void Ledger::takeOutput(Capture &capture, const camera3_stream_buffer_t &returned)
{
    const auto output =
        std::find_if(capture.outputs.begin(), capture.outputs.end(), [&](const Capture::Output &candidate) {
            return &candidate.stream->abi == returned.stream;
        });
    if (output == capture.outputs.end())
        breach("RES-3", strprintf("frame %u has a buffer for a stream that its request did not name",
                                  capture.frameNumber));
    if (output->state != Capture::State::InCamera)
        breach("RES-3", strprintf("it returned a buffer of frame %u twice", capture.frameNumber));

    const bool managesBuffers = camera_.managesBuffers();
    if (managesBuffers && !returned.buffer && returned.status != CAMERA3_BUFFER_STATUS_OK) {
        output->state = Capture::State::Failed;
        return;
    }
    Capture::Output *lent = findLent(returned);
    if (!lent || (lent != &*output && !managesBuffers))
        breach("RES-3",
               strprintf("frame %u has a buffer that was not its request's (SB-1)", capture.frameNumber));
    if (returned.release_fence >= 0 && fcntl(returned.release_fence, F_GETFD) < 0)
        breach("SB-6", strprintf("a release fence of frame %u is no open fd", capture.frameNumber));
    // A module that manages buffers may fill any of them for any frame.
    std::swap(lent->buffer, output->buffer);
    std::swap(lent->withheld, output->withheld);

    output->buffer->fence = Fence(UniqueFd(returned.release_fence));
    output->state =
        returned.status == CAMERA3_BUFFER_STATUS_OK ? Capture::State::Filled : Capture::State::Failed;
}

void Ledger::takeInput(Capture &capture, Fence releaseFence)
{
    if (capture.inputState != Capture::State::InCamera)
        breach("SB-9", strprintf("it returned an input buffer for frame %u, which has none out",
                                 capture.frameNumber));
    capture.request->input->fence = std::move(releaseFence);
    capture.inputState = Capture::State::Filled;
}

void Ledger::onNotify(const camera3_notify_msg_t &message)
{
    if (message.type == CAMERA3_MSG_ERROR && message.message.error.error_code == CAMERA3_MSG_ERROR_DEVICE) {
        fail(camera_.explain({ErrorKind::Io, "The module " + camera_.module().name() +
                                                 " reported a fatal device error (ERR-1)"}));
        return;
    }
    Lock lock(mutex_);
    if (message.type == CAMERA3_MSG_SHUTTER) {
        Capture &capture = expect(message.message.shutter.frame_number, "RES-1", "a shutter");
        if (!capture.shutter)
            capture.shutter = int64_t(message.message.shutter.timestamp);
        checkTimestamp(capture);
    } else if (message.type == CAMERA3_MSG_ERROR) {
        takeError(message.message.error);
    }
    deliver(lock);
}

void Ledger::takeError(const camera3_error_msg_t &error)
{
    CAMERA3_LOG(Debug, "Request %u: error %d", error.frame_number, error.error_code);
    // A lost buffer needs no record: it comes back with its status, possibly before this message.
    if (error.error_code == CAMERA3_MSG_ERROR_REQUEST)
        expect(error.frame_number, "ERR-3", "an error").requestFailed = true;
    else if (error.error_code == CAMERA3_MSG_ERROR_RESULT)
        expect(error.frame_number, "ERR-4", "an error").resultLost = true;
}

int Ledger::lendBuffers(const camera3_buffer_request_t &request, camera3_stream_buffer_ret_t &reply)
{
    const std::lock_guard lock(mutex_);
    std::vector<Capture::Output *> ready;
    for (const std::unique_ptr<Capture> &capture : captures_) {
        for (Capture::Output &output : capture->outputs) {
            if (output.withheld && output.state == Capture::State::InCamera &&
                &output.stream->abi == request.stream)
                ready.push_back(&output);
        }
    }
    constexpr int kNoBufferAvailable = 1;
    const bool isEnough = ready.size() >= request.num_buffers_requested;
    reply.stream = request.stream;
    reply.status = isEnough ? 0 : kNoBufferAvailable;
    reply.num_output_buffers = isEnough ? request.num_buffers_requested : 0;
    for (uint32_t i = 0; i < reply.num_output_buffers; i++) {
        StreamBuffer &buffer = *ready[i]->buffer;
        ready[i]->withheld = false;
        reply.output_buffers[i] = {request.stream, buffer.handle(), CAMERA3_BUFFER_STATUS_OK,
                                   buffer.fence.release(), -1};
    }
    return reply.status;
}

void Ledger::takeBackBuffer(const camera3_stream_buffer_t &buffer)
{
    const std::lock_guard lock(mutex_);
    Fence releaseFence{UniqueFd(buffer.release_fence)};
    if (Capture::Output *output = findLent(buffer)) {
        output->withheld = true;
        output->buffer->fence = std::move(releaseFence);
    }
}

void Ledger::withdraw(std::optional<uint32_t> fromFrame)
{
    const std::lock_guard lock(mutex_);
    if (!endFrame_)
        endFrame_ = fromFrame;
    for (const std::unique_ptr<Capture> &capture : captures_)
        capture->withdrawn |= !fromFrame || isAtOrAfter(capture->frameNumber, *fromFrame);
}

void Ledger::forgetEnd()
{
    const std::lock_guard lock(mutex_);
    endFrame_.reset();
}

void Ledger::failAll()
{
    Lock lock(mutex_);
    for (const std::unique_ptr<Capture> &capture : captures_) {
        capture->requestFailed = capture->withdrawn = true;
        for (Capture::Output &output : capture->outputs) {
            if (output.state == Capture::State::InCamera)
                output.state = Capture::State::Failed;
        }
        if (capture->inputState == Capture::State::InCamera)
            capture->inputState = Capture::State::Failed;
    }
    deliver(lock);
    deliveryDone_.wait(lock, [&] { return !delivering_; });
}

void Ledger::checkProgress() const
{
    const std::lock_guard lock(mutex_);
    if (captures_.empty() || captures_.front()->awaitsFence)
        return;
    const Capture &oldest = *captures_.front();
    constexpr int64_t kLongestExposure = 600 * kNanosecondsPerSecond;
    const Nanoseconds exposure(std::clamp<int64_t>(
        oldest.request->settings->metadata.get(tags::sensor::exposureTime).value_or(0), 0, kLongestExposure));
    if (Clock::now() - lastProgress_ > kAnswerTime + 8 * exposure)
        breach("PERF-4", strprintf("it has not finished frame %u after %d s, and has yet to send %s",
                                   oldest.frameNumber, int(kAnswerTime.count()), missingPart(oldest)));
}

size_t Ledger::size() const
{
    const std::lock_guard lock(mutex_);
    return std::max<size_t>(captures_.size(), delivering_);
}

size_t Ledger::pipelineFill() const
{
    const auto isPrompt = [](const Capture::Output &output) {
        return output.state != Capture::State::Delivered && !output.stream->spec.stalls;
    };
    const std::lock_guard lock(mutex_);
    return std::count_if(captures_.begin(), captures_.end(), [&](const std::unique_ptr<Capture> &capture) {
        return !capture->isReprocess() &&
               (!capture->published ||
                std::any_of(capture->outputs.begin(), capture->outputs.end(), isPrompt));
    });
}

size_t Ledger::unpublished() const
{
    const std::lock_guard lock(mutex_);
    return std::count_if(captures_.begin(), captures_.end(), [](const std::unique_ptr<Capture> &capture) {
        return !capture->isReprocess() && !capture->published;
    });
}

} // namespace camera3
