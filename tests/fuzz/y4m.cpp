// A header that is accepted is within the limits, and each good frame lies in the file.
#include "hal/sensor/replay/y4m.h"

#include "hal/sensor/replay/clip.h"
#include "tests/fuzz/target.h"

using namespace camera3;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const std::string_view text = fuzz::textOf(data, size);
    Y4mHeader header;
    if (!fuzz::accepts([&] { header = parseY4mHeader(text); }))
        return 0;
    const Size frameSize = header.mode.size;
    FUZZ_CHECK(header.length <= size && text[header.length - 1] == '\n');
    FUZZ_CHECK(!frameSize.empty() && frameSize.width <= kMaxFrameSide && frameSize.height <= kMaxFrameSide);

    fuzz::accepts([&] {
        const std::unique_ptr<Clip> clip = openY4mClip(fuzz::fileOf(data, size), {});
        size_t frames = 0;
        while (const std::optional<ClipFrame> next = clip->next()) {
            FUZZ_CHECK(++frames <= size);
            const SensorFrame frame = next->load ? next->load() : next->frame;
            if (frame.damage.empty())
                FUZZ_CHECK(text.find(fuzz::textOf(frame.image.row(0, 0), frameSize.area())) != text.npos);
        }
        FUZZ_CHECK(frames > 0);
    });
    return 0;
}
