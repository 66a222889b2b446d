#pragma once

#include <cstddef>

namespace camera3 {

// What a session has yet to finish.
struct Unfinished {
    // The captures that were submitted and are not yet delivered.
    size_t inCamera = 0;
    size_t oneShots = 0;
    // Zero only if nothing is left at all. It falls as requests finish, but counts some of them twice.
    size_t total = 0;
    // The camera has failed the latest request, and no flush was the cause. A fatal error may follow (ERR-1).
    bool lastRequestFailed = false;
};

} // namespace camera3
