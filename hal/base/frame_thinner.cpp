#include "hal/base/frame_thinner.h"

#include <algorithm>

namespace camera3 {

// value * factor / divisor, rounded down. The product may need 128 bits, which 32-bit compilers do not have.
static uint64_t scaleExactly(uint64_t value, uint64_t factor, uint64_t divisor)
{
    if (uint64_t product = 0; !__builtin_mul_overflow(value, factor, &product))
        return product / divisor;
    uint64_t quotient = 0;
    uint64_t remainder = 0;
    const auto add = [&](uint64_t part) {
        const bool carries = remainder >= divisor - part;
        quotient += carries;
        remainder += carries ? part - divisor : part;
    };
    for (int bit = 63; bit >= 0; bit--) {
        quotient *= 2;
        add(remainder);
        if (value >> bit & 1) {
            quotient += factor / divisor;
            add(factor % divisor);
        }
    }
    return quotient;
}

FrameThinner::FrameThinner(uint64_t slots, uint64_t positions, int64_t origin)
    : slots_(slots), positions_(positions), origin_(origin)
{
}

FrameThinner FrameThinner::byCount(Fraction rate, Fraction sourceRate, int partsPerFrame)
{
    if (!rate || rate >= sourceRate)
        return {1, 1, 0};
    return {uint64_t(rate.numerator) * uint64_t(sourceRate.denominator),
            uint64_t(rate.denominator) * uint64_t(sourceRate.numerator) * uint64_t(partsPerFrame), 0};
}

FrameThinner FrameThinner::byTime(int64_t interval, int64_t origin)
{
    return {1, uint64_t(std::max<int64_t>(interval, 1)), origin};
}

int64_t FrameThinner::slotAt(int64_t position) const
{
    return position < origin_ ? -1 : int64_t(scaleExactly(uint64_t(position - origin_), slots_, positions_));
}

int64_t FrameThinner::slotsBetween(int64_t previous, int64_t position) const
{
    return slotAt(position) - slotAt(previous);
}

bool FrameThinner::admit(int64_t position)
{
    const int64_t slot = slotAt(position);
    if (slot < nextSlot_)
        return false;
    nextSlot_ = std::max(nextSlot_ + 1, slot);
    return true;
}

int64_t FrameThinner::nextDue() const
{
    const int64_t roundedDown = origin_ + int64_t(scaleExactly(uint64_t(nextSlot_), positions_, slots_));
    return roundedDown + (slotAt(roundedDown) < nextSlot_);
}

} // namespace camera3
