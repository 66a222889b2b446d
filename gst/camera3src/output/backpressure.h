#pragma once

#include <cstddef>
#include <optional>

namespace camera3 {

// Decides how many frames may wait for one consumer, by the table in docs/fences.md. It tells a consumer that
// is delayed, and must lose nothing, from one that is slow, and must get fresh frames. It has no clock: time
// is counted in frames that arrive.
class Backpressure {
public:
    static constexpr size_t kUsualQueue = 4;
    static constexpr size_t kLongestQueue = 300;

    struct Limits {
        std::optional<size_t> maxQueued;
        // For how many frames the pipeline has said that its sinks will hold each one.
        size_t latency = 0;
    };

    // For a pad that drops. Each takes the number that wait, with the frame that it is about, and returns how
    // many of the newest to keep.
    size_t onArrival(size_t waiting, const Limits &limits);
    size_t onTake(size_t waiting, const Limits &limits);
    // A waiting frame has to make way, as the pool is empty.
    size_t onPoolEmpty(size_t waiting, const Limits &limits);

    // For a pad that makes the camera wait: how many may wait before it does. A consumer that is stuck while
    // another pad has nothing to push may well be waiting for that pad.
    static size_t blockingLimit(const Limits &limits, bool starvesAnotherPad);

private:
    static size_t shortLimit(const Limits &limits);
    size_t trim(size_t waiting, size_t limit, const Limits &limits);

    // The standing queue that has been put down to a delay.
    size_t delay_ = 0;
    // Frames that the consumer must take at its pace before another stall is excused.
    size_t probation_ = 0;
    size_t arrivalsSinceTake_ = 0;
    // Takes in a row before which frames were dropped, and whether the next will be one.
    size_t lossyTakes_ = 0;
    bool hasDropped_ = false;
    // While the consumer has a fresher frame than usual: how long it kept the one before.
    std::optional<size_t> usualHold_;
    bool passedTrial_ = false;
};

} // namespace camera3
