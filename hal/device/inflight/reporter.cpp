#include "hal/device/inflight/reporter.h"

#include <algorithm>

#include "hal/base/log.h"

namespace camera3::device {
namespace {

camera3_stream_buffer_t handBack(Buffer &buffer, bool failed)
{
    return {buffer.stream.host, buffer.handle,
            failed ? CAMERA3_BUFFER_STATUS_ERROR : CAMERA3_BUFFER_STATUS_OK, -1,
            (buffer.acquire ? buffer.acquire : buffer.release).release()};
}

} // namespace

void Reporter::add(CapturePtr capture)
{
    const std::lock_guard lock(mutex_);
    entries_.push_back({std::move(capture)});
}

void Reporter::abandon(InflightCapture &capture)
{
    capture.abandoned = true;
    finish(capture, capture.allParts());
}

void Reporter::finish(const InflightCapture &capture, Parts parts)
{
    const auto entryOf = [this](const InflightCapture &wanted) {
        return std::find_if(entries_.begin(), entries_.end(),
                            [&](const Entry &entry) { return entry.capture.get() == &wanted; });
    };
    if (!parts)
        return;
    std::unique_lock lock(mutex_);
    entryOf(capture)->finished |= parts;
    if (std::exchange(sending_, true))
        return;

    // Entries stay where they are meanwhile: only the sending thread removes any.
    for (auto due = nextDue(); due.first; due = nextDue()) {
        Entry &entry = *due.first;
        lock.unlock();
        send(*entry.capture, due.second);
        lock.lock();
        entry.sent |= due.second;
        if (entry.sent == entry.capture->allParts())
            entries_.erase(entryOf(*entry.capture));
    }
    sending_ = false;
    if (entries_.empty())
        idle_.notify_all();
}

std::pair<Reporter::Entry *, Parts> Reporter::nextDue()
{
    uint32_t streamsBehind = 0;
    bool inputBehind = false;
    for (Entry &entry : entries_) {
        if (!(entry.finished & kShutterPart))
            break;
        const InflightCapture &capture = *entry.capture;
        Parts due = entry.finished & ~entry.sent & ~(inputBehind ? kInputPart : 0);
        for (size_t i = 0; i < capture.outputs.size(); i++) {
            const uint32_t stream = 1U << capture.outputs[i].stream.index;
            if (streamsBehind & stream)
                due &= ~(1U << i);
            if (!(entry.sent & 1U << i))
                streamsBehind |= stream;
        }
        if (due)
            return {&entry, due};
        if (!(entry.sent & kResultPart))
            break;
        inputBehind |= capture.input && !(entry.sent & kInputPart);
    }
    return {};
}

void Reporter::send(InflightCapture &capture, Parts parts) const
{
    camera3_capture_result_t result{.frame_number = capture.frameNumber};
    if (parts & kShutterPart)
        sendShutter(capture);
    if (parts & kResultPart && !capture.abandoned) {
        if (capture.result.empty()) {
            sendError(CAMERA3_MSG_ERROR_RESULT, capture.frameNumber);
        } else {
            result.result = capture.result.raw();
            result.partial_result = kPartialResultCount;
        }
    }

    std::array<camera3_stream_buffer_t, kMaxOutputStreams> outputs{};
    capture.forOutputs(parts, [&](Buffer &buffer) {
        if (buffer.failed && !capture.abandoned)
            sendError(CAMERA3_MSG_ERROR_BUFFER, capture.frameNumber, buffer.stream.host);
        outputs[result.num_output_buffers++] = handBack(buffer, buffer.failed || capture.abandoned);
        result.output_buffers = outputs.data();
    });
    camera3_stream_buffer_t input{};
    if (parts & kInputPart && capture.input) {
        input = handBack(*capture.input, capture.input->failed || capture.abandoned);
        result.input_buffer = &input;
    }

    if (!result.result && !result.output_buffers && !result.input_buffer)
        return;
    CAMERA3_LOG(Frame, "frame %u: returning %u buffers", capture.frameNumber, result.num_output_buffers);
    host_.process_capture_result(&host_, &result);
}

void Reporter::sendShutter(const InflightCapture &capture) const
{
    if (capture.abandoned) {
        sendError(CAMERA3_MSG_ERROR_REQUEST, capture.frameNumber);
        return;
    }
    camera3_notify_msg_t message{.type = CAMERA3_MSG_SHUTTER};
    message.message.shutter = {capture.frameNumber, uint64_t(capture.timestamp)};
    host_.notify(&host_, &message);
    if (capture.states.empty())
        return;
    const camera3_capture_result_t result{
        .frame_number = capture.frameNumber, .result = capture.states.raw(), .partial_result = 1};
    host_.process_capture_result(&host_, &result);
}

void Reporter::sendError(int code, uint32_t frameNumber, camera3_stream_t *stream) const
{
    CAMERA3_LOG(Debug, "frame %u: error %d", frameNumber, code);
    camera3_notify_msg_t message{.type = CAMERA3_MSG_ERROR};
    message.message.error = {frameNumber, stream, code};
    host_.notify(&host_, &message);
}

void Reporter::reportDeviceError() const
{
    sendError(CAMERA3_MSG_ERROR_DEVICE, 0);
}

void Reporter::waitUntilIdle()
{
    std::unique_lock lock(mutex_);
    idle_.wait(lock, [&] { return entries_.empty(); });
}

bool Reporter::waitUntilIdle(Nanoseconds timeout)
{
    std::unique_lock lock(mutex_);
    return Clock::waitUntil(idle_, lock, Clock::now() + timeout, [&] { return entries_.empty(); });
}

size_t Reporter::inFlight() const
{
    const std::lock_guard lock(mutex_);
    return entries_.size();
}

} // namespace camera3::device
