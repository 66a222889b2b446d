// The node on which uvcvideo gives the payload headers of a camera's frames.
#pragma once

#include <deque>
#include <memory>
#include <string>
#include <sys/types.h>

#include "hal/base/memory.h"
#include "hal/sensor/v4l2/uvc_clock.h"

namespace camera3::v4l2 {

// It streams for as long as it lives. No call waits, and a failure costs only the times.
class UvcMetadata {
public:
    // Null if the capture node has no metadata node, or that one is busy or forbidden.
    static std::unique_ptr<UvcMetadata> open(dev_t captureNode);

    explicit UvcMetadata(const std::string &path);

    // For the driver's frames in order, each once it has been dequeued.
    std::optional<int64_t> exposureStart(uint32_t sequence);

private:
    bool call(unsigned long request, void *argument) const;
    void readAll();

    UniqueFd fd_;
    std::vector<Mapping> buffers_;
    bool hasWholeHeaders_ = false;
    UvcClock clock_;
    struct Start {
        uint32_t sequence = 0;
        int64_t time = 0;
    };
    // Of the frames that may not have been dequeued yet.
    std::deque<Start> starts_;
};

} // namespace camera3::v4l2
