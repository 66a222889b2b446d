// Picks the frames that make up a lower frame rate.
#pragma once

#include <cstdint>

#include "hal/base/geometry.h"

namespace camera3 {

// It divides the stream into slots, one for each frame of the lower rate. The first frame in a slot is kept.
// Slots are computed from a frame's position, never summed up, so the rate does not drift and all thinners of
// one rate keep the same frames.
class FrameThinner {
public:
    // The source's frame n is at position n * partsPerFrame, so a position can also lie between two frames.
    // partsPerFrame is at most 4. Every frame is kept if the rate is unset or not below the source's.
    static FrameThinner byCount(Fraction rate, Fraction sourceRate, int partsPerFrame = 1);
    // Positions are times in ns, and the first slot begins at the origin.
    static FrameThinner byTime(int64_t interval, int64_t origin = 0);

    // How many slots begin after one position, up to and including another. With the position of the previous
    // frame, 0 means that a frame is left out, and more than 1 that slots have stayed empty. All positions
    // before the first slot count as one slot.
    int64_t slotsBetween(int64_t previous, int64_t position) const;

    // For a source whose timing jitters: whether to keep this frame, given those that were admitted before.
    // A frame may fill the slot before its own if that is empty, so a late frame does not cost the next one.
    bool admit(int64_t position);
    // The earliest position that admit() accepts.
    int64_t nextDue() const;

private:
    FrameThinner(uint64_t slots, uint64_t positions, int64_t origin);
    int64_t slotAt(int64_t position) const;

    // slots_ / positions_ is the number of slots per position, which is at most 1.
    uint64_t slots_;
    uint64_t positions_;
    int64_t origin_;
    int64_t nextSlot_ = 0;
};

} // namespace camera3
