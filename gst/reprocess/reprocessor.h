#pragma once

#include "gst/common/caps.h"
#include "hal/base/affine.h"
#include "hal/session/session.h"

namespace camera3 {

// A camera without a sensor, with one input stream and one output. It takes one frame at a time.
class Reprocessor : private SessionClient {
public:
    Reprocessor(const VideoFormat &input, const VideoFormat &output);
    ~Reprocessor() override { session_.reset(); }

    // What the output buffer must hold.
    static size_t outputBytes(const VideoFormat &output);

    // Returns the result once the camera has let go of both buffers; nothing if a flush came first.
    std::optional<Metadata> process(GstBuffer *input, GstBuffer *output, const Metadata &settings);
    // What was done to the pixels of the frame with this result.
    static std::optional<Affine> inputToOutput(const Metadata &result);
    // From any thread.
    void setFlushing(bool flushing);

private:
    class Exchange;

    std::vector<Request::Output> requiredStreams(const Request &request) override;
    bool nameStreams(Request &) override { return false; }
    void onEvent(const camera3_event_t &event) override;
    void onError(const Error &error) override;
    bool waitForCamera();

    const VideoFormat input_;
    const VideoFormat output_;
    const std::shared_ptr<Exchange> exchange_;
    Event flushing_;
    Session::Ptr session_;
};

} // namespace camera3
