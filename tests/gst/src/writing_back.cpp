// Reading a property and writing that value back, as a settings dialog does, changes nothing.
#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

// Returns the plain values that it read, as text.
std::string writeBackAll(gpointer object)
{
    guint count = 0;
    const std::unique_ptr<GParamSpec *[], void (*)(gpointer)> specs(
        g_object_class_list_properties(G_OBJECT_GET_CLASS(object), &count), g_free);
    std::string values;
    for (const GParamSpec *spec : std::span(specs.get(), count)) {
        // GStreamer's own properties, such as name and parent, cannot be written inside a bin.
        if ((spec->flags & G_PARAM_READWRITE) != G_PARAM_READWRITE || spec->owner_type == GST_TYPE_OBJECT ||
            spec->owner_type == GST_TYPE_PAD)
            continue;
        Value value(spec->value_type);
        g_object_get_property(G_OBJECT(object), spec->name, value.get());
        g_object_set_property(G_OBJECT(object), spec->name, value.get());
        if (!G_VALUE_HOLDS_BOXED(value.get()))
            values += concat(spec->name, "=", takeString(g_strdup_value_contents(value.get())), "\n");
    }
    return values;
}

std::string writeBackEverything(const Pipeline &pipeline)
{
    return writeBackAll(pipeline.element("c")) + writeBackAll(padOf(pipeline, "src"));
}

enum class When { Never, InNull, InReady, WhilePlaying };

// All that a run shows of its settings: the warnings, and the request and result of its last frame.
std::string outcomeOf(const std::string &settings, When when, const char *laterExposure)
{
    Pipeline pipeline("camera3src name=c device=virtual is-live=false num-buffers=24 " + settings +
                      " ! video/x-raw,format=NV12,width=64,height=48 ! fakesink name=a");
    Tap &tap = pipeline.tap("a");
    tap.onBuffer = [&](GstBuffer *buffer) {
        if (GST_BUFFER_OFFSET(buffer) != 0)
            return;
        if (when == When::WhilePlaying) {
            const std::string values = writeBackEverything(pipeline);
            CHECK_CONTAINS(values, "max-queued=");
            CHECK_CONTAINS(values, "max-memory=");
        }
        if (laterExposure)
            pipeline.set("c", "exposure-time", laterExposure);
    };
    if (when == When::InReady)
        pipeline.setState(GST_STATE_READY);
    if (when == When::InNull || when == When::InReady)
        writeBackEverything(pipeline);
    pipeline.run();
    const Ref<GstStructure> meta(gst_structure_copy(tap.shots().at(23).meta()));
    gst_structure_remove_field(meta.get(), kSensorTime);
    return pipeline.warnings() + takeString(gst_structure_to_string(meta.get()));
}

CAMERA3_TEST(writingBackEveryPropertyChangesNoFrameAndGivesNoWarning)
{
    for (const auto &[settings, laterExposure] : {
             std::pair<const char *, const char *>("", nullptr),
             {"", "2000"},
             {"controls=c,control.aeMode=off,sensor.exposureTime=3000000,control.awbMode=daylight", nullptr},
             {"controls=c,control.aeExposureCompensation=2 src::interval=2 src::crop=<2,2,2,2>", nullptr},
             {"exposure-time=4000 analogue-gain=1.234 colour-temperature=3000 lens-position=2", "0"},
             {"exposure-value=-3.5 zoom=2 burst=a;b sensor-caps=video/x-raw,width=320,height=240", nullptr},
         }) {
        const std::string untouched = outcomeOf(settings, When::Never, laterExposure);
        for (const When when : {When::InNull, When::InReady, When::WhilePlaying})
            CHECK_TEXT(outcomeOf(settings, when, laterExposure), untouched);
    }
}

CAMERA3_TEST(writingBackThePadsLimitsLeavesThemAutomatic)
{
    Hoard hoard;
    Pipeline pipeline("camera3src name=c device=virtual is-live=false num-buffers=100 ! " + kSmall +
                      " ! fakesink name=a");
    pipeline.tap("a").onBuffer = [&](GstBuffer *buffer) { hoard.keep(gst_buffer_ref(buffer)); };
    CHECK_CONTAINS(writeBackEverything(pipeline), "max-buffers=0\nmax-queued=0\n");
    pipeline.run();
    CHECK_EQ(hoard.size(), 100);
}

CAMERA3_TEST(aValueThatWasReadEarlierCanBeRestored)
{
    Pipeline pipeline("camera3src name=c device=virtual ! fakesink");
    const auto autoExposure = [&] {
        gboolean enabled = false;
        g_object_get(pipeline.element("c"), "ae-enable", &enabled, nullptr);
        return enabled;
    };
    CHECK(autoExposure());
    pipeline.set("c", "exposure-time", "2000");
    pipeline.set("c", "ae-enable", "true");
    CHECK(autoExposure());
}

} // namespace
} // namespace camera3::test
