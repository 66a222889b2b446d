#include "tests/stress/rig.h"

#include "tests/stress/harness.h"

namespace camera3::stress {

int withGStreamer(const std::function<void()> &body)
try {
    gst_init(nullptr, nullptr);
    g_log_set_always_fatal(GLogLevelFlags(G_LOG_LEVEL_CRITICAL | G_LOG_LEVEL_WARNING));
    // Idle threads would blur the count.
    g_thread_pool_set_max_unused_threads(0);
    body();
    gst_deinit();
    return 0;
} catch (const std::exception &error) {
    fail(std::string("nothing throws, such as: ") + error.what());
}

Rig::Rig(const std::string &description, std::function<void(GstMessage *)> onMessage)
    : onMessage_(std::move(onMessage))
{
    note(description);
    GError *error = nullptr;
    GstElement *parsed = gst_parse_launch(("pipeline.( " + description + " )").c_str(), &error);
    if (error)
        fail(std::string("the pipeline can be built: ") + error->message);
    pipeline_.reset(GST_ELEMENT(gst_object_ref_sink(parsed)));
    camera_.reset(gst_bin_get_by_name(bin(), "c"));
    gst_bus_set_sync_handler(
        GST_ELEMENT_BUS(pipeline_.get()),
        [](GstBus *, GstMessage *message, gpointer self) {
            static_cast<Rig *>(self)->onMessage_(Ref<GstMessage>(message).get());
            return GST_BUS_DROP;
        },
        this, nullptr);
}

Rig::~Rig()
{
    setState(GST_STATE_NULL);
    gst_bus_set_sync_handler(GST_ELEMENT_BUS(pipeline_.get()), nullptr, nullptr, nullptr);
}

bool Rig::setState(GstState state) const
{
    note(gst_element_state_get_name(state));
    return gst_element_set_state(pipeline_.get(), state) != GST_STATE_CHANGE_FAILURE;
}

uint64_t Rig::deliveredOn(const std::string &pad) const
{
    GstStructure *stats = nullptr;
    g_object_get(camera(), "stats", &stats, nullptr);
    const Ref<GstStructure> owner(stats);
    guint64 delivered = 0;
    REQUIRE(gst_structure_get_uint64(gst_value_get_structure(gst_structure_get_value(stats, pad.c_str())),
                                     "delivered", &delivered));
    return delivered;
}

void setProperty(gpointer object, const char *name, const std::string &value)
{
    gst_util_set_object_arg(G_OBJECT(object), name, value.c_str());
}

std::string errorText(GstMessage *message)
{
    GError *error = nullptr;
    gst_message_parse_error(message, &error, nullptr);
    return Ref<GError>(error)->message;
}

} // namespace camera3::stress
