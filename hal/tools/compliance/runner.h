// Runs the checks against a module's cameras, with progress on standard error.
#pragma once

#include "hal/tools/compliance/judge.h"
#include "hal/tools/compliance/report.h"

namespace camera3::compliance {

struct Plan {
    std::string module;
    // Empty for all of the module's.
    std::vector<std::string> cameras;
    std::set<std::string> rules;
    TimeLimits limits;
};

// Throws Error if the module or a camera cannot be had.
std::vector<CameraReport> run(Plan plan);

} // namespace camera3::compliance
