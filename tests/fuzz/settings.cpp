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
        // An abort, unlike GLib's own trap, makes libFuzzer keep the input.
        g_log_set_default_handler(
            [](const char *, GLogLevelFlags level, const char *text,
               gpointer) { // GStreamer says this of any structure with a name like video/x-raw-yuv.
                fuzz::check(level > G_LOG_LEVEL_WARNING || g_str_has_prefix(text, "0.10-style"), text);
            },
            nullptr);
    }
    const TagTable &table = TagTable::builtin();
    std::vector<LabelledSettings> burst;
    fuzz::accepts([&] {
        for (const Ref<GstStructure> &frame : splitBurst(std::string(fuzz::textOf(data, size))))
            burst.push_back(parseSettings(frame.get(), table));
    });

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
