// Settings as users type them: no text makes GLib complain, and what is accepted fits its tags.
#include "gst/common/settings.h"

#include "tests/fuzz/target.h"

using namespace camera3;

// GStreamer 1.22 leaks the values that it has read of a list that never closes.
extern "C" [[gnu::visibility("default")]] int __lsan_is_turned_off()
{
    return 1;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!gst_is_initialized()) {
        g_setenv("GST_REGISTRY_DISABLE", "yes", true);
        gst_init(nullptr, nullptr);
        g_log_set_always_fatal(GLogLevelFlags(G_LOG_LEVEL_CRITICAL | G_LOG_LEVEL_WARNING));
    }
    const TagTable &table = TagTable::builtin();
    std::vector<LabelledSettings> burst;
    fuzz::accepts([&] { burst = parseBurst(std::string(fuzz::textOf(data, size)), table); });

    FUZZ_CHECK(burst.size() <= kMaxBurstLength);
    for (const LabelledSettings &settings : burst) {
        for (size_t i = 0; i < settings.metadata.size(); i++) {
            const Metadata::Entry entry = settings.metadata[i];
            const TagInfo *tag = table.find(entry.tag);
            FUZZ_CHECK(tag && tag->usedIn("request") && tag->type == entry.type);
            FUZZ_CHECK(tag->isText() || entry.count == tag->fixedCount().value_or(entry.count));
        }
    }
    return 0;
}
