#include "hal/base/log.h"

#include <atomic>

namespace camera3 {

static std::atomic<const LogHook *> installedLogHook;

void setLogHook(const LogHook *hook)
{
    installedLogHook = hook;
}

const LogHook *logHook()
{
    return installedLogHook;
}

} // namespace camera3
