#include <gst/interfaces/photography.h>

#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

CAMERA3_TEST(photographySettingsReachTheFrames)
{
    Pipeline pipeline("camera3src name=c device=virtual ! " + kSmall + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.setState(GST_STATE_PLAYING);
    GstPhotography *photo = GST_PHOTOGRAPHY(pipeline.element("c"));
    CHECK(gst_photography_get_capabilities(photo) & GST_PHOTOGRAPHY_CAPS_EXPOSURE);
    CHECK(!gst_photography_set_flash_mode(photo, GST_PHOTOGRAPHY_FLASH_MODE_ON));
    CHECK(!gst_photography_set_zoom(photo, 0.5F));

    GstPhotographySettings settings;
    CHECK(gst_photography_get_config(photo, &settings));
    settings.exposure_time = 2000;
    settings.iso_speed = 200;
    settings.flicker_mode = GST_PHOTOGRAPHY_FLICKER_REDUCTION_60HZ;
    CHECK(gst_photography_set_config(photo, &settings));
    CHECK(gst_photography_set_white_balance_mode(photo, GST_PHOTOGRAPHY_WB_MODE_TUNGSTEN));
    WAIT_UNTIL(tap.shots().back().integer("android.control.awbMode") == 2);

    const Shot shot = tap.shots().back();
    CHECK_EQ(shot.integer(kExposureTime), 2'000'000);
    CHECK_EQ(shot.integer("android.sensor.sensitivity"), 200);
    CHECK(shot.brightness() < tap.shots()[0].brightness() - 20);
    guint iso = 0;
    CHECK(gst_photography_get_iso_speed(photo, &iso) && iso == 200);

    gst_photography_set_autofocus(photo, true);
    WAIT_UNTIL(!pipeline.elementMessages(GST_PHOTOGRAPHY_AUTOFOCUS_DONE).empty());
    CHECK_EQ(integerField(pipeline.elementMessages(GST_PHOTOGRAPHY_AUTOFOCUS_DONE)[0], "status"),
             GST_PHOTOGRAPHY_FOCUS_STATUS_SUCCESS);
}

} // namespace
} // namespace camera3::test
