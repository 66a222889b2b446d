#include "hal/device/capture/request_reader.h"

#include <algorithm>
#include <cstring>
#include <fcntl.h>

#include "hal/base/error.h"
#include "hal/metadata/view_tags.h"

namespace camera3::device {
namespace {

void requireOfRequest(bool condition, const char *fault)
{
    if (!condition)
        throw Error(ErrorKind::InvalidArgument, std::string("Bad request: ") + fault);
}

// A block starts with its size.
bool sameBytes(const camera_metadata_t *block, const Metadata &known)
{
    const std::span<const uint8_t> bytes = known.bytes();
    return std::memcmp(block, bytes.data(), sizeof(uint32_t)) == 0 &&
           std::memcmp(block, bytes.data(), bytes.size()) == 0;
}

// Each fence is closed once for each buffer that names it.
void checkFencesDiffer(const camera3_capture_request_t &request)
{
    const std::span<const camera3_stream_buffer_t> outputs(request.output_buffers,
                                                           request.num_output_buffers);
    for (const camera3_stream_buffer_t &output : outputs) {
        const auto shares = [&](const camera3_stream_buffer_t &other) {
            return &other != &output && output.acquire_fence >= 0 &&
                   other.acquire_fence == output.acquire_fence;
        };
        requireOfRequest(std::none_of(outputs.begin(), outputs.end(), shares) &&
                             !(request.input_buffer && shares(*request.input_buffer)),
                         "two buffers have one fence descriptor");
    }
}

} // namespace

void RequestReader::restart()
{
    mapper_.clear();
    last_.reset();
}

CapturePtr RequestReader::read(const camera3_capture_request_t &request, const StreamSet &streams)
{
    requireOfRequest(request.output_buffers && request.num_output_buffers > 0, "it has no output buffer");
    requireOfRequest(request.num_output_buffers <= kMaxOutputStreams,
                     "it has more buffers than there are streams");
    requireOfRequest(request.num_physcam_settings == 0, "the camera has no physical cameras");
    requireOfRequest(request.input_buffer || capabilities_.hasSensor,
                     "this camera only reprocesses, so it needs an input buffer");
    checkFencesDiffer(request);

    auto capture = std::make_shared<InflightCapture>();
    capture->frameNumber = request.frame_number;
    if (request.input_buffer)
        capture->input = readBuffer(*request.input_buffer, streams, Access::Read);
    capture->outputs.reserve(request.num_output_buffers);
    for (const camera3_stream_buffer_t &record :
         std::span(request.output_buffers, request.num_output_buffers)) {
        requireOfRequest(
            !capture->outputsWhere(kOutputParts,
                                   [&](const Buffer &one) { return one.stream.host == record.stream; }),
            "it has two buffers of one stream");
        capture->outputs.push_back(readBuffer(record, streams, Access::ReadWrite));
    }

    capture->settings = readSettings(request, streams);
    const std::vector<View> views = streamViews(capture->settings->request);
    for (Buffer &output : capture->outputs) {
        if (size_t(output.stream.index) < views.size())
            output.askedView = views[output.stream.index];
    }
    last_ = capture->settings;
    if (!request.input_buffer)
        lastExposed_ = last_;
    capture->readySince = monotonicNow();
    return capture;
}

Buffer RequestReader::readBuffer(const camera3_stream_buffer_t &record, const StreamSet &streams,
                                 Access access)
{
    const Stream *stream = streams.find(record.stream);
    if (!stream)
        throw Error(ErrorKind::InvalidArgument, "Bad request: a buffer's stream is not configured");
    requireOfRequest(access == Access::Read ? stream->isInput : stream->isOutput,
                     "a buffer goes against the direction of its stream");
    requireOfRequest(record.status == CAMERA3_BUFFER_STATUS_OK, "a buffer's status is not OK");
    requireOfRequest(record.acquire_fence == -1 || fcntl(record.acquire_fence, F_GETFD) >= 0,
                     "an acquire fence is not an open descriptor");
    return {*stream, record.buffer, mapper_.map(record.buffer ? *record.buffer : nullptr, *stream, access)};
}

std::shared_ptr<const Settings> RequestReader::readSettings(const camera3_capture_request_t &request,
                                                            const StreamSet &streams) const
{
    requireOfRequest(request.settings || last_, "the first one after configure_streams has no settings");
    if (!request.settings || (last_ && sameBytes(request.settings, last_->request)))
        return last_;
    return std::make_shared<const Settings>(Metadata::copyOf(request.settings), capabilities_, streams,
                                            lastExposed_.get());
}

} // namespace camera3::device
