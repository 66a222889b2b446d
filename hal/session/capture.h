// The session's records of a configured stream and of a request in flight.
#pragma once

#include <algorithm>
#include <atomic>

#include "hal/session/buffer_handle.h"
#include "hal/session/frame_queue.h"

namespace camera3 {

struct StreamSpec {
    // Null for the input stream.
    std::shared_ptr<StreamQueue> queue;
    int format = HAL_PIXEL_FORMAT_YCBCR_420_888;
    Size size;
    int dataSpace = HAL_DATASPACE_UNKNOWN;
    // What one buffer takes.
    size_t bytes = 0;
    // Its buffers may take long, so they do not count against the depth of the pipeline.
    bool stalls = false;
    // For the input stream: the queue that its buffers belong to, for devices that register them.
    std::shared_ptr<StreamQueue> fedBy;
    int rotation = CAMERA3_STREAM_ROTATION_0;
};

// Carries a request that no consumer takes part in (REQ-4).
struct ScratchMemory {
    ScratchMemory(size_t size, bool importable) : buffer(size, importable) {}

    PlainBuffer buffer;
    std::atomic<bool> inUse = false;
};

struct SessionStream {
    StreamSpec spec;
    // Its place in the configuration.
    int index = 0;
    camera3_stream_t abi{};
    std::atomic<uint32_t> inFlight = 0;

    // Only the dispatcher uses these.
    std::vector<std::shared_ptr<ScratchMemory>> scratch;
    bool registered = false;
    bool wasLeftOut = false;

    // Only the ledger uses these.
    std::optional<Rect> crop;
    uint64_t heldUpInPass = 0;

    bool hasRoom() const { return inFlight < abi.max_buffers; }
};

struct Capture {
    enum class State { InCamera, Filled, Failed, Delivered };

    struct Output {
        SessionStream *stream;
        std::unique_ptr<StreamBuffer> buffer;
        std::optional<Rect> crop;
        bool isScratch = false;
        State state = State::InCamera;
        // With API 3.6 buffer management, a buffer stays here until the module asks for it.
        bool withheld = false;
    };

    uint32_t frameNumber = 0;
    std::unique_ptr<Request> request;
    std::vector<Output> outputs;
    SessionStream *inputStream = nullptr;
    State inputState = State::Delivered;
    bool awaitsFence = false;

    std::optional<int64_t> shutter;
    std::unique_ptr<Frame> draft;
    uint64_t partialsSeen = 0;
    bool resultComplete = false;
    bool resultLost = false;
    bool requestFailed = false;
    // A failure from now on is of our own making.
    bool withdrawn = false;

    // Its frame was published, or it is known that there will be none.
    bool published = false;
    std::shared_ptr<const Frame> frame;

    bool isReprocess() const { return inputStream; }
    bool allOutputs(State state) const
    {
        return std::all_of(outputs.begin(), outputs.end(),
                           [&](const Output &output) { return output.state == state; });
    }
};

} // namespace camera3
