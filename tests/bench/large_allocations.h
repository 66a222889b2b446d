#pragma once

#include <cstdint>

namespace camera3::bench {

// How often anything in this process has asked the heap for 128 KiB or more.
int64_t largeAllocations();

} // namespace camera3::bench
