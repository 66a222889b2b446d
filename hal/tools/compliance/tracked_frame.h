// One request, and all that has come back for it.
#pragma once

#include <set>

#include "hal/tools/compliance/host_stream.h"
#include "hal/tools/compliance/judge.h"

namespace camera3::compliance {

// A buffer's part in a request.
struct TrackedBuffer {
    HostStream *stream = nullptr;
    // Null until it comes back, if the device fetches its own buffers.
    HostBuffer *buffer = nullptr;
    std::unique_ptr<TracedFence> acquire;
    Fence release;
    bool returned = false;
    bool failed = false;
    int errorMessages = 0;
};

struct TrackedFrame {
    struct Missing {
        const char *rule;
        std::string what;
    };

    // What the module has yet to send; nothing once the frame has ended.
    std::optional<Missing> missing() const;
    // Ended, with no error of any kind.
    bool good() const;
    // The rules that can only be judged once no more is to come.
    void audit(Judge &judge) const;
    std::string name() const { return "frame " + std::to_string(number); }

    uint32_t number = 0;
    // To blame if the module crashes over it.
    const char *rule = nullptr;
    std::vector<TrackedBuffer> outputs;
    std::optional<TrackedBuffer> input;

    std::optional<int64_t> shutter;
    Metadata result;
    std::set<uint32_t> partials;
    bool metadataComplete = false;
    bool requestError = false;
    bool resultError = false;
    // Metadata or a good buffer has come.
    bool yielded = false;
    // It was in flight during a flush.
    bool flushed = false;
    bool finished = false;
    Clock::time_point submitted;
    Clock::time_point lastResult;

    // What the request pointed to. It is kept, so that a module which breaks REQ-6 fails only that rule.
    Metadata settings;
    std::vector<camera3_stream_buffer_t> records;
    camera3_stream_buffer_t inputRecord{};
    camera3_capture_request_t request{};
};

} // namespace camera3::compliance
