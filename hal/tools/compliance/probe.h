// What every check starts from: the module, one of its cameras and the judge.
#pragma once

#include "hal/tools/compliance/ledger.h"
#include "hal/tools/compliance/module_host.h"

namespace camera3::compliance {

// It must live until the process ends.
struct Probe {
    Probe(Judge &judge, const std::string &modulePath, const std::string &camera);

    // A small stream of the format. Ends the check if there is none.
    StreamSpec small(int format = kYuv) const;
    // Time for something to happen that should not.
    void linger() const;

    Judge &judge;
    ModuleHost module;
    int id;
    camera_info_t info{};
    Traits traits;
    std::deque<Ledger> ledgers;
};

} // namespace camera3::compliance
