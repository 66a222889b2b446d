#pragma once

#include <chrono>
#include <cstdint>

namespace camera3 {

using Clock = std::chrono::steady_clock;
using Nanoseconds = std::chrono::nanoseconds;

inline constexpr int64_t kNanosecondsPerSecond = 1'000'000'000;

// CLOCK_MONOTONIC, the clock of sensor timestamps.
inline int64_t monotonicNow()
{
    return Nanoseconds(Clock::now().time_since_epoch()).count();
}

} // namespace camera3
