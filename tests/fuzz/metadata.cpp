// A block that is accepted can be read, edited and packed again.
#include "hal/metadata/metadata.h"

#include "tests/fuzz/target.h"

using namespace camera3;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    Metadata parsed;
    if (!fuzz::accepts([&] { parsed = Metadata::parse({data, size}); }))
        return 0;
    FUZZ_CHECK(Metadata::copyOf(parsed.raw()) == parsed);

    Metadata edited = parsed;
    edited.sort();
    FUZZ_CHECK(edited == parsed);
    Metadata merged;
    merged.merge(parsed);
    FUZZ_CHECK(merged == parsed);

    edited.set(tags::scaler::cropRegion, {1, 2, 3, 4});
    for (size_t i = 0; i < parsed.size(); i += 2) {
        if (parsed[i].tag != tags::scaler::cropRegion.id)
            edited.erase(parsed[i].tag);
    }
    FUZZ_CHECK(edited.values(tags::scaler::cropRegion)[3] == 4);
    FUZZ_CHECK(Metadata::parse(edited.bytes()) == edited);
    return 0;
}
