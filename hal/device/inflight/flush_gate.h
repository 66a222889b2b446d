// Holds the interrupt that every wait of the device watches, so that a flush ends them all.
#pragma once

#include <atomic>
#include <mutex>

#include "hal/device/inflight/capture.h"
#include "hal/device/inflight/device_options.h"

namespace camera3::device {

class FlushGate {
public:
    // The device flushes for as long as one of these lives.
    class Flush {
    public:
        explicit Flush(FlushGate &gate);
        Flush(const Flush &) = delete;
        Flush &operator=(const Flush &) = delete;
        ~Flush();

    private:
        FlushGate &gate_;
    };

    explicit FlushGate(const DeviceOptions &options) : options_(options) {}

    bool flushing() const { return since_ != 0; }
    // 0 when not flushing.
    Nanoseconds flushingFor() const;
    const Event &interrupt() const { return interrupt_; }

    // Waits for the acquire fences of these parts, all within one timeout, and fails each buffer whose fence
    // does not fire. False if a flush cut the wait short.
    bool acquire(InflightCapture &capture, Parts parts) const;

private:
    const DeviceOptions &options_;
    Event interrupt_;
    std::mutex mutex_;
    int flushes_ = 0;
    std::atomic<int64_t> since_ = 0;
};

} // namespace camera3::device
