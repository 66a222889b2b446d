// The part of Pipeline that calls the host.
#include "tests/modules/pipeline.h"

namespace test_module {

void Pipeline::deliver(Capture &capture, const Metadata &result)
{
    std::vector<camera3_stream_buffer_t> records = capture.outputs;
    static const native_handle_t foreign{sizeof(native_handle_t), 0, 0};
    static buffer_handle_t foreignHandle = &foreign;
    if (hits(capture, "foreign-buffer"))
        records[0].buffer = &foreignHandle;
    if (hits(capture, "keep-acquire-fence"))
        records[0].acquire_fence = 9999;
    if (hits(capture, "bad-release-fence"))
        records[0].release_fence = 9999;

    Buffers outputs = records;
    if (fails(capture, "result")) {
        sendError(capture.frame, CAMERA3_MSG_ERROR_RESULT,
                  switches_.has("stray-error-stream") ? records[0].stream : nullptr);
        if (!switches_.has("lose-buffers-too"))
            sendResult(capture, nullptr, 0, outputs, true);
        return;
    }
    for (; switches_.has("split") && !outputs.empty(); outputs = outputs.subspan(1))
        sendResult(capture, nullptr, 0, outputs.first(1), false);

    const size_t count = switches_.number("partials", 1);
    for (size_t part = 1; part <= count; ++part) {
        Metadata share;
        for (size_t i = part - 1; i < result.size(); i += count)
            share.set(result[i]);
        if (hits(capture, "repeat-tag"))
            share.set(result[0]);
        const bool last = part == count;
        sendResult(capture, &share, part + hits(capture, "bad-partial"), last ? outputs : Buffers(), last);
    }
}

void Pipeline::misbehave(Capture &capture)
{
    for (camera3_stream_buffer_t &buffer : capture.outputs)
        buffer.release_fence = -1;
    if (hits(capture, "buffer-twice"))
        sendResult(capture, nullptr, 0, capture.outputs, false);
    if (hits(capture, "empty-result"))
        sendResult(capture, nullptr, 0, {}, false);
    if (hits(capture, "unknown-frame")) {
        capture.frame += 100000;
        sendResult(capture, &capture.settings, 1, {}, false);
    }
}

void Pipeline::sendShutter(uint32_t frame, int64_t timestamp) const
{
    const camera3_notify_msg_t message{CAMERA3_MSG_SHUTTER, {.shutter = {frame, uint64_t(timestamp)}}};
    host_->notify(host_, &message);
}

void Pipeline::sendError(uint32_t frame, int code, camera3_stream_t *stream) const
{
    const camera3_notify_msg_t message{CAMERA3_MSG_ERROR, {.error = {frame, stream, code}}};
    host_->notify(host_, &message);
}

void Pipeline::sendResult(const Capture &capture, const Metadata *metadata, uint32_t part, Buffers outputs,
                          bool withInput) const
{
    camera3_capture_result_t result{capture.frame, metadata ? metadata->raw() : nullptr,
                                    uint32_t(outputs.size()), outputs.data()};
    if (switches_.api() >= CAMERA_DEVICE_API_VERSION_3_2) {
        result.partial_result = part;
        if (withInput && capture.input && !switches_.has("keep-input"))
            result.input_buffer = &*capture.input;
    }
    std::vector<uint8_t> damaged;
    if (metadata && hits(capture, "damaged-metadata")) {
        damaged = damagedCopy(*metadata);
        result.result = reinterpret_cast<const camera_metadata_t *>(damaged.data());
    }
    const char *physicalId = "7";
    if (metadata && hits(capture, "physical-metadata")) {
        result.num_physcam_metadata = 1;
        result.physcam_ids = &physicalId;
        result.physcam_metadata = &result.result;
    }
    host_->process_capture_result(host_, &result);
}

} // namespace test_module
