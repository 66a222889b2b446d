#pragma once

#include "hal/tools/compliance/verdicts.h"

namespace camera3::compliance {

struct CameraReport {
    // Empty if the module failed before it could list any.
    std::string camera;
    Verdicts verdicts;
};

// Both go to standard output.
void printText(const CameraReport &report);
void printJson(const std::string &module, const std::vector<CameraReport> &reports);

} // namespace camera3::compliance
