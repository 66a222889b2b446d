#pragma once

#include <cstddef>
#include <optional>

namespace camera3 {

// Decides how many frames may wait for one consumer. Time is counted in the frames that arrive.
//
// 1. Four frames may wait, or as many as cover the pipeline's latency; beyond that the oldest are dropped.
// 2. When a push stalls for longer, up to 300 wait, and that backlog may stay for as long as it does not
// grow.
// 3. Rule 2 applies again only once the consumer has taken as many frames as the last stall lasted, or its
//    sink has reported that frames come early.
class Backpressure {
public:
    static constexpr size_t kUsualQueue = 4;
    static constexpr size_t kLongestQueue = 300;

    struct Limits {
        // It takes the place of all three rules.
        std::optional<size_t> maxQueued;
        // For how many frames the pipeline has said that its sinks will hold each one.
        size_t latency = 0;
    };

    // These are for a pad that drops. Each is told how many frames wait, including the one that has arrived
    // or is to be taken, and returns how many of the newest to keep.
    size_t onArrival(size_t waiting, const Limits &limits);
    size_t onTake(size_t waiting, const Limits &limits);
    // A waiting frame has to make way, as the pool is empty.
    size_t onPoolEmpty(size_t waiting, const Limits &limits);
    // A sink has said in a QoS event that it has to wait for the clock.
    void onEarlyFrame() { wasEarly_ = true; }

    // The limit of the first rule. A pad that makes the camera wait does so at this limit.
    static size_t usualLimit(const Limits &limits);

private:
    size_t trim(size_t waiting, size_t limit, const Limits &limits);

    size_t excusedBacklog_ = 0;
    size_t takesUntilExcused_ = 0;
    size_t arrivalsSinceTake_ = 0;
    bool wasEarly_ = false;
};

} // namespace camera3
