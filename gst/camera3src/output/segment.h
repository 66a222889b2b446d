#pragma once

#include <cstdint>

namespace camera3 {

// The part of a replay that a seek has asked for, in ns from its first frame.
struct Segment {
    int64_t start = 0;
    int64_t stop = INT64_MAX;
    // That of the seek event. Before any seek it is GST_SEQNUM_INVALID.
    uint32_t seqnum = 0;
};

} // namespace camera3
