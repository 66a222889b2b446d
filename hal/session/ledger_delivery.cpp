// What leaves the ledger, in order and with its lock released.
#include "hal/base/log.h"
#include "hal/session/applied_view.h"
#include "hal/session/ledger.h"

namespace camera3 {
namespace {

bool canPublish(const Capture &capture)
{
    const bool resultIsIn = capture.resultComplete || capture.resultLost;
    return capture.requestFailed ||
           (resultIsIn && (capture.shutter || capture.allOutputs(Capture::State::Failed)));
}

bool hasReturned(Capture::State state)
{
    return state == Capture::State::Filled || state == Capture::State::Failed;
}

} // namespace

void Ledger::deliver(Lock &lock)
{
    if (delivering_)
        return;
    delivering_ = true;
    bool delivered = false;
    std::optional<Error> failure;
    for (bool more = true; more && !silenced_;) {
        try {
            more = deliverNext(lock);
            delivered |= more;
        } catch (...) {
            if (!lock)
                lock.lock();
            failure = Error::current();
            more = false;
        }
    }
    delivering_ = false;
    deliveryDone_.notify_all();
    if (delivered)
        progress_.notify();
    if (failure)
        throw Error(*failure);
}

// Does one step, for which it lets go of the lock; so the list may have grown when it returns.
bool Ledger::deliverNext(Lock &lock)
{
    pass_++;
    bool earlierIsUnpublished = false;
    for (auto at = captures_.begin(); at != captures_.end(); ++at) {
        Capture &capture = **at;
        if (!capture.published && canPublish(capture) && (capture.isReprocess() || !earlierIsUnpublished)) {
            publish(capture, lock);
            return true;
        }
        earlierIsUnpublished |= !capture.published && !capture.isReprocess();

        if (hasReturned(capture.inputState)) {
            capture.inputState = Capture::State::Delivered;
            capture.inputStream->inFlight--;
            std::unique_ptr<StreamBuffer> input = std::move(capture.request->input);
            lock.unlock();
            input.reset();
            lock.lock();
            return true;
        }

        for (Capture::Output &output : capture.outputs) {
            if (capture.published && hasReturned(output.state) && output.stream->heldUpInPass != pass_) {
                deliverOutput(capture, output, lock);
                return true;
            }
            if (output.state != Capture::State::Delivered)
                output.stream->heldUpInPass = pass_;
        }

        if (capture.published && capture.allOutputs(Capture::State::Delivered) &&
            capture.inputState == Capture::State::Delivered) {
            std::unique_ptr<Capture> finished = std::move(*at);
            if (at == captures_.begin())
                lastProgress_ = Clock::now();
            captures_.erase(at);
            lock.unlock();
            requests_.freeRequest(std::move(finished->request));
            finished.reset();
            lock.lock();
            return true;
        }
    }
    return false;
}

void Ledger::publish(Capture &capture, Lock &lock)
{
    capture.published = true;
    const Request &request = *capture.request;
    const bool hasFrame = !capture.requestFailed && capture.shutter;
    const bool neverHappened = !hasFrame && capture.withdrawn;
    const int64_t timestamp = capture.shutter.value_or(0);
    const uint64_t number = request.source ? request.source->number : nextNumber_;
    if (!neverHappened)
        lastRequestFailed_ = capture.requestFailed;
    if (!request.source && !neverHappened)
        nextNumber_++;

    std::unique_ptr<Frame> frame = std::move(capture.draft);
    if (frame && (!hasFrame || capture.resultLost))
        frames_.cancelFrame(std::exchange(frame, nullptr));
    lock.unlock();

    if (hasFrame) {
        if (!frame)
            frame = frames_.dequeueFrame(1, sizeof(timestamp));
        frame->number = number;
        frame->kind = request.kind;
        frame->request = request.settings;
        frame->source = request.source;
        frame->timestamp = timestamp;
        frame->result.set(tags::sensor::timestamp, timestamp);
        // The device also counts reprocess requests and flushed ones, which clients never see as frames.
        const int64_t synced = frame->result.get(tags::sync::frameNumber).value_or(-1);
        if (synced >= 0 && synced <= capture.frameNumber && !capture.isReprocess() &&
            !frame->result.has(tags::vendor::frame::monotonicTime))
            frame->result.set(tags::sync::frameNumber,
                              std::max<int64_t>(int64_t(number) - (capture.frameNumber - synced), 0));
        CAMERA3_LOG(Frame, "Request %u: result in, published as frame %ju", capture.frameNumber,
                    uintmax_t(number));
        capture.frame = frames_.enqueueFrame(std::move(frame));
    } else if (neverHappened && !capture.isReprocess()) {
        requestClient_.onWithdrawn(request);
        if (request.kind == Request::Kind::Repeating)
            requests_.rewind();
    }
    lock.lock();
}

void Ledger::deliverOutput(Capture &capture, Capture::Output &output, Lock &lock)
{
    const bool filled = output.state == Capture::State::Filled && capture.frame;
    const Loss loss{*capture.request, capture.frame.get(), capture.withdrawn || failed_};
    SessionStream &stream = *output.stream;
    std::unique_ptr<StreamBuffer> buffer = std::move(output.buffer);
    output.state = Capture::State::Delivered;
    stream.inFlight--;
    lock.unlock();

    if (output.isScratch) {
        buffer.reset();
    } else if (filled) {
        if (output.crop && std::exchange(stream.crop, output.crop) != output.crop)
            stream.spec.queue->setCrop(*output.crop);
        buffer->applied = appliedViewOf(stream, *capture.frame, camera_);
        stream.spec.queue->enqueueBuffer(std::move(buffer), capture.frame);
    } else {
        stream.spec.queue->cancelBuffer(std::move(buffer), loss);
    }
    lock.lock();
}

void Ledger::fail(const Error &error)
{
    Lock lock(mutex_);
    if (silenced_ || failed_.exchange(true))
        return;
    reportingError_ = true;
    lock.unlock();
    try {
        resultClient_.onError(error);
    } catch (const std::exception &failure) {
        CAMERA3_LOG(Warning, "Cannot report \"%s\": %s", error.what(), failure.what());
    }
    lock.lock();
    reportingError_ = false;
    deliveryDone_.notify_all();
    progress_.notify();
}

void Ledger::silence()
{
    Lock lock(mutex_);
    silenced_ = true;
    deliveryDone_.wait(lock, [&] { return !delivering_ && !reportingError_; });
}

} // namespace camera3
