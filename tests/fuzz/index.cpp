// A recording's index and session file: what is accepted can be used, and written and read again.
#include "hal/recording/format.h"
#include "hal/recording/frame_caps.h"
#include "hal/recording/line_reader.h"
#include "tests/fuzz/target.h"

using namespace camera3;

static void useFields(const Fields &fields)
{
    const Metadata usable = usableMetadata(fields);
    FUZZ_CHECK(Metadata::parse(usable.bytes()) == usable);
    fuzz::accepts([&] { FUZZ_CHECK(toMetadata(fields) == usable); });
}

static void useLine(const std::string &line)
{
    IndexEntry entry;
    const bool unfinished = isUnfinishedJson(line);
    if (!fuzz::accepts([&] { entry = parseIndexLine(line); }))
        return;
    FUZZ_CHECK(!unfinished);
    const IndexEntry again = parseIndexLine(formatIndexLine(entry));
    FUZZ_CHECK(again.file == entry.file && again.caps == entry.caps && again.request == entry.request);
    FUZZ_CHECK(again.pts == entry.pts && again.frameNumber == entry.frameNumber);
    useFields(entry.result);
    fuzz::accepts([&] {
        const SensorMode mode = parseFrameCaps(entry.caps).mode;
        FUZZ_CHECK(mode.format == PixelFormat::Jpeg || defaultLayout(mode.format, mode.size).bytes > 0);
    });
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz::accepts([&] { useFields(parseSession(fuzz::textOf(data, size))); });
    fuzz::accepts([&] {
        LineReader lines(fuzz::fileOf(data, size), kMaxIndexLineBytes);
        while (const std::optional<Line> line = lines.next())
            useLine(line->text);
    });
    return 0;
}
