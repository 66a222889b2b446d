// The callbacks, and the checks of messages and metadata. callback_checker_buffers.cpp has the rest.
#include "hal/tools/compliance/callback_checker.h"

#include "hal/base/error.h"
#include "hal/base/text.h"

namespace camera3::compliance {

template <auto method, typename Result, typename... Arguments>
Result CallbackChecker::dispatch(const camera3_callback_ops_t *self, Arguments... arguments)
{
    auto &checker = *const_cast<CallbackChecker *>(static_cast<const CallbackChecker *>(self));
    const auto lock = checker.lock();
    if (checker.closed)
        checker.judge_.stop("MOD-12", "a callback came after close had returned");
    if (checker.fatal)
        checker.judge_.stop("ERR-1", "a callback came after ERROR_DEVICE");
    checker.changed_.notify_all();
    try {
        return (checker.*method)(arguments...);
    } catch (...) {
        checker.judge_.stop("RES-4",
                            std::string("a callback could not be taken: ") + Error::current().what());
    }
}

CallbackChecker::CallbackChecker(Judge &judge, const Traits &traits)
    : camera3_callback_ops_t{}, judge_(judge), traits_(traits)
{
    process_capture_result = dispatch<&CallbackChecker::takeResult>;
    notify = dispatch<&CallbackChecker::takeMessage>;
    if (traits.api >= CAMERA_DEVICE_API_VERSION_3_6) {
        request_stream_buffers = dispatch<&CallbackChecker::lendBuffers>;
        return_stream_buffers = dispatch<&CallbackChecker::takeUnusedBuffers>;
    }
}

bool CallbackChecker::await(Nanoseconds time, const std::function<bool()> &condition)
{
    auto held = lock();
    Clock::waitUntil(changed_, held, Clock::now() + time, [&] { return fatal || condition(); });
    return condition();
}

TrackedFrame *CallbackChecker::frameFor(uint32_t number)
{
    if (refused.contains(number))
        judge_.fail("REQ-7", strprintf("a callback came for frame %u, which was refused", number));
    else if (const auto found = frames.find(number); found != frames.end())
        return &found->second;
    else
        judge_.fail("RES-3", strprintf("a callback came for frame %u, which is not in flight", number));
    return nullptr;
}

void CallbackChecker::takeMessage(const camera3_notify_msg_t *message)
{
    const bool isError = message->type == CAMERA3_MSG_ERROR;
    if (!isError && message->type != CAMERA3_MSG_SHUTTER)
        return judge_.fail("RES-1", strprintf("a message has the unknown type %d", message->type));
    const camera3_error_msg_t &error = message->message.error;
    if (isError && error.error_code == CAMERA3_MSG_ERROR_DEVICE)
        return takeFatalError(error);

    TrackedFrame *frame = frameFor(isError ? error.frame_number : message->message.shutter.frame_number);
    if (!frame)
        return;
    if (frame->requestError)
        judge_.fail("FL-3", frame->name() + " had a message after its ERROR_REQUEST");
    if (isError)
        takeError(*frame, error);
    else
        takeShutter(*frame, int64_t(message->message.shutter.timestamp));
}

void CallbackChecker::takeShutter(TrackedFrame &frame, int64_t timestamp)
{
    if (frame.shutter)
        judge_.fail("RES-1", frame.name() + " had two shutters");
    frame.shutter = timestamp;
    if (frame.input)
        return;
    if (lastShutter_)
        judge_.expect("SO-3", timestamp > *lastShutter_, "timestamps rise from frame to frame",
                      frame.name() + " moved by " + std::to_string(timestamp - *lastShutter_) + " ns");
    lastShutter_ = timestamp;
}

void CallbackChecker::takeError(TrackedFrame &frame, const camera3_error_msg_t &error)
{
    if (error.error_code == CAMERA3_MSG_ERROR_BUFFER) {
        const auto slot =
            std::ranges::find(frame.outputs, streamFor(error.error_stream), &TrackedBuffer::stream);
        if (slot == frame.outputs.end())
            return judge_.fail("ERR-5", "ERROR_BUFFER names no stream of " + frame.name());
        ++slot->errorMessages;
        return;
    }
    judge_.expect("ERR-6", !error.error_stream, "error messages leave unused fields empty",
                  "the error of " + frame.name() + " names a stream");
    if (error.error_code == CAMERA3_MSG_ERROR_RESULT) {
        frame.resultError = true;
    } else if (error.error_code == CAMERA3_MSG_ERROR_REQUEST) {
        frame.requestError = true;
        if (frame.yielded)
            judge_.fail(frame.flushed ? "FL-4" : "ERR-3",
                        frame.name() + " had ERROR_REQUEST after metadata or a good buffer");
    } else {
        judge_.fail("ERR-6",
                    strprintf("%s had the unknown error code %d", frame.name().c_str(), error.error_code));
    }
}

void CallbackChecker::takeFatalError(const camera3_error_msg_t &error)
{
    fatal = true;
    judge_.expect("ERR-6", error.frame_number == 0 && !error.error_stream,
                  "error messages leave unused fields empty", "ERROR_DEVICE names a frame or a stream");
}

void CallbackChecker::takeResult(const camera3_capture_result_t *result)
{
    TrackedFrame *frame = frameFor(result->frame_number);
    if (!frame)
        return;
    frame->lastResult = Clock::now();
    Metadata part;
    try {
        part = result->result ? Metadata::copyOf(result->result) : Metadata();
    } catch (const Error &error) {
        judge_.stop("RES-4", "the metadata of " + frame->name() + " is damaged: " + error.what());
    }
    const camera3_stream_buffer_t *input = traits_.isLegacy() ? nullptr : result->input_buffer;
    judge_.expect("RES-4", result->result || result->num_output_buffers > 0 || input,
                  "every result has sound metadata or a buffer", "one for " + frame->name() + " was empty");
    if (traits_.api >= CAMERA_DEVICE_API_VERSION_3_5)
        judge_.expect("RES-9", result->num_physcam_metadata == 0, "results name no physical camera unasked",
                      frame->name() + " did");

    if (!part.empty())
        takeMetadata(*frame, *result, part);
    else if (!result->result && !traits_.isLegacy() && result->partial_result != 0)
        judge_.fail("RES-6", frame->name() + " had a partial_result without metadata");
    if (result->num_output_buffers > 0 && !result->output_buffers)
        judge_.stop("RES-4", frame->name() + " had a count of buffers, but no list");
    for (const camera3_stream_buffer_t &record :
         std::span(result->output_buffers, result->num_output_buffers))
        takeOutput(*frame, record);
    if (input && (!frame->input || input->stream != &frame->input->stream->raw))
        judge_.fail("SB-9", frame->name() + " returned an input that it was not given");
    else if (input)
        takeBuffer(*frame, *frame->input, *input);

    if (traits_.isLegacy() && frame->yielded)
        judge_.expect("RES-2", frame->shutter.has_value(), "up to API 3.1 the shutter comes first",
                      frame->name() + " had a result before it");
}

void CallbackChecker::takeMetadata(TrackedFrame &frame, const camera3_capture_result_t &result,
                                   const Metadata &part)
{
    if (frame.requestError)
        judge_.fail("FL-3", frame.name() + " had metadata after its ERROR_REQUEST");
    if (frame.resultError)
        return;
    const uint32_t count = traits_.isLegacy() ? 1 : traits_.partialCount();
    const uint32_t index = traits_.isLegacy() ? 1 : result.partial_result;
    const bool fresh = frame.partials.insert(index).second;
    judge_.expect("RES-6", fresh && index >= 1 && index <= count,
                  strprintf("partial_result runs from 1 to %u, once each", count),
                  strprintf("%s had %u%s", frame.name().c_str(), index, fresh ? "" : " again"));
    for (size_t i = 0; i < part.size() && frame.partials.size() > 1; ++i)
        judge_.expect("RES-7", !frame.result.find(part[i].tag), "a frame's partials share no tag",
                      frame.name() + " had " + nameOfTag(part[i].tag) + " twice");
    frame.result.merge(part);
    frame.yielded = true;
    if (index >= count) {
        frame.metadataComplete = true;
        checkOrder(frame, lastMetadata_[frame.input.has_value()], "metadata");
    }
}

void CallbackChecker::checkOrder(const TrackedFrame &frame, int64_t &last, const std::string &what)
{
    if (last >= 0)
        judge_.expect(frame.input ? "RP-4" : "RES-5", frame.number >= last, "results come in frame order",
                      "the " + what + " of " + frame.name() + " came after that of frame " +
                          std::to_string(last));
    last = frame.number;
}

} // namespace camera3::compliance
