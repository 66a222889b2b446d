// The plugin's own file on the system's clock. These tests assert nothing that a busy machine could change.
#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

CAMERA3_REAL_TIME_TEST(thePluginsFileStreamsNoFasterThanItsRate)
{
    Pipeline pipeline("camera3src name=c device=virtual num-buffers=6 src::on-full=block c.src ! " + kSmall +
                      " ! fakesink name=a sync=true");
    const Ref<GstPlugin> plugin(
        gst_plugin_feature_get_plugin(GST_PLUGIN_FEATURE(gst_element_get_factory(pipeline.element("c")))));
    CHECK(gst_plugin_get_filename(plugin.get()));
    const Tap &tap = pipeline.tap("a");
    const int64_t start = g_get_monotonic_time();
    pipeline.run();
    CHECK_EQ(tap.count(), 6);
    checkUnbroken(tap.shots());
    CHECK(g_get_monotonic_time() - start >= 6 * G_USEC_PER_SEC / 30);
}

} // namespace
} // namespace camera3::test
