// Speaks up when no frame gets through the decoder, which would otherwise just look like a stalled stream.
#pragma once

#include <mutex>

#include "hal/device/inflight/device_options.h"

namespace camera3::device {

// Shared by all the threads that decode.
class DecodeWatch {
public:
    explicit DecodeWatch(const EventSink &events) : events_(events) {}

    void decoded();
    void failed(const Error &error, uint32_t frameNumber, int64_t timestamp);

private:
    const EventSink &events_;
    std::mutex mutex_;
    int64_t failuresInARow_ = 0;
    int64_t failingSince_ = 0;
    bool warned_ = false;
};

} // namespace camera3::device
