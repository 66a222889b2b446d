// The core never prints. A host that wants its log installs a hook.
#pragma once

#include <string>

#include "hal/base/text.h"

namespace camera3 {

enum class LogLevel { Warning, Info, Debug, Frame };

struct LogHook {
    bool (*enabled)(LogLevel level);
    void (*write)(LogLevel level, const char *file, const char *function, int line, const char *message);
};

// The hook must live for as long as the process.
void setLogHook(const LogHook *hook);
const LogHook *logHook();

} // namespace camera3

// CAMERA3_LOG(Debug, "frame %u", number). The arguments are evaluated only if somebody listens.
#define CAMERA3_LOG(level, ...)                                                                              \
    do {                                                                                                     \
        const auto *hook_ = ::camera3::logHook();                                                            \
        if (hook_ && hook_->enabled(::camera3::LogLevel::level))                                             \
            hook_->write(::camera3::LogLevel::level, __FILE__, __builtin_FUNCTION(), __LINE__,               \
                         ::camera3::strprintf(__VA_ARGS__).c_str());                                         \
    } while (false)
