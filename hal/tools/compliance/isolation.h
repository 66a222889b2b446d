// Runs code that uses a module in a process of its own, so that a hang or a crash is only a finding.
#pragma once

#include <functional>

#include "hal/tools/compliance/judge.h"

namespace camera3::compliance {

struct Findings {
    Verdicts verdicts;
    std::vector<std::string> cameras;
    // Why the body did not reach its end; empty if it did.
    std::string stopped;
};

// Adds to limits.hung. Throws Error for a refusal. The calling process must have a single thread.
Findings runIsolated(TimeLimits &limits, const std::function<void(Judge &)> &body);

} // namespace camera3::compliance
