// The ledger of captures in flight, and the one place that calls the host's callbacks.
#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>

#include "hal/device/inflight/capture.h"

namespace camera3::device {

// Parts may be finished in any order and on any thread; they reach the host in the order of RES-5. Whoever
// finishes one sends all that is due, unless another thread is already at it.
class Reporter {
public:
    explicit Reporter(const camera3_callback_ops_t &host) : host_(host) {}

    void add(CapturePtr capture);
    void finish(const InflightCapture &capture, Parts parts);
    // Ends a capture of which nothing has been finished in ERROR_REQUEST.
    void abandon(InflightCapture &capture);
    // Only when idle.
    void reportDeviceError() const;

    void waitUntilIdle();
    bool waitUntilIdle(Nanoseconds timeout);
    size_t inFlight() const;

private:
    struct Entry {
        CapturePtr capture;
        Parts finished = 0;
        Parts sent = 0;
    };

    std::pair<Entry *, Parts> nextDue();
    void send(InflightCapture &capture, Parts parts) const;
    void sendShutter(const InflightCapture &capture) const;
    void sendError(int code, uint32_t frameNumber, camera3_stream_t *stream = nullptr) const;

    const camera3_callback_ops_t &host_;
    mutable std::mutex mutex_;
    std::condition_variable idle_;
    std::deque<Entry> entries_;
    bool sending_ = false;
};

} // namespace camera3::device
