// A DNG that is accepted gives a whole mosaic within the limits, and values that can be developed with.
#include "hal/image/files/dng.h"

#include <algorithm>
#include <cmath>

#include "tests/fuzz/target.h"

using namespace camera3;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    DngImage image;
    if (!fuzz::accepts([&] { image = readDng({data, size}); }))
        return 0;
    FUZZ_CHECK(isBayer(image.format) && !image.size.empty());
    FUZZ_CHECK(image.size.width <= kMaxFrameSide && image.size.height <= kMaxFrameSide);
    FUZZ_CHECK(image.pixels.size() == FrameLayout::packed(image.format, image.size).bytes);
    // At most, a sample of one bit becomes a word of 16.
    FUZZ_CHECK(image.pixels.size() <= 16 * (size + 1));
    FUZZ_CHECK(image.raw.blackLevel >= 0 && image.raw.blackLevel < image.raw.whiteLevel);
    FUZZ_CHECK(
        std::ranges::all_of(image.raw.gains, [](float gain) { return std::isfinite(gain) && gain > 0; }));
    return 0;
}
