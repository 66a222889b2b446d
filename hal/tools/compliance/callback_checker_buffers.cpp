// The checks of the buffers and fences that a device returns.
#include <fcntl.h>

#include "hal/base/text.h"
#include "hal/tools/compliance/callback_checker.h"

namespace camera3::compliance {

HostStream *CallbackChecker::streamFor(const camera3_stream_t *raw) const
{
    const auto found = std::ranges::find(streams, raw, [](HostStream *stream) { return &stream->raw; });
    return found == streams.end() ? nullptr : *found;
}

HostBuffer &CallbackChecker::lend(HostStream &stream)
{
    HostBuffer &buffer = stream.nextFree();
    checkSeal(buffer);
    buffer.mark();
    buffer.lent = true;
    return buffer;
}

void CallbackChecker::checkSeal(HostBuffer &buffer)
{
    if (std::exchange(buffer.sealed, false))
        judge_.expect("SB-10", !buffer.changed(), "a buffer stays as it is once it is released",
                      "one was written to later");
}

void CallbackChecker::reclaim(TrackedBuffer &slot)
{
    if (!slot.buffer)
        return;
    if (!slot.failed && slot.stream->spec.type == CAMERA3_STREAM_OUTPUT)
        judge_.expect("SB-2", slot.buffer->changed(), "a buffer with status OK has been filled",
                      "a " + slot.stream->spec.toString() + " buffer was untouched");
    slot.buffer->remember();
    slot.buffer->sealed = true;
    slot.buffer->lent = false;
}

Fence CallbackChecker::adoptFence(const char *rule, int fd)
{
    const bool isOpen = fd >= 0 && fcntl(fd, F_GETFD) >= 0;
    judge_.expect(rule, fd == -1 || isOpen, "a release fence is -1 or an fd that fires",
                  strprintf("%d is no open fd", fd));
    return isOpen ? Fence(UniqueFd(fd)) : Fence();
}

void CallbackChecker::takeOutput(TrackedFrame &frame, const camera3_stream_buffer_t &record)
{
    const auto slot = std::ranges::find(frame.outputs, streamFor(record.stream), &TrackedBuffer::stream);
    if (slot == frame.outputs.end())
        judge_.stop("SB-1", frame.name() + " returned a buffer of a stream that it does not use");
    if (traits_.managesBuffers() && !slot->returned)
        slot->buffer = takeFetched(record);
    takeBuffer(frame, *slot, record);
    frame.yielded = frame.yielded || !slot->failed;
}

void CallbackChecker::takeBuffer(TrackedFrame &frame, TrackedBuffer &slot,
                                 const camera3_stream_buffer_t &record)
{
    const std::string what = slot.stream->spec.toString() + " buffer";
    if (!judge_.expect("RES-3", !std::exchange(slot.returned, true), "each buffer comes back exactly once",
                       "the " + what + " of " + frame.name() + " came twice"))
        return;
    slot.failed = record.status != CAMERA3_BUFFER_STATUS_OK;
    // A device that fetches its buffers has none to name if it fails early.
    const bool same = slot.buffer ? record.buffer && *record.buffer == *slot.buffer->handle() : slot.failed;
    judge_.expect("SB-1", same && (!slot.failed || record.status == CAMERA3_BUFFER_STATUS_ERROR),
                  "a returned record names its request's stream and handle, and a status",
                  "the " + what + " of " + frame.name() + " did not");
    judge_.expect("SB-4", record.acquire_fence == -1, "a returned buffer has acquire_fence -1",
                  strprintf("%s had %d", frame.name().c_str(), record.acquire_fence));
    if (!slot.failed)
        checkOrder(frame, lastBuffer_[frame.input.has_value()].try_emplace(slot.stream, -1).first->second,
                   what);

    slot.release = adoptFence("SB-6", record.release_fence);
    if (slot.acquire && !slot.acquire->signalled()) {
        const char *claim = "an acquire fence that was not waited for comes back as the release fence";
        const std::string instead = frame.name() + " had none, or one that had fired";
        judge_.expect(slot.failed ? "SB-5" : "SB-3", slot.release.pending(), claim, instead);
        if (frame.flushed && slot.failed)
            judge_.expect("FL-5", slot.release.pending(), claim, instead);
    }
    if (!slot.release)
        reclaim(slot);
}

int CallbackChecker::lendBuffers(uint32_t count, const camera3_buffer_request_t *requests, uint32_t *answered,
                                 camera3_stream_buffer_ret_t *answers)
{
    *answered = count;
    for (uint32_t i = 0; i < count; ++i) {
        HostStream *stream = streamFor(requests[i].stream);
        if (!stream)
            judge_.stop("SB-1", "request_stream_buffers names a stream that is not configured");
        const size_t held = fetched_.count(stream) + requests[i].num_buffers_requested;
        if (held > stream->raw.max_buffers)
            judge_.stop("CFG-7",
                        strprintf("the device asked to hold %zu buffers of a stream with max_buffers %u",
                                  held, stream->raw.max_buffers));
        judge_.pass("CFG-7", "the device fetches no more than max_buffers");
        answers[i] = {&stream->raw, 0, requests[i].num_buffers_requested, answers[i].output_buffers};
        for (camera3_stream_buffer_t &record :
             std::span(answers[i].output_buffers, answers[i].num_output_buffers)) {
            HostBuffer &buffer = lend(*stream);
            fetched_.emplace(stream, &buffer);
            record = {&stream->raw, buffer.handle(), CAMERA3_BUFFER_STATUS_OK, -1, -1};
        }
    }
    return CAMERA3_BUF_REQ_OK;
}

HostBuffer *CallbackChecker::takeFetched(const camera3_stream_buffer_t &record)
{
    for (auto [entry, end] = fetched_.equal_range(streamFor(record.stream)); entry != end; ++entry) {
        if (record.buffer && *record.buffer == *entry->second->handle())
            return fetched_.extract(entry).mapped();
    }
    return nullptr;
}

void CallbackChecker::takeUnusedBuffers(uint32_t count, const camera3_stream_buffer_t *const *records)
{
    for (const camera3_stream_buffer_t *record : std::span(records, count)) {
        HostBuffer *buffer = takeFetched(*record);
        if (!buffer)
            judge_.stop("RES-3", "return_stream_buffers gave a buffer that the device does not hold");
        // A buffer that comes back with a fence is never used again, so we need not wait for the fence.
        buffer->lent = bool(adoptFence("SB-6", record->release_fence));
    }
}

} // namespace camera3::compliance
