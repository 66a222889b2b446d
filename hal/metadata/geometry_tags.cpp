#include "hal/metadata/geometry_tags.h"

namespace camera3 {

Size sensorSizeOf(const Metadata &characteristics)
{
    // Another vendor may use the number of our tag for something else, but has no modes of ours.
    const std::span<const int32_t> recorded = characteristics.values(tags::vendor::info::recordedArraySize);
    const std::span<const int32_t> array = characteristics.values(tags::sensor::info::activeArraySize);
    Size size;
    if (recorded.size() == 2 && !characteristics.values(tags::vendor::sensor::modes).empty())
        size = {recorded[0], recorded[1]};
    else if (array.size() == 4)
        size = {array[2], array[3]};
    return !size.empty() && Size{kMaxFrameSide, kMaxFrameSide}.covers(size) ? size : Size{};
}

} // namespace camera3
