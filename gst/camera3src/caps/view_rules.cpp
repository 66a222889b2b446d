#include "gst/camera3src/caps/view_rules.h"

#include "hal/base/text.h"
#include "hal/metadata/geometry_tags.h"

namespace camera3 {

static std::string describeRegion(Rect region)
{
    return strprintf("region <%d,%d,%d,%d>", region.x, region.y, region.width, region.height);
}

std::string whyCameraRefuses(const View &view, const Camera &camera)
{
    if (view.isOwn() && !camera.abilities().isOwnModule)
        return "fit and region cannot be used with module: a hosted module gives all its streams one crop. "
               "Use zoom or scaler.cropRegion, or put videocrop and videoscale after the pad";
    if (!view.region)
        return "";
    const Rect region = *view.region;
    const Size sensor = sensorSizeOf(camera.characteristics());
    // A region round something that the sensor sees may reach over the edge, but has its centre inside.
    const Point centre{region.x + region.width / 2.0, region.y + region.height / 2.0};
    if (centre.x >= 0 && centre.y >= 0 && centre.x <= sensor.width && centre.y <= sensor.height)
        return "";
    return describeRegion(region) + " lies outside the sensor, which has " + sensor.toString() +
           " pixels. Give <x,y,width,height> in those pixels, with at least its centre inside";
}

std::string whyFormatRefuses(const View &view, PixelFormat format)
{
    if (!view.isOwn() || !isUnscalable(format))
        return "";
    return std::string(isBayer(format) ? "A Bayer mosaic" : "The camera's own H.264") +
           " is passed on whole, so it can have no fit or region. Ask for video/x-raw or image/jpeg";
}

std::string adviceOnRegion(const View &view, const Camera &camera)
{
    if (!view.region)
        return "";
    const Rect region = *view.region;
    const Size sensor = sensorSizeOf(camera.characteristics());
    if (region.x >= 0 && region.y >= 0 &&
        Size{sensor.width - region.x, sensor.height - region.y}.covers(region.size()))
        return "";
    return describeRegion(region) + " lies partly outside the sensor, which has " + sensor.toString() +
           " pixels. Such a region is moved inside, and shrunk if it is too large";
}

} // namespace camera3
