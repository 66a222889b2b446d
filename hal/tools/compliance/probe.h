// What every check starts from: the module, one of its cameras and the judge.
#pragma once

#include "hal/tools/compliance/callback_checker.h"
#include "hal/tools/compliance/module_host.h"

namespace camera3::compliance {

// It must live until the process ends.
struct Probe {
    Probe(Judge &judge, const std::string &modulePath, const std::string &camera);

    // A small stream of the format. Ends the check if there is none.
    HostStreamSpec small(int format = kYuv) const;
    // Gives a faulty module time for a late callback or write, which the caller then looks for.
    void waitForStrayActivity() const;

    Judge &judge;
    ModuleHost module;
    int id;
    camera_info_t info{};
    Traits traits;
    std::deque<CallbackChecker> checkers;
};

} // namespace camera3::compliance
