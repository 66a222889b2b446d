// Tells which of the controls that were written a frame shows.
#pragma once

#include <deque>

#include "hal/sensor/controls.h"

namespace camera3::libcam {

// A request's controls may reach its own frame or a later one. Where its metadata has the exposure, that
// decides. Elsewhere only time can.
class RequestHistory {
public:
    // Requests after which a camera that measures nothing is taken to show new controls.
    static constexpr int kAssumedDelay = 6;
    // Requests after which a camera that measures other values is taken to have come as near as it can.
    static constexpr int kMostRequestsToAgree = 12;
    // Metadata gives the lens's position as it was commanded, and says nothing of an exposure value. A change
    // of either takes this many frames more to reach the picture.
    static constexpr int kFramesToFollow = 4;

    explicit RequestHistory(int assumedDelay = kAssumedDelay) : assumedDelay_(assumedDelay) {}

    // They go to the camera with this request. Requests are counted from 0 at the start of the stream.
    void record(const Controls &controls, int64_t request);
    // Nothing while that is in doubt. Call it in the order of the requests.
    std::optional<Controls> attribute(int64_t request, const Controls &measured, bool seeksExposure = false);

private:
    struct Write {
        Controls controls;
        int64_t request;
        bool movesLens = false;
        bool movesExposureValue = false;
        // The first request whose metadata agreed with the controls.
        std::optional<int64_t> agreesSince;

        int lag() const { return movesLens || movesExposureValue ? kFramesToFollow : 0; }
    };

    int assumedDelay_;
    // Oldest first.
    std::deque<Write> writes_;
};

} // namespace camera3::libcam
