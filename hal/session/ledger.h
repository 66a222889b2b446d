#pragma once

#include <list>
#include <mutex>

#include "hal/base/wakeup.h"
#include "hal/session/camera.h"
#include "hal/session/capture.h"
#include "hal/session/session_client.h"

namespace camera3 {

// The captures in flight. It checks what the module sends against the contract, and passes it on in order:
// first a capture's frame, once shutter and metadata are in, then each of its buffers.
class Ledger {
public:
    Ledger(Camera &camera, RequestClient &requestClient, ResultClient &resultClient, RequestQueue &requests,
           Wakeup &progress);

    // Before the submit, since results may arrive inside it.
    void add(std::unique_ptr<Capture> capture);
    // The module refused the request, so the buffers and fences are still ours (REQ-7).
    void refuse(uint32_t frameNumber, std::vector<Fence> acquireFences);
    // Before API 3.2 an input comes back from the submit itself (SB-8).
    void returnInput(uint32_t frameNumber, Fence releaseFence);

    // The module's callbacks. They throw Contract for a broken rule.
    void onResult(const camera3_capture_result_t &result);
    void onNotify(const camera3_notify_msg_t &message);
    int lendBuffers(const camera3_buffer_request_t &request, camera3_stream_buffer_ret_t &reply);
    void takeBackBuffer(const camera3_stream_buffer_t &buffer);

    // Failures of the captures now in flight are no faults; nor, with a number, are those from that frame on.
    void withdraw(std::optional<uint32_t> fromFrame = std::nullopt);
    // A replay has been wound back.
    void forgetEnd();
    // Ends every capture, once the module will touch no buffer again.
    void failAll();
    // Reports the first fatal error to the client.
    void fail(const Error &error);
    // After it returns, nobody is called any more.
    void silence();
    // Throws Contract if the oldest capture has stood still for too long.
    void checkProgress() const;

    bool failed() const { return failed_; }
    bool empty() const { return size() == 0; }
    // A capture counts until its delivery is over.
    size_t size() const;
    bool lastRequestFailed() const { return lastRequestFailed_; }
    // The sensor captures that are not done but for their stalling streams.
    size_t pipelineFill() const;
    // The sensor captures whose frames are yet to be published.
    size_t unpublished() const;
    const FrameQueue &frames() const { return frames_; }

private:
    using Lock = std::unique_lock<std::mutex>;

    Capture *find(uint32_t frameNumber);
    Capture &expect(uint32_t frameNumber, const char *rule, const char *what);
    [[noreturn]] void breach(const char *rule, const std::string &what) const;
    void takeMetadata(Capture &capture, const camera3_capture_result_t &result);
    void takeOutput(Capture &capture, const camera3_stream_buffer_t &returned);
    void takeInput(Capture &capture, Fence releaseFence);
    void takeError(const camera3_error_msg_t &error);
    void checkTimestamp(const Capture &capture) const;
    Capture::Output *findLent(const camera3_stream_buffer_t &buffer);

    void deliver(Lock &lock);
    bool deliverNext(Lock &lock);
    void publish(Capture &capture, Lock &lock);
    void deliverOutput(Capture &capture, Capture::Output &output, Lock &lock);

    Camera &camera_;
    RequestClient &requestClient_;
    ResultClient &resultClient_;
    RequestQueue &requests_;
    Wakeup &progress_;
    FrameQueue frames_;
    const uint32_t partialCount_;
    std::atomic<bool> failed_ = false;
    std::atomic<bool> lastRequestFailed_ = false;

    mutable std::mutex mutex_;
    std::condition_variable deliveryDone_;
    std::list<std::unique_ptr<Capture>> captures_;
    std::optional<uint32_t> endFrame_;
    Clock::time_point lastProgress_;
    uint64_t nextNumber_ = 0;
    uint64_t pass_ = 0;
    // One thread delivers at a time, without the lock; the others leave their news to it.
    bool delivering_ = false;
    bool reportingError_ = false;
    bool silenced_ = false;
};

} // namespace camera3
