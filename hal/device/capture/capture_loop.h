// The capture thread: it takes requests in order, and it alone talks to the sensor.
#pragma once

#include <condition_variable>
#include <deque>
#include <future>
#include <mutex>

#include "hal/base/thread.h"
#include "hal/device/capture/frame_source.h"
#include "hal/device/capture/results.h"
#include "hal/device/capture/settling.h"
#include "hal/device/render/output_stage.h"

namespace camera3::device {

class CaptureLoop {
public:
    // The sensor is null for a camera that only reprocesses.
    CaptureLoop(const Capabilities &capabilities, const DeviceOptions &options,
                std::unique_ptr<Sensor> sensor, const camera3_callback_ops_t &host);
    // Flushes. No callback follows.
    ~CaptureLoop();

    // Takes the capture's fences over from the request, unless it throws the failure.
    void submit(const CapturePtr &capture, const camera3_capture_request_t &request);
    void flush();
    bool flushing() const { return gate_.flushing(); }
    bool waitUntilIdle(Nanoseconds timeout) { return reporter_.waitUntilIdle(timeout); }
    size_t inFlight() const { return reporter_.inFlight(); }

    // Both only when idle.
    void configure(const StreamSet &streams);
    std::vector<UniqueFd> allocateDmaBufs(size_t size, int count);

    // What has made the device unusable, if anything.
    std::optional<Error> failure() const;
    void setFailure(const Error &error);

private:
    void run();
    CapturePtr awaitRequest();
    void withSource(const std::function<void(FrameSource &)> &work);
    void listWaiting(size_t count, std::vector<const Settings *> &waiting);
    void dequeue();
    void serve(const CapturePtr &capture);
    void expose(const CapturePtr &capture, FrameSource &source);
    std::optional<CapturedFrame> takeFrame(const InflightCapture &capture, FrameSource &source,
                                           const std::optional<CapturedFrame> &passed);
    void publish(const CapturePtr &capture, CapturedFrame &captured, const ThreeAResult &threeA,
                 const Framing &framing);
    void reprocess(const CapturePtr &capture, PixelFormat format);
    void loseResult(InflightCapture &capture) const;
    void abandon(InflightCapture &capture);
    void die(const Error &error);

    const Capabilities &capabilities_;
    const EventSink &events_;
    FlushGate gate_;
    Reporter reporter_;
    OutputStage outputs_;
    ResultWriter results_;
    std::unique_ptr<FrameSource> source_;
    bool ended_ = false;
    Settling settling_;

    mutable std::mutex mutex_;
    std::condition_variable wake_;
    // A capture stays here until it has its frame. Only the capture thread removes any.
    std::deque<CapturePtr> queue_;
    std::deque<std::packaged_task<void()>> tasks_;
    std::optional<Error> failure_;
    bool closing_ = false;

    Thread thread_;
};

} // namespace camera3::device
